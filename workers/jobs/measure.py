"""Gives kinds and measures to the events that an earlier release stored without them."""

from catalog.db.locks import Lock, hold
from catalog.events import assessments
from workers.jobs.interface import Outcome, Run
from workers.steps import measure as step

#: Events measured in one transaction, during which detection on their source waits.
_BATCH = 50


def measure(run: Run) -> Outcome:
    """It works from the events' signatures, so it needs no raw samples."""
    db, source, done = run.db, run.source, 0
    total = assessments.unmeasured_count(db, source)
    while True:
        hold(db, Lock.EVENTS, source.source_id)
        batch = [event.event_id for event in assessments.unmeasured(db, source, _BATCH)]
        if not batch:
            return {"measured": done, "summary": f"Measured {done:,} of the stored events."}
        step.from_signatures(db, source, batch)
        db.commit()
        done += len(batch)
        run.progress("Measuring events", min(1.0, done / max(total, 1)))
