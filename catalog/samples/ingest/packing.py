"""Moves live frames into their raw window, and records its rollup and its gaps."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import Source
from catalog.samples import live_frames, quality, windows
from catalog.samples.windows import WINDOW_FRAMES, Window

_WAITING = text(f"""
    SELECT DISTINCT floor(first_frame / {WINDOW_FRAMES}.0)::bigint * {WINDOW_FRAMES}, channel_ids[1]
    FROM live_frames
    WHERE source_id = :source AND (:open IS NULL OR stop_frame <= :open
        OR stop_frame > CAST(:open AS bigint) + {WINDOW_FRAMES})
    ORDER BY 1, 2
""")


@dataclass(frozen=True)
class Unpacked:
    """The live frames of one window, for the channels that share rows with `first_channel`."""

    first_frame: int
    first_channel: int


def waiting(db: Session, source: Source, open_window: int | None = None) -> list[Unpacked]:
    """What there is to pack, oldest first, but for the window that starts at `open_window`."""
    rows = db.execute(_WAITING, {"source": source.source_id, "open": open_window})
    return [Unpacked(*row) for row in rows]


def pack(db: Session, source: Source, unpacked: Unpacked) -> None:
    """No sample changes, so no block is analysed again. The caller commits."""
    hold(db, Lock.SAMPLES, source.source_id)
    grid, start = source.grid, unpacked.first_frame
    runs = live_frames.take(db, source, range(start, start + WINDOW_FRAMES), unpacked.first_channel)
    if not runs:  # another process was quicker
        return
    ids = np.unique(np.concatenate([run.channel_ids for run in runs]))
    held = windows.stored(db, grid, ids.tolist(), [start])
    whole = Window(start, ids, held[start] if held else windows.blank(len(ids)))
    for run in runs:
        run.copy_into(whole.values, start, ids, np.arange(len(ids)))
    if held:
        windows.remove(db, grid, [whole])
    if (valued := ~np.isnan(whole.values).all(axis=1)).any():
        windows.write(db, grid, [Window(start, ids[valued], whole.values[valued])])
    offered = range(min(run.first_frame for run in runs), max(run.stop_frame for run in runs))
    quality.record_coverage(db, offered, [whole])


def pack_all(db: Session, source: Source) -> None:
    """Leave the source without live frames, until the transaction ends."""
    hold(db, Lock.SAMPLES, source.source_id)
    for unpacked in waiting(db, source):
        pack(db, source, unpacked)
