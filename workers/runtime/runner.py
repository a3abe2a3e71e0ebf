"""What a worker process does when it is woken: one run, or a share of another worker's."""

import json
import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy.orm import Session

from catalog.db import connection, database
from catalog.db.models.jobs import JobRun
from catalog.db.models.measurements import Source
from catalog.domain.durations import format_span
from catalog.domain.errors import PmucatError, UnsuitedError
from catalog.queue import job_runs, worker_registry
from workers.jobs import JOBS, Queue, time_limits
from workers.jobs.interface import CatalogRun, Outcome, Run
from workers.runtime import logs
from workers.runtime.app import Broker

_PROGRESS_EVERY_S = 0.25
#: Joining a run means loading its models, so a helper stays at least this long.
_SHORTEST_HELP_S = 1.0
_log = logging.getLogger(__name__)


class _TimeLimit(BaseException):
    """Not an Exception, so that a job which carries on after a bad block cannot swallow it."""


class _Recalled(BaseException):
    """A helper is needed elsewhere."""


@contextmanager
def _limited_to(limit: timedelta, db: Session) -> Iterator[None]:
    def expire(*_: object) -> None:
        raise _TimeLimit(
            f"Stopped at its time limit of {format_span(limit)}. What it had committed is kept. "
            "Run it again, or set PMUCAT_TIME_LIMIT for the workers."
        )

    # Python sees no signal while it waits for the database, so the query is then cancelled.
    cancel = threading.Timer(limit.total_seconds() + 1, database.cursor(db).connection.cancel)
    signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, limit.total_seconds())
    cancel.daemon = True
    cancel.start()
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        cancel.cancel()


@dataclass
class _Reporter:
    """Tells the queue about a running job, outside the job's own transaction."""

    control: Session
    row: JobRun
    broker: Broker
    reported_at: float = 0.0

    def progress(self, doing: str, share: float) -> None:
        if time.monotonic() - self.reported_at >= _PROGRESS_EVERY_S:
            self.reported_at = time.monotonic()
            job_runs.note(self.control, self.row, doing=doing, share_done=float(share))

    def enlist(self, count: int) -> None:
        if count > 0:
            queue = JOBS[self.row.job].queue
            workers = worker_registry.members(database.cursor(self.control), queue)
            processes = sum(worker.processes for worker in workers)
            job_runs.note(self.control, self.row, help_wanted=int(count))
            self.broker.wake(queue, min(count, processes - 1))


@dataclass(frozen=True)
class Runner:
    database_url: str
    broker: Broker
    queue: Queue

    def wake_up(self) -> None:
        """Do one piece of work, if there is any."""
        limits = time_limits(self.queue)
        try:
            with database.dedicated_session(self.database_url) as control:
                if row := job_runs.claim(control, limits, worker_registry.own_name()):
                    with logs.about(row.job, row.subject, row.run_id):
                        self._run(control, row)
                elif row := job_runs.join(control, limits):
                    with logs.about(row.job, row.subject, row.run_id):
                        self._assist(control, row)
                more = row and job_runs.openings(control, limits)
        except Exception as error:
            if not connection.is_transient(error):
                raise
            _log.warning("Lost the database: %s", connection.first_line(error))
        else:
            self.broker.wake(self.queue, 1 if more else 0)

    @contextmanager
    def _working_on(self, row: JobRun) -> Iterator[Session]:
        limit = JOBS[row.job].time_limit
        with database.dedicated_session(self.database_url) as db, _limited_to(limit, db):
            yield db

    def _run(self, control: Session, row: JobRun) -> None:
        # A live stream starts a run every second: those are logged only when they go wrong.
        level = logging.DEBUG if row.started_by == "data" else logging.INFO
        _log.log(level, "Started, attempt %d", row.attempts)
        reporter = _Reporter(control, row, self.broker)
        control.expunge(row)  # from here on it describes this attempt, whatever happens to the row
        try:
            with self._working_on(row) as db:
                run = self._describe(db, row, reporter)
                outcome = _as_json(getattr(JOBS[row.job].module(), row.job)(run))
        except (Exception, _TimeLimit) as error:
            control.rollback()
            _record_error(control, row, error)
        else:
            job_runs.succeed(control, row, outcome)
            _log.log(level, "Succeeded. %s", outcome.get("summary", ""))
        control.commit()

    def _describe(self, db: Session, row: JobRun, reporter: _Reporter) -> Run | CatalogRun:
        if row.source_id is None:
            return CatalogRun(self.database_url, row.parameters, reporter.progress)
        source = db.get_one(Source, row.source_id)
        return Run(row.run_id, db, source, row.parameters, reporter.progress, reporter.enlist)

    def _assist(self, control: Session, row: JobRun) -> None:
        """Whatever a helper leaves undone, the run's own worker does."""
        joined_at = time.monotonic()

        def give_way(_share: float) -> None:
            """So that one source's backlog cannot hold every process while another's data waits."""
            if time.monotonic() - joined_at > _SHORTEST_HELP_S:
                waiting = job_runs.any_waiting(control, time_limits(self.queue))
                control.commit()
                if waiting:
                    raise _Recalled

        _log.info("Assisting")
        try:
            with self._working_on(row) as db:
                source = db.get_one(Source, row.source_id)
                JOBS[row.job].module().assist(db, source, row.parameters, give_way)
        except _Recalled:
            job_runs.leave(control, row)
        except (Exception, _TimeLimit) as error:
            if connection.is_transient(error):
                raise
            _log.exception("Stopped assisting")


def _record_error(control: Session, row: JobRun, error: BaseException) -> None:
    if isinstance(error, UnsuitedError) and (row.every_source or row.started_by != "command"):
        _log.info("Skipped. %s", error)
        job_runs.succeed(control, row, {"summary": f"Skipped. {error}", "skipped": True})
    elif connection.is_transient(error):
        _log.warning("Interrupted: %s", connection.first_line(error))
        job_runs.retry(control, row, f"{connection.first_line(error)}.")
    elif isinstance(error, PmucatError | _TimeLimit):
        _log.error("Failed. %s", error)
        job_runs.fail(control, row, str(error))
    else:
        _log.error("Failed", exc_info=error)
        cause = f"{type(error).__name__}: {connection.first_line(error)}"
        job_runs.fail(control, row, f"{cause}. The log of worker {row.worker} has the details.")


def _as_json(outcome: Outcome) -> Outcome:
    """With numpy's numbers as plain ones, and null for NaN, which JSON lacks."""
    text = json.dumps(outcome, default=lambda it: it.tolist() if hasattr(it, "tolist") else str(it))
    plain: Outcome = json.loads(text, parse_constant=lambda _: None)
    return plain
