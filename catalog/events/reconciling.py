"""Brings the stored events in line with what an analysis has found, so that each keeps its id.

Callers hold `Lock.EVENTS`, and nothing here commits.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from catalog.db.models.events import TRUSTED_ORIGINS, Correction, Event
from catalog.db.models.measurements import Source
from catalog.domain.findings import FoundEvent, Signature
from catalog.domain.recording import Recording
from catalog.events import analysis_settings, blocks, drafts, events, likeness, signatures
from catalog.events.block_ownership import BlockClaim, begin_together, coincide, pair


@dataclass(frozen=True, eq=False)
class Analysis:
    """The samples that were analysed, what they showed, and each detector's model."""

    raw: Recording
    found: Sequence[FoundEvent]
    model_ids: Mapping[str, int]


def replace(
    db: Session,
    source: Source,
    block_start: int,
    analysis: Analysis,
    only: Collection[str] | None = None,
) -> bool:
    """Store a block's final events, and drop those that are no longer found.

    With `only`, an event that any other detector saw is not dropped. Returns whether one was
    spared so.
    """
    claim = BlockClaim.of(source, block_start)
    stored = _near(db, source, claim)
    own, alike = claim.own(analysis.found, stored), _Likeness(db, source, analysis.raw)
    pairs = pair(own, stored, lambda new, old: claim.may_continue(new, old) and alike(new, old))
    left = [old for old in stored if claim.holds(old) and old not in pairs.values()]
    left = _without_drafts_of_neighbours(claim, analysis, left)
    lost = [old for old in left if only is None or set(old.detectors) <= set(only)]
    _drop(db, source, lost)
    rows = {pairs.get(index) or events.blank(source): new for index, new in enumerate(own)}
    for row, new in rows.items():
        row.overhangs = bool(new.onset >= claim.core.stop)
    _make_way(db, rows, stored)
    events.write(db, source, rows, analysis.model_ids)
    _finalise([*rows, *left])
    return len(lost) < len(left)


def extend(db: Session, source: Source, block_start: int, analysis: Analysis) -> None:
    """Add the events that are new to a block whose samples have partly expired.

    Those that it has were found on more data than is left, so they stay as they are.
    """
    claim, grid = BlockClaim.of(source, block_start), source.grid
    stored, block = _near(db, source, claim), blocks.get(db, source, block_start)
    spans = [range(old.onset_frame, grid.frame_at(old.ended)) for old in stored]
    if block and block.continues_until is not None:
        spans.append(range(block_start, block.continues_until))
    rows = {
        events.blank(source): new
        for new in claim.own(analysis.found, stored)
        if not any(int(new.onset) in span for span in spans)
        and not any(coincide(new, old, claim.rate) for old in stored)
    }
    for row, new in rows.items():
        row.overhangs = bool(new.onset >= claim.core.stop)
    events.write(db, source, rows, analysis.model_ids)
    _finalise([old for old in stored if claim.holds(old)])


def draft_block(db: Session, source: Source, block_start: int, analysis: Analysis) -> None:
    """Store as provisional what every detector has found in a block so far. Nothing is dropped."""
    claim = BlockClaim.of(source, block_start)
    stored = _near(db, source, claim)
    own = claim.own(analysis.found, stored)
    pairs = pair(own, stored, claim.may_continue)
    rows = {}
    for index, new in enumerate(own):
        old = pairs.get(index)
        if row := _next_draft(source, old, new, whole=drafts.is_whole(new, analysis.raw)):
            row.overhangs = bool(new.onset >= claim.core.stop)
            rows[row] = new
    events.write(db, source, _at_free_frames(rows, stored), analysis.model_ids)


def draft_newest(db: Session, source: Source, analysis: Analysis, since: int) -> int:
    """Store as provisional what a stream's last seconds show. Returns how many events are new.

    An event before frame `since` has too little data ahead of it to be trusted.
    """
    layout, rate = blocks.layout(source), float(source.grid.rate)
    first = analysis.raw.start - layout.size
    stored = events.between(db, source, first, analysis.raw.stop, dismissed=True)
    pairs = pair(analysis.found, stored, lambda new, old: begin_together(new, old, rate))
    rows = {}
    for index, new in enumerate(analysis.found):
        old = pairs.get(index)
        if old and old.provisional and old.draft < drafts.Draft.WHOLE:
            old.stop_frame = max(old.stop_frame, int(new.stop))
        if new.onset < since or (old is None and _is_aftermath(new, stored)):
            continue
        # Once its block has closed, the final analysis may already have passed.
        is_open = blocks.is_open(db, source, layout.start_of(int(new.onset)))
        if is_open and (row := _next_draft(source, old, new, whole=False)):
            rows[row] = new
    rows = _at_free_frames(rows, stored)
    count = sum(row.event_id is None for row in rows)
    events.write(db, source, rows, analysis.model_ids)
    return count


def _is_aftermath(new: FoundEvent, stored: Sequence[Event]) -> bool:
    """Whether it may be part of a known event, such as its next swing. Its block will tell."""
    return any(
        old.onset_frame <= new.onset < old.stop_frame
        and new.severity < drafts.NOTICEABLE * old.severity
        for old in stored
    )


def _next_draft(source: Source, old: Event | None, new: FoundEvent, *, whole: bool) -> Event | None:
    if (draft := drafts.following(old, new, whole=whole)) is None:
        return None
    row = old or events.blank(source)
    row.provisional, row.draft = True, draft
    return row


def _at_free_frames(
    rows: Mapping[Event, FoundEvent], stored: Sequence[Event]
) -> dict[Event, FoundEvent]:
    """Without a draft that would begin at the frame of another event, which no two may share."""
    taken = {old.onset_frame for old in stored if old not in rows and old.vanished_at is None}
    return {row: new for row, new in rows.items() if int(new.onset) not in taken}


def _make_way(db: Session, rows: Mapping[Event, FoundEvent], stored: Sequence[Event]) -> None:
    """An event that stays although it was not found gives up its frame to one that was."""
    onsets = {int(new.onset) for new in rows.values()}
    for old in stored:
        if old not in rows and old in db and old.onset_frame in onsets and not old.vanished_at:
            old.vanished_at = db.execute(select(func.clock_timestamp())).scalar_one()
    db.flush()


def _near(db: Session, source: Source, claim: BlockClaim) -> list[Event]:
    return events.between(db, source, claim.onsets.start, claim.onsets.stop, dismissed=True)


def _without_drafts_of_neighbours(
    claim: BlockClaim, analysis: Analysis, left: Sequence[Event]
) -> list[Event]:
    """Hand a draft on to the next block, if its event proves to begin just inside that."""
    later = [new for new in analysis.found if claim.core.stop <= new.onset < claim.onsets.stop]
    unsure = [old for old in left if old.provisional]
    handed = pair(later, unsure, lambda new, old: coincide(new, old, claim.rate))
    for index, old in handed.items():
        old.onset_frame, old.overhangs = int(later[index].onset), False
        old.stop_frame = max(old.stop_frame, old.onset_frame + 1)
    # One that was drafted while this analysis ran lies beyond what it saw.
    unseen = [old for old in unsure if old.onset_frame >= analysis.raw.stop]
    return [old for old in left if old not in handed.values() and old not in unseen]


def _drop(db: Session, source: Source, lost: Sequence[Event]) -> None:
    """Delete events that are no longer found, but none that holds the work of a person or a log."""
    lost = [old for old in lost if not old.added]
    if not lost:
        return
    ids = [old.event_id for old in lost]
    corrected = set(db.scalars(select(Correction.event_id).where(Correction.event_id.in_(ids))))
    now, deleted = db.execute(select(func.clock_timestamp())).scalar_one(), 0
    for old in lost:
        if old.event_id in corrected or old.label_origin in TRUSTED_ORIGINS:
            old.vanished_at = old.vanished_at or now
        else:
            db.delete(old)
            deleted += 1
    db.flush()
    analysis_settings.count_deletions(db, source, deleted)


def _finalise(rows: Sequence[Event]) -> None:
    for row in rows:
        row.provisional, row.draft = False, 0


class _Likeness:
    """Tells whether a stored event's waveform agrees with a found one's."""

    def __init__(self, db: Session, source: Source, raw: Recording) -> None:
        self._db, self._source, self._raw = db, source, raw
        self._signatures: dict[int, Signature] = {}

    def __call__(self, new: FoundEvent, old: Event) -> bool:
        if old.event_id not in self._signatures:
            self._signatures |= signatures.load(self._db, self._source, [old.event_id])
        stored = self._signatures.get(old.event_id)
        return (
            stored is None
            or likeness.samples_unchanged(stored, self._raw)
            or likeness.correlation(stored, new.signature) >= likeness.ALIKE
        )
