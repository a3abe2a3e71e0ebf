"""A Celery worker for one queue."""

import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker import state
from sqlalchemy.orm import Session

from catalog.queue import job_runs, worker_registry
from workers.alerts.sender import Dispatcher
from workers.jobs import JOBS, Queue, time_limits
from workers.methods import detectors
from workers.runtime import logs
from workers.runtime.app import WAKE_UP, Broker
from workers.runtime.queue_monitor import QueueMonitor
from workers.runtime.runner import Runner

_LOOK_EVERY_S = 1.0
_LISTEN_EVERY_S = 0.04
#: A process that has grown past this is replaced after its job.
_MEMORY_LIMIT_KIB = 1_500_000
_log = logging.getLogger(__name__)


def _polling_step(runner: Runner, processes: int, each_look: Callable[[], None]) -> type:
    """A step of Celery's consumer. It polls the database for runs and alerts."""
    monitor = QueueMonitor(runner.database_url, runner.queue.value, processes)
    alerts = Dispatcher(runner.database_url)

    def wake_idle_processes(db: Session) -> None:
        """In case the broker lost a wake-up, or another worker died."""
        job_runs.recover(db)
        db.commit()
        if (idle := processes - len(state.reserved_requests)) > 0:
            openings = job_runs.openings(db, time_limits(runner.queue))
            runner.broker.wake(runner.queue, min(idle, openings))

    def duties(db: Session) -> None:
        wake_idle_processes(db)
        alerts.look(db)

    def look() -> None:
        each_look()
        monitor.look(duties)

    def listen() -> None:
        runner.broker.wake(runner.queue, min(monitor.requests(), processes))

    class PollingStep(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timers: tuple[Any, ...] = ()

        def start(self, consumer: Any) -> None:
            _log.info("Serving the %s queue with %d process(es)", runner.queue, processes)
            look()
            self.timers = (
                consumer.timer.call_repeatedly(_LOOK_EVERY_S, look),
                consumer.timer.call_repeatedly(_LISTEN_EVERY_S, listen),
            )

        def stop(self, consumer: Any) -> None:
            for timer in self.timers:
                timer.cancel()
            monitor.close()

    return PollingStep


def _preload() -> None:
    """Import the analysis once, before forking, so that every process starts warm."""
    JOBS["analyze"].module()
    for name in detectors.QUICK:
        with suppress(ImportError):  # the job reports it, and runs the other detectors
            detectors.load(name)


def serve(
    database_url: str, broker: Broker, queue: Queue, processes: int, each_look: Callable[[], None]
) -> int:
    """Run jobs until told to stop. Returns the exit code."""
    signals.setup_logging.connect(logs.configure)
    warnings.simplefilter("ignore", SecurityWarning)  # about root; only JSON is accepted
    warnings.simplefilter("ignore", CPendingDeprecationWarning)  # about a setting that we make
    if queue is Queue.DETECT:
        _preload()
    runner, app = Runner(database_url, broker, queue), broker.app
    # The last resort, for a job stuck in code that no signal interrupts.
    longest = max(time_limits(queue).values()) + job_runs.GRACE / 2

    def wake_up() -> None:
        runner.wake_up()

    app.task(wake_up, name=WAKE_UP, time_limit=longest.total_seconds())
    app.steps["consumer"].add(_polling_step(runner, processes, each_look))
    worker = app.Worker(
        hostname=f"{queue}-{worker_registry.own_name()}",
        queues=[queue.value],
        concurrency=processes,
        max_memory_per_child=_MEMORY_LIMIT_KIB,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
