"""What people do to events, and its history. Callers hold `Lock.EVENTS`."""

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from catalog.curation import labels
from catalog.db.models.clusters import Cluster, ShapeRow
from catalog.db.models.dictionary import DoubtfulLabel, IdentificationRow
from catalog.db.models.events import Correction, Event
from catalog.db.models.labels import LogRow
from catalog.domain import authors


def record(db: Session, event: Event, action: str, note: str | None, author: str | None) -> None:
    db.add(
        Correction(event_id=event.event_id, action=action, note=note, author=authors.author(author))
    )
    db.flush()


def dismiss(db: Session, event: Event) -> list[LogRow]:
    """Take an event out of its cluster, and off the dictionary's answers. A person's label stays.

    Returns the log row that it gives up, if it had one.
    """
    event_id = event.event_id
    if event.label_origin != "manual":
        labels.write(db, {event_id: None})
    freed = list(db.scalars(select(LogRow).filter_by(event_id=event_id)))
    for row in freed:
        row.event_id = None
    for table in (ShapeRow, IdentificationRow, DoubtfulLabel):
        db.execute(delete(table).filter_by(event_id=event_id))
    db.execute(update(Cluster).filter_by(representative_id=event_id).values(representative_id=None))
    event.dismissed_at = func.now()
    event.cluster_id = event.category = None
    event.identified_as = event.subspace_angle = event.identification_margin = None
    db.flush()
    return freed
