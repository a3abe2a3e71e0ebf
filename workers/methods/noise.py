"""How much each channel moves when nothing happens, estimated so that events do not count."""

import numpy as np
from numpy.typing import NDArray

#: The median of |x| for a standard normal x.
MEDIAN_ABS_NORMAL = 0.6745
#: Changes sampled from each channel. Their median is then good to about 4 %.
_SAMPLED = 1024
#: No instrument resolves less than this share of its reading; float32 ends a little below it.
_FINEST = 2e-7
#: A signal that hardly ever moves cannot show its rounding step. Above this share of its
#: reading, its one move is taken for a happening.
_COARSEST_UNPROVEN = 1e-3
#: Moves that it takes to show a rounding step.
_MOVES_PROVING = 8


def noise(values: NDArray[np.float32], lag: int = 1) -> NDArray[np.float32]:
    """Each row's noise as a standard deviation, (channels,), from (channels, frames).

    It comes from the median change over `lag` frames, so NaN, steps and steady drift do not
    count. It is never less than the rounding of the values, and always above zero.
    """
    if values.shape[1] <= lag:
        return np.ones(len(values), np.float32)
    # An odd stride does not lock on to a pattern that alternates between frames.
    stride = (values.shape[1] // _SAMPLED) | 1
    spread = _spread(values[:, lag::stride] - values[:, :-lag:stride])
    level = np.nan_to_num(row_medians(np.abs(values[:, :: 8 * stride + 1])))
    for row in np.flatnonzero(~(spread > 0)):
        spread[row] = _sparse_spread(values[row], lag)
    floor = np.maximum(_FINEST * level, np.float32(1e-9))
    return np.maximum(spread, floor).astype(np.float32)


def row_medians(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """The median of each row without its NaN; NaN for a row that holds nothing else."""
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)
    high = np.take_along_axis(ordered, count // 2, axis=-1)
    medians: NDArray[np.float32] = (low[..., 0] + high[..., 0]) / 2
    return medians


def _spread(changes: NDArray[np.float32]) -> NDArray[np.float32]:
    deviations = np.abs(changes - row_medians(changes)[:, None])
    return row_medians(deviations) / np.float32(MEDIAN_ABS_NORMAL * np.sqrt(2))


def _sparse_spread(row: NDArray[np.float32], lag: int) -> float:
    """For a row that the sample missed, or that is rounded so coarsely that it seldom moves."""
    changes = row[lag:] - row[:-lag]
    changes = changes[np.isfinite(changes)]
    moves = np.abs(changes[changes != 0])
    if len(moves) == 0:
        return 0.0
    step = float(moves.min())
    if len(moves) < _MOVES_PROVING:
        step = min(step, _COARSEST_UNPROVEN * float(np.nanmax(np.abs(row))))
    # A value near the edge of a rounding step flips by all of it.
    return max(float(_spread(changes[None])[0]), step / 2)
