"""Frames that a concentrator filled in with the one before, because the real one came late."""

from collections.abc import Iterator

import numpy as np

from catalog.domain.recording import Recording
from workers.methods.signal.spans import rows_by_pmu, runs

#: A PMU that rests for longer than this many seconds is left to the test for stuck values.
_LONGEST_S = 0.5
#: A frame counts as repeated when all its channels would repeat together less often than this.
_BY_CHANCE = 1e-4
#: Frames that it takes to know how often a channel repeats by itself.
_FEWEST_FRAMES = 30


def repeated(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its repeated columns."""
    groups = list(rows_by_pmu(signals).values())
    # PMUs of one channel each can only show it together.
    lone = [rows[0] for rows in groups if len(rows) == 1]
    for rows in (*groups, lone):
        if len(rows) > 1:
            yield from ((row, *run) for run in _runs(signals, rows) for row in rows)


def _runs(signals: Recording, rows: list[int]) -> list[tuple[int, int]]:
    values = signals.values[rows]
    same = values[:, 1:] == values[:, :-1]
    together = same.all(axis=0)
    moving = len(together) - np.count_nonzero(together)
    if not together.any() or moving < _FEWEST_FRAMES:
        return []
    alone = np.count_nonzero(same[:, ~together], axis=1)
    # A device that updates all its channels more slowly than the frame rate loses nothing.
    if np.prod((alone + 1) / (moving + 1)) > _BY_CHANCE or moving <= 0.6 * len(together):
        return []
    longest = signals.frames(_LONGEST_S)
    return [(start + 1, stop + 1) for start, stop in runs(together) if stop - start <= longest]
