"""Searches a source's raw history for occurrences of an event that no detector raised."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy.orm import Session

from catalog.curation import shapes
from catalog.db.models.measurements import Source
from catalog.domain.errors import NotFoundError
from catalog.domain.vocabulary import STATUS_UNIT
from catalog.events import events, signatures
from catalog.samples import coverage, sources, windows
from workers.methods import analysis
from workers.methods.comparison import search

#: Frames searched at once: a few megabytes, and enough ambient data to judge a match by.
_PIECE = 100_000
#: The longest that an event is taken to last, when asking whether a match lies within one.
_LONGEST_EVENT_S = 600.0


@dataclass(frozen=True)
class Unraised:
    """`size` is how large it is beside the event that was searched for: 1 for the same."""

    onset: datetime
    correlation: float
    size: float


def unraised(
    db: Session,
    event_id: int,
    limit: int = 10,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    progress: Callable[[str, float], None] = lambda doing, share: None,
) -> list[Unraised]:
    """The best matches that lie in no event of the catalog, best first."""
    source = db.get_one(Source, shapes.member(db, event_id).source_id)
    stored = sources.channels(db, source)
    [(_, signature)] = signatures.load(db, source, [event_id])
    wanted = search.template(signature, {row.channel for row in stored})
    pmus = {channel.pmu for channel in wanted.channels}
    rows = [
        row
        for row in stored
        if row.channel in wanted.channels or (row.unit == STATUS_UNIT and row.pmu in pmus)
    ]
    pieces, margin = _pieces(db, source, since, until), 2 * wanted.values.shape[1]
    best: list[search.Occurrence] = []
    for done, piece in enumerate(pieces):
        progress("Searching the raw history", done / len(pieces))
        raw = windows.load(db, source, piece.start - margin, piece.stop + margin, rows)
        signals = analysis.prepare(raw).signals
        signals = signals.take([signals.channels.index(channel) for channel in wanted.channels])
        taken = _raised(db, source, piece, wanted.values.shape[1])
        found = [
            match
            for match in search.occurrences(wanted, signals)
            if match.onset in piece and not any(match.onset in span for span in taken)
        ]
        best = heapq.nlargest(limit, best + found, key=lambda match: match.correlation)
    return [Unraised(source.grid.time(m.onset), m.correlation, m.size) for m in best]


def _pieces(
    db: Session, source: Source, since: datetime | None, until: datetime | None
) -> list[range]:
    grid, pieces = source.grid, []
    # A window that starts before `since` may reach past it.
    earlier = since and grid.time(grid.frame_at(since) - windows.WINDOW_FRAMES)
    for stretch in coverage.stretches(db, source, earlier, until):
        start = max(stretch.frames.start, grid.frame_at(since)) if since else stretch.frames.start
        stop = min(stretch.frames.stop, grid.frame_at(until)) if until else stretch.frames.stop
        pieces += [range(at, min(at + _PIECE, stop)) for at in range(start, stop, _PIECE)]
    if not pieces:
        raise NotFoundError(f"{source.name} has no samples then. Widen --from and --to.")
    return pieces


def _raised(db: Session, source: Source, piece: range, margin: int) -> list[range]:
    grid = source.grid
    longest = round(_LONGEST_EVENT_S * grid.rate)
    return [
        range(event.onset_frame - margin, grid.frame_at(event.ended) + margin)
        for event in events.between(db, source, piece.start - longest, piece.stop + margin)
    ]
