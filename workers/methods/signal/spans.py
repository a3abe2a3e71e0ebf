"""Runs of frames, and groups of rows."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording


def runs(flags: NDArray[np.bool_], bridge: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of True. Runs at most `bridge` frames apart are one."""
    frames = np.flatnonzero(flags)
    if len(frames) == 0:
        return []
    breaks = frames[1:] - frames[:-1] > bridge + 1
    starts = [int(frames[0]), *frames[1:][breaks].tolist()]
    stops = [*(frames[:-1][breaks] + 1).tolist(), int(frames[-1]) + 1]
    return list(zip(starts, stops, strict=True))


def rows_by_pmu(signals: Recording, rows: Iterable[int] | None = None) -> dict[str, list[int]]:
    """All of a recording's rows, or the given ones, under the names of their PMUs."""
    grouped: dict[str, list[int]] = {}
    for row in range(len(signals.channels)) if rows is None else rows:
        grouped.setdefault(signals.channels[row].pmu, []).append(row)
    return grouped
