"""Writing events with their signatures, measures and detections, and the queries on them."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import ColumnElement, delete, func, insert, select, update
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.db.models.events import (
    NOT_DISMISSED,
    TRUSTED_ORIGINS,
    Correction,
    DetectionRow,
    Event,
    SignatureRow,
)
from catalog.db.models.labels import LogRow
from catalog.db.models.measurements import Source
from catalog.domain.errors import NotFoundError
from catalog.domain.findings import FoundEvent
from catalog.domain.recording import FrameGrid
from catalog.events import assessments, minor_detections, signatures
from catalog.events.drafts import Draft


def numbered(db: Session, event_id: int) -> Event:
    """An event, dismissed or not, as the database holds it now."""
    possible = 0 < event_id <= LARGEST_ID
    if possible and (event := db.get(Event, event_id, populate_existing=True)):
        return event
    raise NotFoundError.event(event_id)


def between(
    db: Session, source: Source, start: int, stop: int, *, dismissed: bool = False
) -> list[Event]:
    """The events whose onsets lie in these frames, in order. `dismissed` includes those too."""
    query = select(Event).where(
        Event.source_id == source.source_id, Event.onset_frame >= start, Event.onset_frame < stop
    )
    query = query if dismissed else query.where(NOT_DISMISSED)
    return list(
        db.scalars(query.order_by(Event.onset_frame).execution_options(populate_existing=True))
    )


def blank(source: Source) -> Event:
    """A row for `write` to fill."""
    return Event(source_id=source.source_id, provisional=False, draft=0, overhangs=False)


def write(
    db: Session, source: Source, found: Mapping[Event, FoundEvent], model_ids: Mapping[str, int]
) -> None:
    """Make each row, new or stored, describe its found event. The caller holds `Lock.EVENTS`.

    A detection is stored under its detector's model in `model_ids`, if that has one.
    """
    if not found:
        return
    for row, new in found.items():
        _describe(row, new, source.grid)
    db.add_all(found)
    db.flush()
    _store_signatures(db, found)
    assessments.store(db, {row: new.assessment for row, new in found.items()})
    _store_detections(db, source.grid, found, model_ids)


def _real(value: float) -> float:
    """A number as a `real` column gives it back, so that an unchanged event is not rewritten."""
    return float(str(np.float32(value)))


def _describe(row: Event, found: FoundEvent, grid: FrameGrid) -> None:
    onset, stop = int(found.onset), int(max(found.stop, found.onset + 1))
    # An unchanged event keeps the end that later blocks gave it. A draft's may be out of date.
    if row.stop_frame != stop or row.draft:
        row.ended = grid.time(stop)
    row.onset_frame, row.stop_frame, row.onset = onset, stop, grid.time(onset)
    row.detectors = sorted({detection.detector for detection in found.detections})
    row.features = list(found.features)
    row.confidence, row.severity = _real(found.confidence), _real(found.severity)
    row.location = [place.pmu for place in found.places]
    row.location_scores = [_real(place.score) for place in found.places]
    wave = found.oscillation
    row.oscillation_hz = _real(wave.frequency_hz) if wave else None
    row.damping_ratio = _real(wave.damping_ratio) if wave else None
    row.vanished_at = None


def _store_signatures(db: Session, found: Mapping[Event, FoundEvent]) -> None:
    own = SignatureRow.event_id.in_([row.event_id for row in found])
    digests = set(db.execute(select(SignatureRow.event_id, SignatureRow.digest).where(own)))
    changed = []
    for row, new in found.items():
        values = signatures.to_row(row.event_id, new.signature)
        if (row.event_id, values["digest"]) not in digests:
            row.catalogued = False
            changed.append(values)
    if changed:
        stale = SignatureRow.event_id.in_([values["event_id"] for values in changed])
        db.execute(delete(SignatureRow).where(stale))
        db.execute(insert(SignatureRow), changed)


def _store_detections(
    db: Session, grid: FrameGrid, found: Mapping[Event, FoundEvent], model_ids: Mapping[str, int]
) -> None:
    db.execute(delete(DetectionRow).where(DetectionRow.event_id.in_([r.event_id for r in found])))
    detections = [
        minor_detections.columns(grid, detection, model_ids[detection.detector])
        | {"event_id": row.event_id}
        for row, new in found.items()
        for detection in new.detections
        if detection.detector in model_ids
    ]
    if detections:
        db.connection().execute(insert(DetectionRow), detections)


def _uncatalogued(source: Source) -> tuple[ColumnElement[bool], ...]:
    """A live event waits until its waveform is whole."""
    whole = ~Event.provisional | (Event.draft >= Draft.WHOLE)
    return Event.source_id == source.source_id, ~Event.catalogued, NOT_DISMISSED, whole


def uncatalogued_count(db: Session, source: Source) -> int:
    return db.execute(select(func.count()).where(*_uncatalogued(source))).scalar_one()


def uncatalogued(db: Session, source: Source, count: int, frames: range | None = None) -> list[int]:
    """The first events, of all or of these frames, that are new or changed since clustered."""
    query = select(Event.event_id).where(*_uncatalogued(source))
    if frames is not None:
        query = query.where(Event.onset_frame.between(frames.start, frames.stop - 1))
    return list(db.scalars(query.order_by(Event.onset_frame).limit(count)))


def mark_catalogued(db: Session, event_ids: Sequence[int]) -> None:
    db.execute(update(Event).where(Event.event_id.in_(event_ids)).values(catalogued=True))


def latest_ids(db: Session, source: Source, count: int) -> list[int]:
    query = select(Event.event_id).where(Event.source_id == source.source_id, NOT_DISMISSED)
    return list(db.scalars(query.order_by(Event.onset_frame.desc()).limit(count)))[::-1]


def logged_times(db: Session, source: Source) -> list[datetime]:
    """The times of the source's imported log rows."""
    return list(db.scalars(select(LogRow.logged_at).filter_by(source_id=source.source_id)))


def dismissed_onsets(db: Session, source: Source) -> list[int]:
    """The frames at which the events that people have called false begin."""
    query = select(Event.onset_frame).where(Event.source_id == source.source_id, ~NOT_DISMISSED)
    return sorted(db.scalars(query))


def added_onsets(db: Session, source: Source) -> list[datetime]:
    """When the events begin that a person added and nobody has named."""
    unnamed = Event.label_origin.is_(None) | Event.label_origin.not_in(TRUSTED_ORIGINS)
    added = select(Correction.event_id).where(Correction.action == "add")
    query = select(Event.onset).where(Event.source_id == source.source_id, NOT_DISMISSED, unnamed)
    return list(db.scalars(query.where(Event.event_id.in_(added))))


def vanished_count(db: Session, source: Source, since: datetime) -> int:
    """How many events have gone unfound since then, and stay only for their label."""
    kept = Event.vanished_at >= since, NOT_DISMISSED, Event.label_origin.in_(TRUSTED_ORIGINS)
    query = select(func.count()).where(Event.source_id == source.source_id, *kept)
    return db.execute(query).scalar_one()
