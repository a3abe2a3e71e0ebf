"""Starting and stopping everything."""

from functools import partial

from pmucat import services
from pmucat.services import background
from pmucat.services.daemon import Daemon
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres
from pmucat.services.valkey import Valkey
from workers.jobs import Queue


def up() -> None:
    """Returns once the workers and the scheduler have reported for duty."""
    from catalog import presence

    home = Home.chosen()
    services.database_url()
    services.broker()
    daemons = [background.start_worker(home, queue) for queue in Queue]
    daemons.append(background.start_scheduler(home))

    def is_present(daemon: Daemon) -> bool:
        with services.session() as db:
            return any(it.name.startswith(f"{daemon.pid()}@") for it in presence.members(db))

    for daemon in daemons:
        daemon.wait_ready(partial(is_present, daemon), poll_s=0.1)


def down() -> list[str]:
    """Stop the home's processes, and name those that ran."""
    home = Home.chosen()
    if not (home.root / "run").exists():
        return []
    stopped = background.stop(home)
    for server in (Valkey(home), Postgres(home)):
        stopped += [server.daemon.name] if server.stop() else []
    return stopped
