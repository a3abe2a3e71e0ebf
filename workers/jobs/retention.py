"""The retention job: drops raw windows that are older than the span to keep."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from catalog.db import partitions
from catalog.db.models.measurements import Source
from catalog.domain.durations import parse_span
from catalog.queue import job_runs, schedules
from catalog.samples.ingest import packing
from catalog.samples.retention import cutoff, expire, preview
from workers.jobs.interface import Outcome, Run


def retention(run: Run) -> Outcome:
    """Parameters: `keep`, a span such as 30d, or else that of the source's schedule; `dry_run`."""
    db, source, dry_run = run.db, run.source, bool(run.parameters.get("dry_run"))
    if not (before := _cutoff(db, source, run.parameters)):
        return {"summary": "Retention is off, so nothing was dropped. Give --keep, such as 90d."}
    if not dry_run:
        packing.pack_all(db, source)  # what a listener that died has left
        db.commit()
    days = [day for day in partitions.days(db) if partitions.midnight(day) < before]
    cutoffs, results = _cutoffs_of_open_runs(db) | {source: before}, []
    for done, day in enumerate(days):
        run.progress(f"{'Counting' if dry_run else 'Expiring'} {day}", done / len(days))
        results.append(
            preview(db, source, day, before) if dry_run else expire(db, source, day, cutoffs)
        )
        db.commit()

    samples, windows = sum(it.samples for it in results), sum(it.windows for it in results)
    spared = sum(it.spared for it in results)
    summary = (
        f"{'Would drop' if dry_run else 'Dropped'} {samples:,} raw samples in {windows:,} windows, "
        f"from before {before:%Y-%m-%d %H:%M} UTC."
    )
    return {
        "before": before.isoformat(),
        "dry_run": dry_run,
        "samples": samples,
        "windows": windows,
        "days_dropped": sum(it.dropped for it in results),
        "windows_spared": spared,
        "summary": summary + (f" {spared:,} more windows await analysis." if spared else ""),
    }


def _cutoffs_of_open_runs(db: Session) -> dict[Source, datetime]:
    """Sources share each day's partition, which can go as a whole if all of them are expiring."""
    runs = [run for run in job_runs.unfinished(db) if run.job == "retention"]
    return {
        run.source: moment
        for run in runs
        if run.source
        and not run.parameters.get("dry_run")
        and (moment := _cutoff(db, run.source, run.parameters))
    }


def _cutoff(db: Session, source: Source, parameters: Mapping[str, Any]) -> datetime | None:
    if not parameters.get("keep") and (schedule := schedules.applying_to(db, "retention", source)):
        parameters = schedule.parameters
    return cutoff(source, parse_span(keep)) if (keep := parameters.get("keep")) else None
