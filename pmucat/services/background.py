"""Workers, the scheduler and the streams as background processes of a home."""

import hashlib
import os
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from pmucat.services.daemon import Daemon
from pmucat.services.home import Home
from workers.jobs import Queue

#: Tells a supervisor to exit, and to leave the stopping of the rest to the sender.
EXIT_ONLY = signal.SIGUSR1

_FOREGROUND = "supervisor"
#: Each kind of daemon, with what it is sent before it is killed. Those that restart others first.
_STOPPING = {
    _FOREGROUND: (EXIT_ONLY,),
    "scheduler": (),
    "worker": (),
    "streams": (signal.SIGTERM,),
}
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


def start_streams(home: Home) -> Daemon:
    """Make sure that the process which runs the configured streams runs or is starting."""
    return _start(_daemon(home, "streams"), ("stream", "run"))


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


@contextmanager
def as_supervisor(home: Home) -> Iterator[None]:
    """Let `down` find this `beat --supervise`, whether `up` or a service manager started it."""
    if scheduler(home).pid() == os.getpid():  # `up` has recorded it already
        yield
    else:
        with Daemon(home, f"{_FOREGROUND}-{os.getpid()}").recorded_as_this_process():
            yield


def stop(home: Home) -> list[str]:
    """Stop them, and name those that ran. An interrupted job is taken up again later."""
    stopped = []
    for kind, signals in _STOPPING.items():
        for daemon in every(home, kind):
            if daemon.pid() == os.getpid():
                daemon.forget()
                continue
            with home.locked(daemon.name):
                stopped += [daemon.name] if daemon.stop(*signals) else []
    return stopped
