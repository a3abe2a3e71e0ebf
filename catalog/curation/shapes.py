"""Storing and loading what clustering keeps of each event: its fingerprint and its measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, and_, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.db.models.clusters import ShapeRow
from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.db.models.measures import MeasureRow
from catalog.domain.errors import NotFoundError
from catalog.domain.measures import MEASURES


@dataclass(frozen=True)
class Member:
    """An event as clustering sees it. It has no cluster or fingerprint until it is assigned."""

    event_id: int
    source_id: int
    onset: datetime
    created_at: datetime
    features: tuple[str, ...]
    cluster_id: int | None
    label: str | None
    label_origin: str | None
    kind: str | None
    dismissed: bool
    fingerprint: bytes


def member(db: Session, event_id: int) -> Member:
    found = members(db, [event_id]) if 0 < event_id <= LARGEST_ID else {}
    if not found:
        raise NotFoundError.event(event_id)
    return found[event_id]


def members(db: Session, event_ids: Sequence[int]) -> dict[int, Member]:
    return {member.event_id: member for member in _load(db, Event.event_id.in_(event_ids))}


def of_source(db: Session, source: Source) -> list[Member]:
    """Every clustered event of a source, in order."""
    return _load(db, and_(Event.source_id == source.source_id, Event.cluster_id.is_not(None)))


def of_cluster(db: Session, cluster_id: int, latest: int | None = None) -> list[Member]:
    """A cluster's members, or its `latest` ones, in order."""
    return _load(db, Event.cluster_id == cluster_id, latest)


def store(db: Session, fingerprints: Mapping[int, bytes]) -> None:
    """Add or replace the fingerprints of events, by their ids."""
    rows = [{"event_id": e, "shape": own, "similarity": 1.0} for e, own in fingerprints.items()]
    if rows:
        new = insert(ShapeRow)
        replaced = {name: new.excluded[name] for name in ("shape", "similarity")}
        upsert = new.on_conflict_do_update(index_elements=["event_id"], set_=replaced)
        # With RETURNING, the rows go in one statement rather than in one each.
        db.connection().execute(upsert.returning(ShapeRow.event_id), rows)


def measured(db: Session, event_ids: Sequence[int], measure: str) -> dict[int, float]:
    """One of `MEASURES` for those of the events that have it."""
    columns = {**Event.__table__.columns, **MeasureRow.__table__.columns}
    column = {name: columns[name] for name in MEASURES}[measure]
    query = select(Event.event_id, column).join(MeasureRow).where(column.is_not(None))
    rows = db.execute(query.where(Event.event_id.in_(event_ids)))
    return {row[0]: row[1] for row in rows}


def _load(db: Session, condition: ColumnElement[bool], latest: int | None = None) -> list[Member]:
    query = select(
        Event.event_id,
        Event.source_id,
        Event.onset,
        Event.created_at,
        Event.features,
        Event.cluster_id,
        Event.label,
        Event.label_origin,
        Event.kind,
        Event.dismissed_at.is_not(None),
        ShapeRow.shape,
    )
    query = query.outerjoin(ShapeRow).where(condition).order_by(Event.onset.desc()).limit(latest)
    rows = db.execute(query)
    return [
        Member(event, source, onset, made, tuple(vector), cluster, name, by, kind, gone, own or b"")
        for event, source, onset, made, vector, cluster, name, by, kind, gone, own in rows
    ][::-1]
