"""Workers and the scheduler as background processes of a home."""

import hashlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from pmucat.services.daemon import Daemon
from pmucat.services.home import Home
from workers.jobs import Queue

_URLS = "PMUCAT_DATABASE_URL", "PMUCAT_BROKER_URL"
_SCHEDULE = "beat", "--supervise"


def _daemon(home: Home, name: str) -> Daemon:
    """One home may serve several outside catalogs, each with processes of its own."""
    if urls := "".join(os.environ.get(variable, "") for variable in _URLS):
        name += "-" + hashlib.sha256(urls.encode()).hexdigest()[:6]
    return Daemon(home, name)


def _start(daemon: Daemon, arguments: Sequence[str]) -> Daemon:
    if not daemon.pid():
        with daemon.home.locked(daemon.name):
            if not daemon.pid():
                _launch(daemon, arguments, os.environ)
    return daemon


def _launch(daemon: Daemon, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
    daemon.start(
        [sys.executable, "-m", "pmucat", *arguments],
        # There it finds this very code, and no module of the user's own folder.
        cwd=Path(__file__).parents[2],
        env={**environment, "PMUCAT_HOME": str(daemon.home.root)},
    )


def worker(home: Home, queue: Queue) -> Daemon:
    return _daemon(home, f"worker-{queue}")


def start_worker(home: Home, queue: Queue) -> Daemon:
    """Make sure that it runs or is starting."""
    return _start(worker(home, queue), ("worker", "--queue", queue))


def scheduler(home: Home) -> Daemon:
    return _daemon(home, "scheduler")


def start_scheduler(home: Home) -> Daemon:
    return _start(scheduler(home), _SCHEDULE)


def restart_scheduler(home: Home, environment: Mapping[str, str]) -> None:
    """Start the scheduler of `up` again if it has died, but not if `down` has stopped it."""
    daemon = scheduler(home)
    if daemon.was_started() and not daemon.pid():
        with home.locked(daemon.name):
            if daemon.was_started() and not daemon.pid():
                _launch(daemon, _SCHEDULE, environment)


def is_up(home: Home) -> bool:
    """Whether `up` has been run, and `down` has not since."""
    return scheduler(home).was_started()


def every(home: Home, kind: str = "") -> list[Daemon]:
    """The daemons that were started and not stopped, or those whose name starts with `kind`."""
    return [Daemon(home, file.stem) for file in sorted(home.root.glob(f"run/{kind}*.pid"))]


def stop(home: Home) -> list[str]:
    """Stop them at once, and name those that ran. An interrupted job is taken up again later."""
    stopped = []
    for kind in ("scheduler", "worker"):  # in this order, as the scheduler restarts workers
        for daemon in every(home, kind):
            with home.locked(daemon.name):
                stopped += [daemon.name] if daemon.stop() else []
    return stopped
