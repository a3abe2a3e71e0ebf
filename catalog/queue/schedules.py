"""Schedules: when each job runs by itself."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db import database, locks
from catalog.db.models.jobs import Schedule
from catalog.db.models.measurements import Source
from catalog.domain.durations import format_span
from catalog.domain.errors import InputError
from catalog.events import blocks
from catalog.queue import job_runs
from catalog.queue.job_requests import CATALOG_JOBS
from catalog.samples import sources

#: A source whose analysis failed is left alone for this long.
_PAUSE_AFTER_FAILURE = timedelta(minutes=1)
_CRON_NAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


@dataclass(frozen=True)
class Timing:
    """A cron expression in a time zone, or else an interval."""

    cron: str | None = None
    every: timedelta | None = None
    timezone: str = "UTC"

    @classmethod
    def of(cls, schedule: Schedule) -> "Timing":
        return cls(schedule.cron, schedule.every, schedule.timezone)

    def __str__(self) -> str:
        return (
            f"every {format_span(self.every)}" if self.every else f"{self.cron} ({self.timezone})"
        )

    def next_after(self, now: datetime, last_due: datetime | None = None) -> datetime:
        """The first due time after `now`. An interval keeps in step with `last_due`."""
        try:
            zone = ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"{self.timezone!r} is not a time zone. Name one such as Europe/Paris or UTC."
            ) from None
        if self.every:
            return now + self.every - (now - (last_due or now)) % self.every
        cron = (self.cron or "").strip()
        try:
            return next(CronSim(_CRON_NAMES.get(cron, cron), now.astimezone(zone))).astimezone(UTC)
        except (CronSimError, StopIteration) as error:
            raise InputError(
                f"{cron!r} is not a cron expression that ever comes due ({str(error) or 'never'}). "
                'Give minute, hour, day, month and weekday, such as "0 2 * * *".'
            ) from None


def _now(db: Session) -> datetime:
    """The database's clock is the one that all schedulers share."""
    now: datetime = db.execute(select(func.clock_timestamp())).scalar_one()
    return now


def every(db: Session) -> list[Schedule]:
    query = select(Schedule).order_by(Schedule.job, Schedule.source_id.nulls_first())
    return list(db.scalars(query.execution_options(populate_existing=True)))


def next_run(db: Session, schedule: Schedule) -> datetime:
    return schedule.next_run or Timing.of(schedule).next_after(_now(db))


def applying_to(db: Session, job: str, source: Source) -> Schedule | None:
    """The source's own schedule of the job, or else the one for all sources."""
    fitting = Schedule.source_id.is_(None) | (Schedule.source_id == source.source_id)
    query = select(Schedule).where(Schedule.job == job, fitting)
    return db.scalar(query.order_by(Schedule.source_id.nulls_last()).limit(1))


def put(
    db: Session, job: str, source: Source | None, timing: Timing, parameters: Mapping[str, Any]
) -> datetime:
    """Add or replace a schedule. Returns when it is first due."""
    due = timing.next_after(_now(db))
    values = {**asdict(timing), "parameters": dict(parameters), "next_run": due}
    row = insert(Schedule).values(job=job, source_id=source and source.source_id, **values)
    db.execute(row.on_conflict_do_update(index_elements=["job", "source_id"], set_=values))
    return due


def remove(db: Session, job: str, source: Source | None) -> int:
    """Remove a source's schedule of the job, or all its schedules. Returns how many."""
    statement = delete(Schedule).filter_by(job=job)
    if source:
        statement = statement.filter_by(source_id=source.source_id)
    return len(db.scalars(statement.returning(Schedule.schedule_id)).all())


def enqueue_new_data(db: Session) -> list[str]:
    """Queue the analysis of each source with new data. Returns the job, one entry a run."""
    waiting, streaming = blocks.sources_waiting(db), blocks.sources_streaming(db)
    if not (waiting or streaming):
        return []
    if not locks.try_catalog(database.cursor(db), locks.CatalogLock.NEW_DATA):
        return []
    queued = []
    for source in streaming:
        if not job_runs.busy_or_just_failed(db, "live", source, _PAUSE_AFTER_FAILURE):
            job_runs.enqueue(db, "live", source, {}, "data")
            queued.append("live")
    for source in waiting:
        busy = job_runs.busy_or_just_failed(db, "analyze", source, _PAUSE_AFTER_FAILURE)
        # Asked again, since a run that has just finished may have taken care of the data.
        if not busy and blocks.backlog(db, source).blocks:
            job_runs.enqueue(db, "analyze", source, {"new_data_only": True}, "data")
            queued.append("analyze")
    return queued


def enqueue_due(db: Session) -> list[str]:
    """Queue the runs that are due, and return their jobs, one entry a run.

    Moving a schedule on is part of the same transaction, under its row lock. So two schedulers
    never queue a run twice, and any number of missed times make one run.
    """
    due = Schedule.next_run.is_(None) | (Schedule.next_run <= func.now())
    query = select(Schedule).where(due).order_by(Schedule.next_run)
    locking = query.with_for_update(of=Schedule, skip_locked=True)
    queued = []
    for schedule in db.scalars(locking.execution_options(populate_existing=True)).all():
        for source in served_by(db, schedule) if schedule.next_run else ():
            job, for_all = schedule.job, schedule.source is None
            job_runs.enqueue(db, job, source, schedule.parameters, "schedule", every_source=for_all)
            queued.append(job)
        schedule.next_run = Timing.of(schedule).next_after(_now(db), schedule.next_run)
    return queued


def served_by(db: Session, schedule: Schedule) -> Sequence[Source | None]:
    """The source of each run that a schedule starts."""
    if schedule.source or schedule.job in CATALOG_JOBS:
        return [schedule.source]
    with_their_own = set(db.scalars(select(Schedule.source_id).filter_by(job=schedule.job)))
    return [source for source in sources.every(db) if source.source_id not in with_their_own]
