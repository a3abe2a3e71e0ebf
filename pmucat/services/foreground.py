"""Workers and the scheduler in this process, as servers and containers run them."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

from pmucat import services
from pmucat.services import background, lifecycle, supervision
from pmucat.services.home import Home
from workers.jobs import Queue, time_limits
from workers.runtime import threads

_POLL_S = 0.2


def serve_queue(queue: Queue, processes: int | None) -> None:
    # Taken now, so that a scheduler started from here has none of a worker's limits.
    restart = partial(background.restart_scheduler, Home.chosen(), dict(os.environ))
    threads.limit(queue)
    from workers.runtime import worker

    url, broker = services.database_url(), services.broker()
    if processes is None or queue is Queue.LEARN:
        processes = threads.default_processes(queue)
    # The learning worker's low priority would pass to the scheduler, and to all that it starts.
    supervisor = supervision.Supervisor(restart if queue is Queue.DETECT else None)
    sys.exit(worker.serve(url, broker, queue, processes, supervisor))


def serve_every_queue(processes: int | None) -> None:
    """A worker for each queue. They end together, so that whatever runs this can restart it."""
    from celery.platforms import set_pdeathsig

    # A mistake in the settings is reported here, and so only once.
    time_limits(Queue.DETECT)
    services.database_url()
    services.ensure_broker()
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
        time.sleep(_POLL_S)
    stop()
    codes = [child.wait() for child in children]
    sys.exit(1 if any(codes) else 0)


def schedule() -> None:
    from workers.runtime import beat

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    beat.serve(services.database_url(), services.broker(), supervision.Supervisor(None))


def supervise() -> None:
    """Schedule, and keep the home's other processes alive. Told to stop, it stops them too."""
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)

    for number in (signal.SIGTERM, signal.SIGINT, background.EXIT_ONLY):
        signal.signal(number, note)
    with background.as_supervisor(Home.chosen()):
        from workers.runtime import beat

        url, broker = services.database_url(), services.broker()
        supervisor = supervision.Supervisor(supervision.restart_servers_and_workers)

        def each_tick() -> None:
            """Only here does it stop, so that it is never halfway through starting a process."""
            if received:
                raise SystemExit
            supervisor()

        beat.serve(url, broker, each_tick)
        if received and background.EXIT_ONLY not in received:
            lifecycle.down()
