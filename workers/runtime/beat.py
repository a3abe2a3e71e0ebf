"""Celery beat, with its schedules in the database. It also has new data analysed."""

import logging
from collections import Counter
from collections.abc import Callable

from celery import beat
from sqlalchemy.orm import Session

from catalog.queue import schedules, worker_registry
from workers.jobs import JOBS
from workers.runtime import logs
from workers.runtime.app import Broker
from workers.runtime.queue_monitor import QueueMonitor

_TICK_S = 0.25
_log = logging.getLogger(__name__)


def serve(database_url: str, broker: Broker, each_tick: Callable[[], None]) -> None:
    """Queue what is due until interrupted, or until `each_tick` raises SystemExit."""
    monitor = QueueMonitor(database_url, worker_registry.SCHEDULER)

    def queue_what_is_due(db: Session) -> None:
        for enqueue in (schedules.enqueue_new_data, schedules.enqueue_due):
            jobs = enqueue(db)
            db.commit()
            for queue, count in Counter(JOBS[job].queue for job in jobs).items():
                broker.wake(queue, count)

    class DatabaseScheduler(beat.Scheduler):  # type: ignore[misc]
        def setup_schedule(self) -> None:
            _log.info("Scheduling")

        def tick(self) -> float:
            each_tick()
            monitor.look(queue_what_is_due)
            return _TICK_S

    logs.configure()
    beat.Service(broker.app, scheduler_cls=DatabaseScheduler).start()
