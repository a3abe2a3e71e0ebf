"""Storing and loading each event's kind, summary and measures."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

from sqlalchemy import delete, func, insert, select
from sqlalchemy.orm import Session

from catalog.db.models.analysis import DetectorModel
from catalog.db.models.events import DetectionRow, Event
from catalog.db.models.measurements import Source
from catalog.db.models.measures import MeasureRow, PmuMeasureRow
from catalog.domain.findings import Detection, Oscillation, Outline, Place
from catalog.domain.measures import Assessment, Kind, Measures, PmuMeasures
from catalog.events import blocks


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


def unmeasured_count(db: Session, source: Source) -> int:
    query = select(func.count()).where(Event.source_id == source.source_id, Event.kind.is_(None))
    return db.scalar(query) or 0


def outgrown(db: Session, source: Source, frames: range) -> list[int]:
    """The ids of the final events that reach into these frames and outlast their measures."""
    grid = source.grid
    query = select(Event.event_id).join(MeasureRow)
    query = query.where(
        Event.source_id == source.source_id,
        Event.ended > MeasureRow.measured_until,
        Event.ended >= grid.time(frames.start),
        Event.onset_frame < frames.stop,
        Event.stop_frame - Event.onset_frame > blocks.layout(source).context // 4,
        ~Event.provisional,
    )
    return list(db.scalars(query.order_by(Event.onset_frame)))


def measured_until(db: Session, source: Source, event: Event) -> int:
    """The frame at which the stretch that an event was measured in ends."""
    until = db.scalar(select(MeasureRow.measured_until).filter_by(event_id=event.event_id))
    return source.grid.frame_at(until) if until else event.onset_frame


def outline(db: Session, source: Source, event: Event) -> Outline:
    """What is stored of an event, as far as measuring it again needs."""
    grid, stop = source.grid, source.grid.frame_at(event.ended)
    places = tuple(map(Place, event.location, event.location_scores))
    mode = Oscillation(hz, event.damping_ratio or 0.0) if (hz := event.oscillation_hz) else None
    query = select(DetectionRow, DetectorModel.detector).join(DetectorModel)
    detections = []
    for row, detector in db.execute(query.where(DetectionRow.event_id == event.event_id)):
        end = grid.frame_at(row.ended)
        # What was still going on at the edge of the event's own block lasts as long as the event.
        end = stop if end >= event.stop_frame else end
        found = Detection(detector, grid.frame_at(row.onset), end, row.score, row.threshold)
        swings = detector == "oscillation" and mode is not None
        detections.append(replace(found, oscillation=mode, places=places) if swings else found)
    later = Event.source_id == source.source_id, Event.onset_frame >= stop
    following = db.scalar(select(func.min(Event.onset_frame)).where(*later))
    return Outline(event.onset_frame, stop, following, tuple(detections))
