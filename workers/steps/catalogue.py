"""Clusters, identifies and labels the events that are new or have changed."""

from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.events import events
from workers.steps import assign, identify, label

#: Events catalogued in one transaction.
BATCH = 200


def next_batch(db: Session, source: Source, frames: range | None = None) -> int:
    """Catalogue the first such events, of the source or of these frames. Returns how many.

    The caller holds `Lock.EVENTS`, and commits.
    """
    db.flush()
    if event_ids := events.uncatalogued(db, source, BATCH, frames):
        assign.assign(db, source, event_ids)
        identify.identify(db, source, event_ids)
        label.assign_labels(db, source, event_ids)
        events.mark_catalogued(db, event_ids)
    return len(event_ids)
