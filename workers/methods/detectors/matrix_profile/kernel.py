"""The matrix profile's inner loops, compiled once and cached on disk.

The covariance of two subsequences follows from that of the pair before them in two
multiplications (Zimmerman et al., SCAMP, 2019). Neighbouring diagonals of the distance matrix are
independent, so a band of them is advanced together, in vector instructions.
"""

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

# Rows of the array that `describe` returns.
VALUE, MEAN, INVERSE_NORM, HALF_CHANGE, CENTRED_SUM = range(5)


def describe(series: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """What `sweep` needs of each subsequence, as (5, samples).

    The inverse norm is NaN for a subsequence that is flat, holds a NaN or runs past the end, so
    that it loses every comparison.
    """
    present = np.isfinite(series)
    values = np.where(present, series - (series[present].mean() if present.any() else 0.0), 0.0)
    count = len(series) - window + 1
    described = np.zeros((5, len(series)))
    described[VALUE] = values
    described[INVERSE_NORM] = np.nan
    if count < 1:
        return described
    mean, squares = np.empty(count), np.empty(count)
    _moments(values, window, mean, squares)
    holes = np.concatenate([[0], np.cumsum(~present)])
    usable = (holes[window:] == holes[:count]) & (squares > 0)
    entering, leaving = values[window:], values[: count - 1]
    described[MEAN, :count] = mean
    described[INVERSE_NORM, :count][usable] = squares[usable] ** -0.5
    described[HALF_CHANGE, 1:count] = (entering - leaving) / 2
    described[CENTRED_SUM, 1:count] = (entering - mean[1:]) + (leaving - mean[:-1])
    return described


@njit(cache=True, fastmath={"reassoc", "contract"})
def _moments(
    values: NDArray[np.float64],
    window: int,
    mean: NDArray[np.float64],
    squares: NDArray[np.float64],
) -> None:
    """Sums are taken from each subsequence's first sample, so a flat one gives exactly zero."""
    for start in range(len(mean)):
        total = power = 0.0
        for step in range(window):
            change = values[uint64(start + step)] - values[start]
            total += change
            power += change * change
        mean[start] = values[start] + total / window
        squares[start] = power - total * total / window


@njit(cache=True, nogil=True, fastmath={"contract"})
def sweep(
    rows: NDArray[np.float64],
    columns: NDArray[np.float64],
    window: int,
    span: tuple[int, int],
    diagonal: int,
    covariance: NDArray[np.float64],
    row_best: tuple[NDArray[np.float64], NDArray[np.int64]],
    column_best: tuple[NDArray[np.float64], NDArray[np.int64]],
) -> None:
    """Improve both sides' best correlation and its index over one band of diagonals.

    Row i of `span` meets the `len(covariance)` columns from i + `diagonal`, which must all exist.
    `covariance` is scratch space. Indices are unsigned because numba's check for negative ones
    would keep the loops from vectorising.
    """
    first, stop = span
    row_correlation, row_index = row_best
    column_correlation, column_index = column_best
    value, inverse = columns[VALUE], columns[INVERSE_NORM]
    half_change, centred_sum = columns[HALF_CHANGE], columns[CENTRED_SUM]
    width = uint64(len(covariance))
    for k in range(width):
        covariance[k] = 0.0
    for step in range(window):
        centred = rows[VALUE, first + step] - rows[MEAN, first]
        base = uint64(first + diagonal + step)
        for k in range(width):
            covariance[k] += centred * value[base + k]
    for row in range(first, stop):
        base = uint64(row + diagonal)
        row_change = rows[HALF_CHANGE, row] if row > first else 0.0
        row_sum = rows[CENTRED_SUM, row] if row > first else 0.0
        row_inverse, best = rows[INVERSE_NORM, row], row_correlation[row]
        improvements = 0
        for k in range(width):
            column = base + k
            updated = (
                covariance[k] + row_change * centred_sum[column] + row_sum * half_change[column]
            )
            covariance[k] = updated
            other = column_correlation[column]
            to_beat = other if other < best else best
            improvements += updated * inverse[column] * row_inverse > to_beat
        if not improvements:
            continue
        # Few rows of a band improve on anything, so the indices are kept by further passes.
        improvements = 0
        for k in range(width):
            column = base + k
            correlation = covariance[k] * inverse[column] * row_inverse
            improvements += correlation > best
            if correlation > column_correlation[column]:
                column_correlation[column] = correlation
                column_index[column] = row
        if improvements:
            for k in range(width):
                correlation = covariance[k] * inverse[base + k] * row_inverse
                if correlation > best:
                    best = correlation
                    row_index[row] = base + k
            row_correlation[row] = best
