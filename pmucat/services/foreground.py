"""Workers and the scheduler in this process, as servers and containers run them."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from catalog.errors import ServiceError
from pmucat import services
from pmucat.services import background
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres
from workers import threads
from workers.jobs import Queue, time_limits

_SUPERVISE_EVERY_S = 10.0
_log = logging.getLogger(__name__)


def _home_guard() -> Callable[[], None]:
    """A check that ends this process once the embedded database's folder has been removed.

    `down` could no longer find the process, and it would serve whatever is made there next.
    """
    if services.outside_database_url():
        return lambda: None
    data = Postgres(Home.chosen()).data
    held = os.open(data, os.O_RDONLY)  # keeps its inode from being used again

    def check() -> None:
        if not data.exists() or not os.path.samestat(os.fstat(held), data.stat()):
            _log.error("Stopping: %s was removed", data)
            sys.exit(1)

    return check


def serve_queue(queue: Queue, processes: int | None) -> None:
    threads.limit(queue)
    # numba caches beside the code or else in the user's own folder. A service account has neither.
    if "NUMBA_CACHE_DIR" not in os.environ and not os.access(os.getenv("HOME", ""), os.W_OK):
        with suppress(ServiceError):
            os.environ["NUMBA_CACHE_DIR"] = str(Home.chosen().folder("compiled"))
    from workers import worker

    url, broker = services.database_url(), services.broker()
    if processes is None or queue is Queue.LEARN:
        processes = threads.default_processes(queue)
    sys.exit(worker.serve(url, broker, queue, processes, _home_guard()))


def serve_every_queue(processes: int | None) -> None:
    """A worker for each queue. They end together, so that whatever runs this can restart it."""
    from celery.platforms import set_pdeathsig

    # A mistake in the settings is reported here, and so only once.
    time_limits(Queue.DETECT)
    services.database_url()
    services.broker()
    command = [sys.executable, "-m", "pmucat", "worker"]
    command += ["--concurrency", str(processes)] if processes else []
    children = [
        subprocess.Popen([*command, "--queue", queue], preexec_fn=lambda: set_pdeathsig("SIGKILL"))
        for queue in Queue
    ]

    def stop(*_: object) -> None:
        for child in children:
            child.terminate()

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    while all(child.poll() is None for child in children):
        time.sleep(0.2)
    stop()
    codes = [child.wait() for child in children]
    sys.exit(1 if any(codes) else 0)


class _Supervisor:
    """Starts again the embedded services and workers that have died."""

    def __init__(self) -> None:
        self._looked_at = -_SUPERVISE_EVERY_S

    def __call__(self) -> None:
        if time.monotonic() - self._looked_at < _SUPERVISE_EVERY_S:
            return
        self._looked_at, home = time.monotonic(), Home.chosen()
        try:
            services.running_database_url()
            services.broker()
            for queue in Queue:
                background.start_worker(home, queue)
            for daemon in background.every(home):
                daemon.trim_log()
        except (ServiceError, OSError) as error:
            _log.warning("%s", error)


def schedule(supervise: bool) -> None:
    from workers import beat

    url, broker = services.database_url(), services.broker()
    guard, supervisor = _home_guard(), _Supervisor()

    def each_tick() -> None:
        guard()
        if supervise:
            supervisor()

    beat.serve(url, broker, each_tick)
