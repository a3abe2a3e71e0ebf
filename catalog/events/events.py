"""Storing a block's events so that each keeps its id, and the queries that analysis needs."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from catalog.db.models.events import TRUSTED_ORIGINS, DetectionRow, Event, SignatureRow
from catalog.db.models.labels import LogRow
from catalog.db.models.measurements import Source
from catalog.domain.findings import FoundEvent
from catalog.domain.recording import FrameGrid
from catalog.events import assessments, blocks, minor_detections, signatures
from catalog.events.block_ownership import Claim


def between(db: Session, source: Source, start: int, stop: int) -> list[Event]:
    """The events whose onsets lie in these frames, in order."""
    query = select(Event).where(
        Event.source_id == source.source_id, Event.onset_frame >= start, Event.onset_frame < stop
    )
    return list(
        db.scalars(query.order_by(Event.onset_frame).execution_options(populate_existing=True))
    )


def replace(
    db: Session,
    source: Source,
    block_start: int,
    found: Sequence[FoundEvent],
    model_ids: Mapping[str, int],
    expired: Sequence[range] = (),
) -> None:
    """Store those of `found` that are a block's own. The caller holds `Lock.EVENTS`.

    An event that is no longer found stays if a person or a log has named it, or if it lies in
    `expired`, where the samples that showed it are gone.
    """
    grid, claim = source.grid, Claim.of(source, block_start)
    stored = between(db, source, claim.reach.start, claim.reach.stop)
    own = claim.own(found, stored)
    pairs = claim.pair(own, stored)
    for event in stored:
        kept = event in pairs.values() or event.label_origin in TRUSTED_ORIGINS
        unseen = any(event.onset_frame in span for span in expired)
        if claim.holds(event) and not kept and not unseen:
            db.delete(event)
    db.flush()
    rows = [pairs.get(index) or Event(source_id=source.source_id) for index in range(len(own))]
    for row, new in zip(rows, own, strict=True):
        _describe(row, new, grid)
        row.overhangs = bool(new.onset >= claim.core.stop)
    db.add_all(rows)
    db.flush()
    _store_signatures(db, rows, own)
    assessments.store(db, {row: new.assessment for row, new in zip(rows, own, strict=True)})
    _store_detections(db, grid, rows, own, model_ids)


def _real(value: float) -> float:
    """A number as a `real` column gives it back, so that an unchanged event is not rewritten."""
    return float(str(np.float32(value)))


def _describe(row: Event, found: FoundEvent, grid: FrameGrid) -> None:
    onset, stop = int(found.onset), int(max(found.stop, found.onset + 1))
    if row.stop_frame != stop:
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


def _store_signatures(db: Session, rows: Sequence[Event], found: Sequence[FoundEvent]) -> None:
    own = SignatureRow.event_id.in_([row.event_id for row in rows])
    digests = set(db.execute(select(SignatureRow.event_id, SignatureRow.digest).where(own)))
    changed = []
    for row, new in zip(rows, found, strict=True):
        values = signatures.to_row(row.event_id, new.signature)
        if (row.event_id, values["digest"]) not in digests:
            row.catalogued = False
            changed.append(values)
    if changed:
        stale = SignatureRow.event_id.in_([values["event_id"] for values in changed])
        db.execute(delete(SignatureRow).where(stale))
        db.execute(insert(SignatureRow), changed)


def _store_detections(
    db: Session,
    grid: FrameGrid,
    rows: Sequence[Event],
    found: Sequence[FoundEvent],
    model_ids: Mapping[str, int],
) -> None:
    db.execute(delete(DetectionRow).where(DetectionRow.event_id.in_([r.event_id for r in rows])))
    detections = [
        minor_detections.columns(grid, detection, model_ids[detection.detector])
        | {"event_id": row.event_id}
        for row, new in zip(rows, found, strict=True)
        for detection in new.detections
    ]
    if detections:
        db.execute(insert(DetectionRow), detections)


def follow_long_events(db: Session, source: Source, block_start: int) -> None:
    """Give their true ends to the events that run into or out of a block."""
    layout = blocks.layout(source)

    def runs_on(stop: int, start: int) -> bool:
        """Whether an end lies so deep in a block's context that the block may have missed it."""
        return stop >= start + layout.size + layout.context // 2

    def continues_until(start: int) -> int:
        block = blocks.get(db, source, start)
        return block.continues_until if block and block.continues_until is not None else start

    first = block_start - layout.size
    while runs_on(continues_until(first), first):
        first -= layout.size
    for event in between(db, source, first, block_start + layout.size):
        stop = event.stop_frame
        start = layout.start_of(event.onset_frame) - layout.size * event.overhangs
        while runs_on(stop, start):
            start += layout.size
            stop = max(stop, continues_until(start))
        event.ended = source.grid.time(stop)
    db.flush()


def uncatalogued(db: Session, source: Source, count: int) -> list[int]:
    """The first events that are new or changed since they were clustered and labelled."""
    query = select(Event.event_id).where(Event.source_id == source.source_id, ~Event.catalogued)
    return list(db.scalars(query.order_by(Event.onset_frame).limit(count)))


def mark_catalogued(db: Session, event_ids: Sequence[int]) -> None:
    db.execute(update(Event).where(Event.event_id.in_(event_ids)).values(catalogued=True))


def latest_ids(db: Session, source: Source, count: int) -> list[int]:
    query = select(Event.event_id).where(Event.source_id == source.source_id)
    return list(db.scalars(query.order_by(Event.onset_frame.desc()).limit(count)))[::-1]


def logged_times(db: Session, source: Source) -> list[datetime]:
    """The times of the source's imported log rows."""
    return list(db.scalars(select(LogRow.logged_at).filter_by(source_id=source.source_id)))
