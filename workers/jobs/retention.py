"""The retention job: drops raw windows that are older than the span to keep."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from catalog.db import partitions
from catalog.db.models.measurements import Source
from catalog.domain.durations import parse_span
from catalog.queue import job_runs, schedules
from catalog.samples.retention import cutoff, expire
from workers.jobs.interface import Outcome, Run


def retention(run: Run) -> Outcome:
    """Parameter: `keep`, a span such as 30d. Without it, that of the source's schedule."""
    db, source = run.db, run.source
    if not (before := _cutoff(db, source, run.parameters)):
        return {"summary": "Retention is off, so nothing was dropped. Give --keep, such as 90d."}
    # Sources share each day's partition, which can go as a whole if all of them are expiring.
    cutoffs = {
        other.source: moment
        for other in job_runs.unfinished(db)
        if other.job == "retention" and (moment := _cutoff(db, other.source, other.parameters))
    } | {source: before}
    days, results = [day for day in partitions.days(db) if partitions.midnight(day) < before], []
    for done, day in enumerate(days):
        run.progress(f"Expiring {day}", done / len(days))
        results.append(expire(db, source, day, cutoffs))
        db.commit()

    spared = sum(result.spared for result in results)
    summary = f"Raw samples from before {before:%Y-%m-%d %H:%M} UTC are dropped"
    return {
        "before": before.isoformat(),
        "windows": sum(result.windows for result in results),
        "days_dropped": sum(result.dropped for result in results),
        "windows_spared": spared,
        "summary": summary
        + (f", but for {spared} windows that await analysis." if spared else "."),
    }


def _cutoff(db: Session, source: Source, parameters: Mapping[str, Any]) -> datetime | None:
    if not parameters.get("keep") and (schedule := schedules.applying_to(db, "retention", source)):
        parameters = schedule.parameters
    return cutoff(source, parse_span(keep)) if (keep := parameters.get("keep")) else None
