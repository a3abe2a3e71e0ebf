"""Starting and stopping everything."""

from contextlib import suppress
from functools import partial

from catalog.db import schema
from catalog.domain.errors import ServiceError
from catalog.report import query
from pmucat import services
from pmucat.services import background
from pmucat.services.daemon import Daemon
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres
from pmucat.services.valkey import Valkey
from workers.jobs import Queue

_RUNNING = "SELECT run_id FROM report.job_runs WHERE status = 'running'"


def up() -> None:
    """Returns once the workers, the scheduler and the streams' listeners are running."""
    from catalog.db import database
    from catalog.queue import worker_registry
    from catalog.samples import streams

    home, url = Home.chosen(), services.database_url()
    services.ensure_broker()
    daemons = [background.start_worker(home, queue) for queue in Queue]
    daemons.append(background.start_scheduler(home))
    if has_streams := streams.any_configured(url):
        background.start_streams(home)

    def is_present(daemon: Daemon) -> bool:
        with services.session() as db:
            members = worker_registry.members(database.cursor(db))
        return any(member.name.startswith(f"{daemon.pid()}@") for member in members)

    for daemon in daemons:
        daemon.wait_ready(partial(is_present, daemon), poll_s=0.1)
    if has_streams:
        from pmucat.live import stream_health

        stream_health.wait_for_listeners(url)


def down() -> list[str]:
    """Stop the home's processes, and name those that ran."""
    home = Home.chosen()
    if not (home.root / "run").exists():
        return []
    if stopped := background.stop(home):
        _queue_interrupted_runs_again(Postgres(home))
    for server in (Valkey(home), Postgres(home)):
        stopped += [server.daemon.name] if server.stop() else []
    if (scratch := Postgres(home.scratch)).daemon.was_started():  # by a restore
        scratch.discard()
    return stopped


def _queue_interrupted_runs_again(embedded: Postgres) -> None:
    """So that they do not show as running until the next worker finds them."""
    url = services.outside_database_url() or embedded.url()
    with suppress(ServiceError):
        # Most often there is none, which a plain connection tells without loading the models.
        if schema.checked_revision(url) == schema.revisions()[-1] and query.records(url, _RUNNING):
            from catalog.db import database
            from catalog.queue import job_runs

            with database.session(url) as db:
                job_runs.recover(db)
