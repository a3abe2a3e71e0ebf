"""Matrix profiles: for every subsequence, its nearest neighbour by z-normalised distance.

The definitions are those of Shi et al., "Discovering and labeling power system events in
synchrophasor data with matrix profile", section II. A subsequence that holds a NaN or is flat has
no shape: it has no neighbour and is nobody's. So one NaN keeps concatenated pieces apart.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workers.methods.detectors.matrix_profile import kernel

#: Diagonals advanced together. What they touch stays in a 32 kB first-level cache.
_BAND = 256
#: Neighbouring diagonals are alike, so an interrupted join gains more from many narrow bands.
_ANYTIME_BAND = 32


@dataclass(frozen=True, eq=False)
class Profile:
    """Both are (subsequences,). Without a neighbour, the distance is infinite and the index -1."""

    distance: NDArray[np.float64]
    index: NDArray[np.int64]


def join(query: NDArray[Any], reference: NDArray[Any], window: int) -> Profile:
    """The nearest subsequence of `reference` to each subsequence of `query`."""
    return _both_ways(query, reference, window, None, None)[0]


def self_join(series: NDArray[Any], window: int, budget_s: float | None = None) -> Profile:
    """Definition 6: neighbours within half a window are trivial, and are left out.

    With `budget_s` this is the anytime form: diagonals are taken in a random order until the time
    is up, and each distance is an upper bound that more time can only lower.
    """
    return extend(unmatched(0), series, window, budget_s)


def extend(
    known: Profile, series: NDArray[Any], window: int, budget_s: float | None = None
) -> Profile:
    """The incremental form (Algorithm 2): the profile of `series`, given that of its beginning.

    Only pairs with a new subsequence in them are computed.
    """
    old = len(known.distance)
    earlier, later = _both_ways(series, series[old:], window, window // 2 + 1 - old, budget_s)
    distance, index = earlier.distance, np.where(earlier.index < 0, -1, earlier.index + old)
    other_distance = np.concatenate([known.distance, later.distance])
    other_index = np.concatenate([known.index, later.index])
    nearer = other_distance <= distance
    return Profile(np.where(nearer, other_distance, distance), np.where(nearer, other_index, index))


def unmatched(count: int) -> Profile:
    """The profile of subsequences that have not been compared with anything."""
    return Profile(np.full(count, np.inf), np.full(count, -1, np.int64))


def _both_ways(
    first: NDArray[Any],
    second: NDArray[Any],
    window: int,
    least_diagonal: int | None,
    budget_s: float | None,
) -> tuple[Profile, Profile]:
    """Each series' profile in the other, over pairs (i, j) with j - i >= `least_diagonal`."""
    if window < 2:
        raise ValueError("A subsequence needs at least two samples to have a shape.")
    height, width = max(len(first) - window + 1, 0), max(len(second) - window + 1, 0)
    if not height or not width:
        return unmatched(height), unmatched(width)
    band = _BAND if budget_s is None else _ANYTIME_BAND
    rows = kernel.describe(np.asarray(first, np.float64), window)
    # Padding makes every band a full parallelogram, so that the kernel has no ragged edges.
    padded = np.pad(np.asarray(second, np.float64), band, constant_values=np.nan)
    columns = kernel.describe(padded, window)
    row_best = np.full(height, -np.inf), np.full(height, -1, np.int64)
    column_best = np.full(len(padded), -np.inf), np.full(len(padded), -1, np.int64)
    diagonals = np.arange(1 - height if least_diagonal is None else least_diagonal, width, band)
    scratch = np.empty(band)
    deadline = None
    for diagonal in np.random.default_rng(0).permutation(diagonals).tolist():
        span = max(0, 1 - band - diagonal), min(height, width - diagonal)
        kernel.sweep(rows, columns, window, span, diagonal + band, scratch, row_best, column_best)
        if budget_s is not None:
            # The clock starts after the first band, which may have had to load the kernel.
            deadline = deadline or time.monotonic() + budget_s
            if time.monotonic() >= deadline:
                break
    inside = slice(band, band + width)
    return (
        _profile(row_best[0], row_best[1] - band, window),
        _profile(column_best[0][inside], column_best[1][inside], window),
    )


def _profile(correlation: NDArray[np.float64], index: NDArray[np.int64], window: int) -> Profile:
    distance = np.sqrt(2 * window * np.maximum(1 - correlation, 0))
    return Profile(distance, np.where(np.isfinite(distance), index, -1))
