"""How much each channel moves when nothing happens, estimated so that events do not count."""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

#: The median of |x| for a standard normal x.
MEDIAN_ABS_NORMAL = 0.6745
_QUANTILE_80_ABS_NORMAL = 1.2816
#: Changes sampled from each channel. Their median is then good to about 4 %.
_SAMPLED = 1024
#: No instrument resolves less than this share of its reading; float32 ends a little below it.
_FINEST = 2e-7
#: Rounding matters beside the noise once this share of the frames repeat the one before.
_REPEATS_WHEN_ROUNDED = 0.2
#: This share of the moves may be off the rounding's steps, as where an angle wraps.
_ODD_MOVES = 0.02
#: Moves that it takes to show a rounding step.
_MOVES_PROVING = 8
#: With fewer, a move is taken for rounding up to this share of the reading, and past it for a
#: happening. Three digits, as in 231 kV, round by about this much.
_COARSEST_UNPROVEN = 5e-3
#: For a turning angle: the changes of its turn that it takes, as a share of the repeats,
_BENDS_PROVING = 0.05
#: and the units in the last place of a float32 by which two equal turns may differ.
_BLUR = 3


def noise(values: NDArray[np.float32], lag: int = 1) -> NDArray[np.float32]:
    """Each row's noise as a standard deviation, (channels,), from (channels, frames).

    It comes from the median change over `lag` frames, so NaN, steps and steady drift do not
    count. It is never less than the rounding of the values, and always above zero.
    """
    if values.shape[1] <= lag:
        return np.ones(len(values), np.float32)
    spread = _spread(_sampled_changes(values, lag))
    for row in np.flatnonzero(~(spread > 0)):
        spread[row] = _sparse_spread(values[row], lag)
    floor = np.maximum(_FINEST * levels(values), np.float32(1e-9))
    sigma: NDArray[np.float32] = np.maximum(spread, floor)
    return sigma


def levels(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row's typical absolute value; zero for a row without data."""
    typical = row_medians(np.abs(values[:, :: 8 * (values.shape[1] // _SAMPLED) + 1]))
    for row in np.flatnonzero(np.isnan(typical)):
        typical[row] = row_medians(np.abs(values[row : row + 1]))[0]
    return np.nan_to_num(typical)


def rounding(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """The step that each row is rounded to; zero where it is too fine to matter."""
    steps = np.zeros(len(values), np.float32)
    for row in _repeating(values):
        steps[row] = _step(values[row])
    return steps


def held(
    values: NDArray[np.float32], slowest: int
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """For rows that update every few frames and hold their value between: (channels,) each.

    Returns the frames between updates, up to `slowest`, and the standard deviation of an update.
    For any other row they are 1 and 0.
    """
    period, update = np.ones(len(values), np.int64), np.zeros(len(values), np.float32)
    for row in _repeating(values):
        moves = np.abs(np.diff(values[row]))
        gaps = np.diff(np.flatnonzero(moves > 0))
        if len(gaps) >= _MOVES_PROVING:
            # Updates come by a clock, give or take a frame. A rounded value flips at any time.
            least = int(np.quantile(gaps, 0.1))
            if 2 <= least <= slowest and np.mean(np.abs(gaps - least) <= 1) >= 1 / 3:
                period[row] = least
                update[row] = np.quantile(moves[moves > 0], 0.8) / _QUANTILE_80_ABS_NORMAL
    return period, update


def turning_rounding(angles: NDArray[np.float32]) -> NDArray[np.float32]:
    """The same for unwrapped angles that turn too fast to repeat a value: their turns repeat."""
    stride = (angles.shape[1] // _SAMPLED) | 1
    early, middle, late = (angles[:, at : at - 2 or None : stride] for at in range(3))
    bends = np.abs((late - middle) - (middle - early))
    blur = _BLUR * np.spacing(np.fmax.reduce(np.abs(middle), axis=1, initial=0))[:, None]
    same, moved = (np.count_nonzero(which, axis=1) for which in (bends <= blur, bends > blur))
    steps = np.zeros(len(angles), np.float32)
    # A clean angle's few jumps are happenings, but a rounded one keeps changing its turn.
    proven = moved >= np.maximum(_MOVES_PROVING, _BENDS_PROVING * same)
    for row in np.flatnonzero(proven & (same >= _REPEATS_WHEN_ROUNDED * (same + moved))):
        steps[row] = _least(bends[row][bends[row] > blur[row]])
    return steps


def row_medians(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """The median of each row without its NaN; NaN for a row that holds nothing else."""
    return row_quantiles(values, 0.5)


def row_quantiles(values: NDArray[np.float32], share: float) -> NDArray[np.float32]:
    """`numpy.nanquantile` by its midpoint method along the last axis, many times faster."""
    if values.shape[-1] == 0:
        return np.full(values.shape[:-1], np.nan, np.float32)
    ordered = np.sort(values, axis=-1)
    rows = ordered.reshape(-1, ordered.shape[-1])
    middle = (rows.shape[1] - 1) * share
    low, high = rows[:, math.floor(middle)].copy(), rows[:, math.ceil(middle)].copy()
    if len(gapped := np.isnan(rows[:, -1]).nonzero()[0]):
        place = np.maximum(rows.shape[1] - 1 - np.isnan(rows[gapped]).sum(axis=1), 0) * share
        low[gapped] = rows[gapped, place.astype(np.intp)]
        high[gapped] = rows[gapped, np.ceil(place).astype(np.intp)]
    return cast("NDArray[np.float32]", (low / 2 + high / 2).reshape(values.shape[:-1]))


def _sampled_changes(values: NDArray[np.float32], lag: int) -> NDArray[np.float32]:
    # An odd stride does not lock on to a pattern that alternates between frames.
    stride = (values.shape[1] // _SAMPLED) | 1
    return values[:, lag::stride] - values[:, :-lag:stride]


def _repeating(values: NDArray[np.float32]) -> NDArray[np.intp]:
    """The rows in which many frames repeat the one before."""
    changes = _sampled_changes(values, 1)
    known = np.count_nonzero(~np.isnan(changes), axis=1)
    return np.flatnonzero(np.count_nonzero(changes == 0, axis=1) >= _REPEATS_WHEN_ROUNDED * known)


def _spread(changes: NDArray[np.float32]) -> NDArray[np.float32]:
    deviations = np.abs(changes - row_medians(changes)[:, None])
    return row_medians(deviations) / np.float32(MEDIAN_ABS_NORMAL * np.sqrt(2))


def _step(row: NDArray[np.float32]) -> float:
    moves = np.abs(np.diff(row))
    moves = moves[moves > 0]
    if len(moves) == 0:
        return 0.0
    step = _least(moves)
    if len(moves) < _MOVES_PROVING and step > _COARSEST_UNPROVEN * np.nanmax(np.abs(row)):
        return 0.0
    return step


def _least(moves: NDArray[np.float32]) -> float:
    return float(np.quantile(moves, _ODD_MOVES, method="lower"))


def _sparse_spread(row: NDArray[np.float32], lag: int) -> float:
    """For a row that the sample missed, or that repeats most of its values."""
    changes = row[lag:] - row[:-lag]
    moves = np.abs(changes[np.abs(changes) > 0])
    if len(moves) < _MOVES_PROVING:
        return _step(row) / 2
    typical = float(np.median(moves))
    moving = len(moves) / np.count_nonzero(~np.isnan(changes))
    # A value near the edge of a rounding step flips by all of it, however seldom.
    return max(typical * float(np.sqrt(moving / 2)), _step(row) / 2)
