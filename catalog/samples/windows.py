"""Reading and writing raw windows, each with its rollup.

A window is written compressed. Version 0.1 wrote a plain `real[]`, which is still read.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from catalog.db import binary_copy, partitions
from catalog.db.binary_copy import BIGINT, INTEGER, REAL, array_text
from catalog.db.models.measurements import ChannelRow, LiveFrames, Source
from catalog.domain.recording import WINDOW_FRAMES as WINDOW_FRAMES
from catalog.domain.recording import FrameGrid, Recording
from catalog.samples import compression, live_frames, sources

#: Samples fetched by one query; the reply takes up to 8 bytes for each.
_FETCH_SAMPLES = 4_000_000

COPY_COLUMNS = "raw_windows (started, first_frame, channel_id, compressed)"


@dataclass(frozen=True, eq=False)
class Window:
    """One window of several channels. `values` is (channels, WINDOW_FRAMES), NaN where missing."""

    first_frame: int
    channel_ids: NDArray[np.int64]
    values: NDArray[np.float32]


def blank(channels: int) -> NDArray[np.float32]:
    return np.full((channels, WINDOW_FRAMES), np.nan, np.float32)


def start_of(frame: int) -> int:
    """The first frame of the window that holds this one."""
    return frame - frame % WINDOW_FRAMES


def load(
    db: Session,
    source: Source,
    start_frame: int,
    stop_frame: int,
    channel_rows: Sequence[ChannelRow] | None = None,
) -> Recording:
    """Exactly these frames, of the given channels or of all, as they were received."""
    rows = sources.channels(db, source) if channel_rows is None else channel_rows
    values = load_values(db, source, [row.channel_id for row in rows], start_frame, stop_frame)
    return Recording(source.grid, start_frame, tuple(row.channel for row in rows), values)


def load_values(
    db: Session, source: Source, channel_ids: Sequence[int], start: int, stop: int
) -> NDArray[np.float32]:
    """As `load`, but only the values: (channels, stop - start), NaN where missing."""
    values = np.full((len(channel_ids), stop - start), np.nan, np.float32)
    if not values.size:
        return values
    # Live frames are fetched first: any that are packed meanwhile are then found in their window.
    runs = list(live_frames.overlapping(db, source, channel_ids, start, stop))
    position = {channel_id: row for row, channel_id in enumerate(channel_ids)}
    span = {"a": source.grid.time(start_of(start)), "b": source.grid.time(stop)}
    step = max(1, _FETCH_SAMPLES // (stop - start + 2 * WINDOW_FRAMES))
    for first in range(0, len(channel_ids), step):
        wanted = span | {"ids": array_text(channel_ids[first : first + step])}
        found = _fetch(db, "started >= %(a)s AND started < %(b)s", wanted, range(start, stop))
        for frame, ids, samples in found:
            columns = slice(frame - start, frame - start + samples.shape[1])
            values[[position[each] for each in ids], columns] = samples
    if runs:
        order = np.argsort(channel_ids)
        ascending = np.asarray(channel_ids)[order]
        for run in runs:
            run.copy_into(values, start, ascending, order)
    return values


def live_stop(db: Session, source: Source) -> int | None:
    """The frame after the newest live frame that is not yet packed into a window, if any."""
    newest = select(func.max(LiveFrames.stop_frame))
    return db.scalar(newest.where(LiveFrames.source_id == source.source_id))


def occupied(
    db: Session,
    source: Source,
    channel_ids: Sequence[int],
    since: datetime | None = None,
    until: datetime | None = None,
) -> list[int]:
    """The first frames of the windows that may hold these channels in a period, in order."""
    query = text("""
        SELECT DISTINCT started FROM raw_windows WHERE channel_id = ANY(:ids)
            AND started > coalesce(:since, timestamptz '-infinity') - :seconds * interval '1 second'
            AND started < coalesce(:until, timestamptz 'infinity')
    """)
    grid = source.grid
    live = select(LiveFrames.first_frame).where(LiveFrames.source_id == source.source_id)
    found = {start_of(frame) for frame in db.scalars(live.distinct())}
    period = {"since": since, "until": until, "seconds": float(WINDOW_FRAMES / grid.rate)}
    found.update(map(grid.frame_at, db.scalars(query, period | {"ids": list(channel_ids)})))
    return sorted(found)


def stored(
    db: Session, grid: FrameGrid, channel_ids: Sequence[int], first_frames: Iterable[int]
) -> dict[int, NDArray[np.float32]]:
    """Those of these windows that hold anything, as (channels, WINDOW_FRAMES) by first frame.

    Live frames are left out: whoever rewrites a window packs them first.
    """
    position = {channel_id: row for row, channel_id in enumerate(channel_ids)}
    starts = sorted(first_frames)
    wanted = {"ids": array_text(channel_ids), "times": [grid.time(frame) for frame in starts]}
    frames = range(starts[0], starts[-1] + WINDOW_FRAMES)
    found: dict[int, NDArray[np.float32]] = {}
    for first_frame, ids, samples in _fetch(db, "started = ANY(%(times)s)", wanted, frames):
        if first_frame not in found:
            found[first_frame] = blank(len(position))
        found[first_frame][[position[each] for each in ids], : samples.shape[1]] = samples
    return found


def _fetch(
    db: Session, condition: str, parameters: Mapping[str, object], frames: range
) -> Iterator[tuple[int, list[int], NDArray[np.float32]]]:
    """The chosen windows of the channels `ids`, cut to `frames`: first frame, channels, values."""
    query = f"""
        SELECT channel_id, first_frame, compressed, samples FROM raw_windows
        WHERE channel_id = ANY(%(ids)s::integer[]) AND {condition}
    """
    alike: dict[int, dict[int, memoryview]] = defaultdict(dict)
    for channel, frame, compressed, samples in binary_copy.read(db, query, parameters):
        channel_id, first = binary_copy.integer(channel), binary_copy.integer(frame)
        if compressed:
            alike[first][channel_id] = compressed
        else:
            skipped, values = max(frames.start - first, 0), binary_copy.reals(samples)
            yield first + skipped, [channel_id], values[None, skipped : frames.stop - first]
    for first, rows in alike.items():
        low, high = max(frames.start - first, 0), min(frames.stop - first, WINDOW_FRAMES)
        yield first + low, list(rows), compression.decompress(list(rows.values()), low, high)


def remove(db: Session, grid: FrameGrid, windows: Sequence[Window]) -> None:
    for window in windows:
        db.execute(
            text("DELETE FROM raw_windows WHERE channel_id = ANY(:ids) AND started = :started"),
            {"ids": window.channel_ids.tolist(), "started": grid.time(window.first_frame)},
        )


def write(db: Session, grid: FrameGrid, windows: Sequence[Window]) -> None:
    """Add windows that are not stored. Each of their channels holds at least one value."""
    days = {grid.time(window.first_frame).date(): window.first_frame for window in windows}
    for frame in days.values():
        partitions.ensure(db, grid.time(frame), grid.time(frame))
    rollups = []

    def encoded() -> Iterator[bytes]:
        for window in windows:
            yield encode_samples(grid, window)
            rollups.append(_encode_rollup(grid, window))  # here, since the server is busy meanwhile

    binary_copy.write(db, COPY_COLUMNS, encoded())
    # Earlier rollups may be there, also of windows that have expired.
    db.execute(
        text(
            "DELETE FROM rollups r"
            " USING unnest(CAST(:times AS timestamptz[]), CAST(:ids AS text[])) AS w (started, ids)"
            " WHERE r.started = w.started AND r.channel_id = ANY(w.ids::integer[])"
        ),
        {
            "times": [grid.time(window.first_frame) for window in windows],
            "ids": [array_text(w.channel_ids.tolist()) for w in windows],
        },
    )
    columns = "started, channel_id, samples, minimum, mean, maximum"
    binary_copy.write(db, f"rollups ({columns})", [b"".join(rollups)])


def encode_samples(grid: FrameGrid, window: Window) -> bytes:
    """A window's rows for a binary COPY into `COPY_COLUMNS`."""
    started = binary_copy.timestamp(grid.time_ns(window.first_frame))
    return binary_copy.encode(
        len(window.values),
        [(BIGINT, started), (BIGINT, window.first_frame), (INTEGER, window.channel_ids)],
        compression.compress(window.values),
    )


def _encode_rollup(grid: FrameGrid, window: Window) -> bytes:
    values = window.values
    counts = np.full(len(values), WINDOW_FRAMES)
    totals = values.sum(axis=1, dtype=np.float64)
    gappy = np.isnan(totals)
    counts[gappy] = np.count_nonzero(~np.isnan(values[gappy]), axis=1)
    totals[gappy] = np.nansum(values[gappy], axis=1, dtype=np.float64)
    return binary_copy.encode(
        len(values),
        [
            (BIGINT, binary_copy.timestamp(grid.time_ns(window.first_frame))),
            (INTEGER, window.channel_ids),
            (INTEGER, counts),
            (REAL, np.fmin.reduce(values, axis=1)),
            (REAL, totals / counts),
            (REAL, np.fmax.reduce(values, axis=1)),
        ],
    )
