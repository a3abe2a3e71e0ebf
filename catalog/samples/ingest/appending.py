"""Takes a live stream into the catalog, at a cost that follows its new frames.

They are appended to `live_frames`, and packed into a raw window once the stream has left it.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db.binary_copy import array_text
from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.errors import NotFoundError
from catalog.domain.vocabulary import Channel
from catalog.events import blocks
from catalog.readers.reading import Batch, Reading
from catalog.samples import ingest, live_frames, windows
from catalog.samples.ingest import packing, placement
from catalog.samples.ingest.assembly import differ
from catalog.samples.live_frames import LiveRun
from catalog.samples.windows import WINDOW_FRAMES

#: A channel's `last_sample` moves on after this much of the stream. Moving it with every append
#: would write more than the samples do.
LAST_SAMPLE_EVERY_S = 5

_EXTEND = text("""
    UPDATE channels c SET first_sample = least(c.first_sample, frame_time(s, g.first)),
        last_sample = greatest(c.last_sample, frame_time(s, g.last))
    FROM sources s, unnest(CAST(:ids AS integer[]), CAST(:firsts AS bigint[]),
        CAST(:lasts AS bigint[])) AS g (channel_id, first, last)
    WHERE c.channel_id = g.channel_id AND s.source_id = c.source_id
""")


class SourceRemovedError(NotFoundError):
    """The source that a stream was going into has been removed."""


@dataclass(frozen=True)
class Appended:
    """How many samples were new, and how many took the place of others."""

    added: int = 0
    replaced: int = 0


@dataclass(frozen=True, eq=False)
class _Position:
    """Where a stream stands. It is remembered, since looking up thousands of channels is slow."""

    source_id: int
    source_created_at: datetime
    channels: tuple[Channel, ...]
    channel_ids: tuple[int, ...]
    #: The frames at which the last batch ended, and at which `last_sample` was last moved.
    last_frame: int
    noted_frame: int


class Appender:
    """One stream's way into a source. Each method commits what it does."""

    def __init__(self, source_name: str) -> None:
        self._name = source_name
        self._at: _Position | None = None

    def append(self, db: Session, reading: Reading, batch: Batch) -> Appended:
        """Store one batch of the reading. A later value for a stored sample replaces it."""
        self._own_source(db)
        source = placement.locked_source(db, self._name, reading, batch.times_ns)
        shift_ns = placement.shift_onto_grid(source.grid, reading, batch.times_ns)
        frames = source.grid.snap(batch.times_ns - shift_ns)
        known = self._at if self._at and self._at.channels == batch.channels else None
        ids = (
            known.channel_ids
            if known
            else placement.channel_ids(db, source, reading, batch.channels)
        )
        last = int(frames[-1])
        recent = known and abs(last - known.noted_frame) < LAST_SAMPLE_EVERY_S * source.grid.rate

        runs = _new_runs(db, source, ids, frames, batch.values)
        if runs is None:
            # A clock that steps back, as at a leap second, must not stop the stream.
            stored = ingest.store(db, self._name, replace(reading, batches=[batch]), replace=True)
            appended, changed = Appended(stored.added, stored.replaced), [range(last, last + 1)]
        else:
            for run in runs:
                live_frames.add(db, source, run)
                if not recent:
                    _extend_channels(db, run)
            counts = [int(np.count_nonzero(~np.isnan(run.values))) for run in runs]
            changed = [range(run.first_frame, run.stop_frame) for run in compress(runs, counts)]
            appended = Appended(sum(counts))
        blocks.mark_changed(db, source, changed, streaming=True)
        noted = known.noted_frame if known and recent else last
        at = _Position(source.source_id, source.created_at, batch.channels, ids, last, noted)
        db.commit()
        self._at = at
        return appended

    def pack(self, db: Session, *, ended: bool = False) -> None:
        """Pack windows that the stream has left or, once it has `ended`, all of its windows.

        Of the window just left, a call packs only some channels, so that the frames of a wide
        stream are never held up for long. Call this after each batch.
        """
        if not self._at or not (source := self._own_source(db)):
            return
        own = set(self._at.channel_ids)
        open_window = None if ended else windows.start_of(self._at.last_frame)
        due = [it for it in packing.waiting(db, source, open_window) if it.first_channel in own]
        for unpacked in due:
            packing.pack(db, source, unpacked)
            db.commit()
            if not ended and unpacked.first_frame == due[-1].first_frame:
                break
        if ended and due:
            blocks.close_stream(db, source)
        db.commit()

    def _own_source(self, db: Session) -> Source | None:
        """The source of the batches so far, locked. It must still be there."""
        if self._at is None:
            return None
        hold(db, Lock.SAMPLES, self._at.source_id)
        source = db.get(Source, self._at.source_id, populate_existing=True)
        if source is None or source.created_at != self._at.source_created_at:
            raise SourceRemovedError(f"The source {self._name!r} was removed.")
        # Restoring a backup takes away the channels that were added since.
        if db.get(ChannelRow, max(self._at.channel_ids), populate_existing=True) is None:
            self._at = replace(self._at, channels=())
        return source


def _new_runs(
    db: Session,
    source: Source,
    ids: tuple[int, ...],
    frames: NDArray[np.int64],
    values: NDArray[np.float32],
) -> list[LiveRun] | None:
    """The samples that are not stored yet, window by window. None if any sample has two values."""
    if len(np.unique(frames)) < len(frames):
        return None
    runs = []
    for window in np.unique(frames // WINDOW_FRAMES):
        inside = frames // WINDOW_FRAMES == window
        start, stop = int(frames[inside].min()), int(frames[inside].max()) + 1
        new = np.full((len(ids), stop - start), np.nan, np.float32)
        new[:, frames[inside] - start] = values[:, inside]
        new[~np.isfinite(new)] = np.nan
        held = windows.load_values(db, source, ids, start, stop)
        if differ(held, new).any():
            return None
        new[~np.isnan(held)] = np.nan
        runs.append(LiveRun(start, np.array(ids), new))
    return runs


def _extend_channels(db: Session, run: LiveRun) -> None:
    valid = ~np.isnan(run.values)
    rows = valid.any(axis=1)
    columns = {
        "ids": run.channel_ids,
        "firsts": run.first_frame + valid.argmax(axis=1),
        "lasts": run.stop_frame - 1 - valid[:, ::-1].argmax(axis=1),
    }
    db.execute(_EXTEND, {name: array_text(it[rows].tolist()) for name, it in columns.items()})
