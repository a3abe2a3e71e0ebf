"""Runs a job in the test's own process, where the order of steps must be exact."""

from sqlalchemy import delete

from catalog.db.models.jobs import JobRun
from catalog.queue import job_runs
from workers.jobs import JOBS
from workers.jobs.interface import Run


def run_inline(db, job, source, started_by="command", **parameters):
    run_id = job_runs.enqueue(db, job, source, parameters, started_by)
    db.commit()
    run = Run(run_id, db, source, parameters, lambda *_: None, lambda _: None)
    try:
        outcome = getattr(JOBS[job].module(), job)(run)
        db.commit()
    finally:
        db.rollback()
        db.execute(delete(JobRun))
        db.commit()
    return outcome
