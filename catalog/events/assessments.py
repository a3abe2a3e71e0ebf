"""Storing and loading each event's kind, summary and measures."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

from sqlalchemy import delete, insert, or_, select
from sqlalchemy.orm import Session

from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.db.models.measures import MeasureRow, PmuMeasureRow
from catalog.domain.measures import Assessment, Kind, Measures, PmuMeasures


def store(db: Session, assessed: Mapping[Event, Assessment], *, whole: bool = False) -> None:
    """Replace what is stored of these events, which have their ids.

    `whole` says that they were measured to their true ends, not only as far as their own block saw.
    """
    if not assessed:
        return
    ids = [event.event_id for event in assessed]
    db.execute(delete(MeasureRow).where(MeasureRow.event_id.in_(ids)))
    db.execute(delete(PmuMeasureRow).where(PmuMeasureRow.event_id.in_(ids)))
    overall, by_pmu = [], []
    for event, assessment in assessed.items():
        event.kind, event.summary = assessment.kind.value, assessment.summary
        seen_until = db.get_one(Source, event.source_id).grid.time(event.stop_frame)
        until = event.ended if whole else seen_until
        overall.append(_columns(event, assessment.measures) | {"measured_until": until})
        by_pmu += [_columns(event, measures) for measures in assessment.pmus]
    db.flush()
    db.connection().execute(insert(MeasureRow), overall)
    if by_pmu:
        db.connection().execute(insert(PmuMeasureRow), by_pmu)


def _columns(event: Event, measures: Measures | PmuMeasures) -> dict[str, object]:
    return {**vars(measures), "event_id": event.event_id, "phases": list(measures.phases)}


def load(db: Session, event_ids: Sequence[int]) -> dict[int, Assessment]:
    """By event id, for those that have been measured. The measures at each PMU are left out."""
    names = [field.name for field in fields(Measures)]
    query = select(MeasureRow.__table__, Event.kind, Event.summary).join(Event)
    found = {}
    for row in db.execute(query.where(Event.event_id.in_(event_ids), Event.kind.is_not(None))):
        values = {name: getattr(row, name) for name in names}
        values["phases"] = tuple(row.phases)
        found[row.event_id] = Assessment(Kind(row.kind), row.summary, Measures(**values))
    return found


def unmeasured(
    db: Session, source: Source, count: int, among: Sequence[int] | None = None
) -> list[Event]:
    """The first events that have no kind yet, such as those that an older release stored."""
    query = select(Event).where(Event.source_id == source.source_id, Event.kind.is_(None))
    if among is not None:
        query = query.where(Event.event_id.in_(among))
    return list(db.scalars(query.order_by(Event.onset).limit(count)))


def outgrown(db: Session, source: Source, frames: range) -> list[Event]:
    """The events that begin in these frames and last longer than their measures cover."""
    longer = or_(MeasureRow.measured_until.is_(None), Event.ended > MeasureRow.measured_until)
    query = select(Event).join(MeasureRow).where(Event.source_id == source.source_id, longer)
    query = query.where(Event.onset_frame >= frames.start, Event.onset_frame < frames.stop)
    return list(db.scalars(query.order_by(Event.onset_frame)))
