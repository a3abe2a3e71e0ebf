"""Reading and writing raw windows, each with its rollup."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db import binary_copy, partitions
from catalog.db.binary_copy import BIGINT, INTEGER, REAL
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.recording import FrameGrid, Recording
from catalog.samples import sources

#: One row fills one page of PostgreSQL. Stored data depends on this number.
WINDOW_FRAMES = 1800
#: Samples fetched by one query; the reply takes up to 8 bytes for each.
_FETCH_SAMPLES = 4_000_000

_SELECT = "SELECT channel_id, first_frame, samples FROM raw_windows"


@dataclass(frozen=True, eq=False)
class Window:
    """One window of several channels. `values` is (channels, WINDOW_FRAMES), NaN where missing."""

    first_frame: int
    channel_ids: NDArray[np.int64]
    values: NDArray[np.float32]


def blank(channels: int) -> NDArray[np.float32]:
    return np.full((channels, WINDOW_FRAMES), np.nan, np.float32)


def load(
    db: Session,
    source: Source,
    start_frame: int,
    stop_frame: int,
    channel_rows: Sequence[ChannelRow] | None = None,
) -> Recording:
    """Exactly these frames, of the given channels or of all, as they were received."""
    rows = sources.channels(db, source) if channel_rows is None else channel_rows
    grid, length = source.grid, stop_frame - start_frame
    values = np.full((len(rows), length), np.nan, np.float32)
    position = {row.channel_id: index for index, row in enumerate(rows)}
    ids, step = list(position), max(1, _FETCH_SAMPLES // (length + 2 * WINDOW_FRAMES))
    query = f"{_SELECT} WHERE channel_id = ANY(%(ids)s) AND started >= %(a)s AND started < %(b)s"
    span = {"a": grid.time(start_frame - start_frame % WINDOW_FRAMES), "b": grid.time(stop_frame)}
    for first in range(0, len(ids), step):
        found = binary_copy.read_arrays(db, query, span | {"ids": ids[first : first + step]})
        for channel_id, first_frame, samples in found:
            shift = first_frame - start_frame
            low, high = max(shift, 0), min(shift + len(samples), length)
            if low < high:
                values[position[channel_id], low:high] = samples[low - shift : high - shift]
    return Recording(grid, start_frame, tuple(row.channel for row in rows), values)


def stored(
    db: Session, grid: FrameGrid, channel_ids: Sequence[int], first_frames: Iterable[int]
) -> dict[int, NDArray[np.float32]]:
    """Those of these windows that hold anything, as (channels, WINDOW_FRAMES) by first frame."""
    position = {channel_id: index for index, channel_id in enumerate(channel_ids)}
    query = f"{_SELECT} WHERE channel_id = ANY(%(ids)s) AND started = ANY(%(times)s)"
    wanted = {"ids": list(channel_ids), "times": [grid.time(frame) for frame in first_frames]}
    found: dict[int, NDArray[np.float32]] = {}
    for channel_id, first_frame, samples in binary_copy.read_arrays(db, query, wanted):
        if first_frame not in found:
            found[first_frame] = blank(len(position))
        found[first_frame][position[channel_id], : len(samples)] = samples
    return found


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

    binary_copy.write(db, "raw_windows (started, first_frame, channel_id, samples)", encoded())
    # Earlier rollups may be there, also of windows that have expired.
    db.execute(
        text(
            "DELETE FROM rollups r"
            " USING unnest(CAST(:times AS timestamptz[]), CAST(:ids AS text[])) AS w (started, ids)"
            " WHERE r.started = w.started AND r.channel_id = ANY(w.ids::integer[])"
        ),
        {
            "times": [grid.time(window.first_frame) for window in windows],
            "ids": ["{" + ",".join(map(str, w.channel_ids.tolist())) + "}" for w in windows],
        },
    )
    columns = "started, channel_id, samples, minimum, mean, maximum"
    binary_copy.write(db, f"rollups ({columns})", [b"".join(rollups)])


def encode_samples(grid: FrameGrid, window: Window) -> bytes:
    values = window.values
    if np.isnan(values[:, -1]).all():
        values = values[:, : np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1]
    started = binary_copy.timestamp(grid.time_ns(window.first_frame))
    return binary_copy.encode(
        len(values),
        [(BIGINT, started), (BIGINT, window.first_frame), (INTEGER, window.channel_ids)],
        values,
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
