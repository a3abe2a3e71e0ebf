"""The queue of job runs, and its history.

The connection that claims a run holds an advisory lock on it until it closes. A run that is
`running` without that lock has lost its worker.
"""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Select, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from catalog.db import database, locks
from catalog.db.models.jobs import JobRun
from catalog.db.models.measurements import Source
from catalog.queue import job_requests
from catalog.queue.job_requests import Starter

#: A run is given up after this many starts, so that it cannot kill workers for ever.
MOST_ATTEMPTS = 5
#: Runs kept for each job, source, starter and status. A live stream makes one a second.
KEPT_RUNS = 500
#: How long past its deadline a run may take to stop by itself.
GRACE = timedelta(seconds=60)

_OPEN = JobRun.finished.is_(None)
_RUNNING = JobRun.status == "running"


def enqueue(
    db: Session,
    job: str,
    source: Source | None,
    parameters: Mapping[str, Any],
    started_by: Starter = "command",
    *,
    every_source: bool = False,
) -> int:
    """Queue a run, unless the same one is waiting already. Returns its id."""
    cursor, source_id = database.cursor(db), source.source_id if source else None
    return job_requests.enqueue(cursor, job, source_id, parameters, started_by, every_source)


def _runs(*conditions: ColumnElement[bool]) -> Select[JobRun]:
    query = select(JobRun).where(*conditions).order_by(JobRun.run_id)
    return query.execution_options(populate_existing=True)


def _free_runs(*conditions: ColumnElement[bool]) -> Select[JobRun]:
    """Locks the rows, and passes over those that someone else is changing or deleting."""
    return _runs(*conditions).with_for_update(of=JobRun, skip_locked=True)


def _claimable(jobs: Collection[str]) -> ColumnElement[bool]:
    other = aliased(JobRun)
    same_source = other.source_id.is_not_distinct_from(JobRun.source_id)
    busy = exists().where(other.job == JobRun.job, same_source, other.status == "running")
    due = JobRun.not_before <= func.clock_timestamp()
    return _OPEN & (JobRun.status == "queued") & JobRun.job.in_(jobs) & due & ~busy


def _wants_help(jobs: Collection[str]) -> ColumnElement[bool]:
    return _RUNNING & JobRun.job.in_(jobs) & (JobRun.help_wanted > 0)


def any_waiting(db: Session, jobs: Collection[str]) -> bool:
    """Whether a run of these jobs lacks only a free process."""
    return bool(db.scalar(select(exists().where(_claimable(jobs)))))


def last_outcome(db: Session, job: str, source: Source) -> Mapping[str, Any]:
    """What the job's last successful run on this source reported. Empty if there was none."""
    own = JobRun.job == job, JobRun.source_id == source.source_id, JobRun.status == "succeeded"
    return (
        db.scalar(select(JobRun.outcome).where(*own).order_by(JobRun.run_id.desc()).limit(1)) or {}
    )


def openings(db: Session, jobs: Collection[str]) -> int:
    """How many worker processes would find something to do among these jobs."""
    runs = select(func.count()).select_from(JobRun).where(_claimable(jobs))
    help_wanted = select(func.coalesce(func.sum(JobRun.help_wanted), 0)).where(_wants_help(jobs))
    return int(
        db.execute(select(runs.scalar_subquery() + help_wanted.scalar_subquery())).scalar_one()
    )


def claim(db: Session, limits: Mapping[str, timedelta], worker: str) -> JobRun | None:
    """Start the oldest waiting run of the jobs in `limits`, in a dedicated session, and commit."""
    # One claim at a time, so that each sees which jobs are running.
    locks.hold_catalog(database.cursor(db), locks.CatalogLock.QUEUE)
    if run := db.scalar(_free_runs(_claimable(limits)).limit(1)):
        db.execute(select(func.pg_advisory_lock(*locks.job_run_key(run.run_id))))
        now = db.execute(select(func.clock_timestamp())).scalar_one()
        run.status, run.started, run.deadline = "running", now, now + limits[run.job]
        run.worker, run.attempts = worker, run.attempts + 1
    db.commit()
    return run


def join(db: Session, jobs: Collection[str]) -> JobRun | None:
    """Take a place as a helper of a running job, and commit."""
    if run := db.scalar(_runs(_wants_help(jobs)).with_for_update(of=JobRun).limit(1)):
        run.help_wanted -= 1
    db.commit()
    return run


def leave(db: Session, run: JobRun) -> None:
    """Give a helper's place back."""
    _set(db, _this_attempt(run), help_wanted=JobRun.help_wanted + 1)


def _this_attempt(run: JobRun) -> ColumnElement[bool]:
    """Matches nothing once the run has been taken from this worker."""
    return _RUNNING & (JobRun.run_id == run.run_id) & (JobRun.attempts == run.attempts)


def _set(db: Session, which: ColumnElement[bool], **values: Any) -> None:
    db.execute(
        update(JobRun).where(which).values(values).execution_options(synchronize_session=False)
    )


def note(db: Session, run: JobRun, **values: Any) -> None:
    """Record a running job's progress or wish for help, and commit.

    It never waits: whoever is deleting the source may be waiting for this very job.
    """
    row = select(JobRun.run_id).where(_this_attempt(run)).with_for_update(skip_locked=True)
    _set(db, JobRun.run_id.in_(row), **values)
    db.commit()


def _finish(db: Session, run: JobRun, **values: Any) -> None:
    idle = {"doing": None, "share_done": None, "help_wanted": 0}
    _set(db, _this_attempt(run), finished=func.clock_timestamp(), **idle, **values)
    alike = select(JobRun.run_id).filter_by(
        source_id=run.source_id, job=run.job, started_by=run.started_by, status=values["status"]
    )
    old = alike.order_by(JobRun.run_id.desc()).offset(KEPT_RUNS)
    db.execute(delete(JobRun).where(JobRun.run_id.in_(old)))


def succeed(db: Session, run: JobRun, outcome: Mapping[str, Any]) -> None:
    _finish(db, run, status="succeeded", outcome=outcome, error=None)


def fail(db: Session, run: JobRun, error: str) -> None:
    _finish(db, run, status="failed", error=error)


def retry(db: Session, run: JobRun, error: str) -> None:
    """Queue the run again, at once the first time and then ever later, or give it up."""
    if run.attempts >= MOST_ATTEMPTS:
        fail(db, run, f"{error} Gave up after {run.attempts} attempts.")
        return
    later = func.clock_timestamp() + timedelta(seconds=3 ** (run.attempts - 1) - 1)
    _set(db, _this_attempt(run), status="queued", not_before=later, error=error, help_wanted=0)


def recover(db: Session) -> None:
    """Queue again the runs whose worker died, and fail those whose worker hangs."""
    overdue = JobRun.deadline + GRACE < func.now()
    for run_id, is_overdue in db.execute(select(JobRun.run_id, overdue).where(_RUNNING)).all():
        orphaned = db.scalar(select(func.pg_try_advisory_xact_lock(*locks.job_run_key(run_id))))
        if not (orphaned or is_overdue):
            continue
        if run := db.scalar(_free_runs(_RUNNING, JobRun.run_id == run_id)):
            if orphaned:
                retry(db, run, f"Its worker, {run.worker}, died or lost the database.")
            else:
                fail(db, run, f"Its worker, {run.worker}, did not stop at the time limit.")


def unfinished(db: Session) -> list[JobRun]:
    return list(db.scalars(_runs(_OPEN)))


def busy_or_just_failed(db: Session, job: str, source: Source, pause: timedelta) -> bool:
    """Whether the job is under way on the source, or its last run failed less than `pause` ago."""
    own = (JobRun.job == job) & (JobRun.source_id == source.source_id)
    failed = (JobRun.status == "failed") & (JobRun.finished > func.now() - pause)
    last_failed = select(failed).where(own).order_by(JobRun.run_id.desc()).limit(1)
    return bool(db.scalar(select(exists().where(own, _OPEN) | last_failed.scalar_subquery())))


def recent_failures(db: Session, within: timedelta) -> list[JobRun]:
    """For each job and source, its last finished run, if that failed not long ago."""
    last = select(func.max(JobRun.run_id)).where(~_OPEN).group_by(JobRun.source_id, JobRun.job)
    recent = JobRun.finished > func.now() - within
    return list(db.scalars(_runs(JobRun.status == "failed", recent, JobRun.run_id.in_(last))))
