"""The ratio of the two largest singular values of many sliding windows.

Each window's Gram matrix is reduced to a tridiagonal one, whose two largest eigenvalues are found
by bisection. The matrices are small, so every loop runs across a batch of them, and vectorises.
The Gram matrix squares the ratio, which is about 1e-5 for frequency: all of this needs float64.
With `numpy.linalg.eigvalsh` it takes three times as long, and a whole analysis a quarter longer.
"""

import math

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

#: The least ratio that is reported. Below it lies the rounding of float32 samples.
LEAST_RATIO = 3e-7
#: Matrices that are reduced side by side. So many stay in the processor's cache.
_LANES = 64
#: Windows whose eigenvalues are sought together.
_BATCH = 4 * _LANES
#: Each halves the logarithm of an eigenvalue's bracket. These leave two parts in a million.
_BISECTIONS = 24

Array = NDArray[np.float64]


def singular_ratios(matrix: NDArray[np.floating], window: int, hop: int = 1) -> Array:
    """s2 / s1 of every `hop`th window of a finite (frames, columns) matrix, from the first on."""
    if len(matrix) < window:
        return np.empty(0)
    # Two copies: with one, NumPy picks a symmetric product that is slower on small matrices.
    left, right = (
        sliding_window_view(np.array(matrix, np.float64, order="C"), window, axis=0)[::hop]
        for _ in range(2)
    )
    right = right.transpose(0, 2, 1)
    # The smaller of the two Gram matrices serves, so the cost is linear in the columns.
    if matrix.shape[1] > window:
        left, right = right, left
    batches = (slice(first, first + _BATCH) for first in range(0, len(left), _BATCH))
    return np.concatenate([_ratios(left[batch], right[batch]) for batch in batches])


def _ratios(left: Array, right: Array) -> Array:
    count, size, _ = left.shape
    diagonal, squares = np.zeros((2, size, count))
    for first in range(0, count, _LANES):
        part = slice(first, first + _LANES)
        grams = left[part] @ right[part]
        a = np.empty((size, size, len(grams)))
        v, p, below = np.zeros((3, size, len(grams)))
        _tridiagonalise(grams, a, v, p, below)
        diagonal[:, part], squares[:, part] = a.diagonal().T, below
    trace = diagonal.sum(axis=0) + 1e-100
    # An eigenvalue lies between the trace and a share of it that is too small to matter.
    factor = 10 / LEAST_RATIO
    largest, second = trace / factor, trace / factor
    pivot, above = np.empty((2, count))
    _bisect(diagonal, squares, 1, factor, largest, pivot, above)
    _bisect(diagonal, squares, 2, factor, second, pivot, above)
    ratios: Array = np.maximum(np.sqrt(second / largest), LEAST_RATIO)
    return np.where(diagonal.any(axis=0), ratios, LEAST_RATIO)


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _tridiagonalise(grams: Array, a: Array, v: Array, p: Array, below: Array) -> None:
    """Householder's reduction of `grams`, (lanes, size, size), in `a`, (size, size, lanes).

    It leaves the diagonal in `a`, and adds the square of entry (k, k - 1) to row k of `below`.
    Row 0 of `v` and `p` holds each reflection's factor, and its product with the vector.
    """
    size, _, lanes = a.shape
    for i in range(size):
        for j in range(i + 1):
            for n in range(lanes):
                a[i, j, n] = grams[n, i, j]
    for k in range(1, size):
        for i in range(k, size):
            for n in range(lanes):
                v[i, n], p[i, n] = a[i, k - 1, n], 0.0
                below[k, n] += v[i, n] * v[i, n]
        for n in range(lanes):
            norm = math.copysign(math.sqrt(below[k, n]), v[k, n])
            v[k, n] += norm
            v[0, n], p[0, n] = 1 / (norm * v[k, n] + 1e-100), 0.0
        for i in range(k, size):
            for j in range(k, size):
                row, column = (i, j) if j <= i else (j, i)
                for n in range(lanes):
                    p[i, n] += a[row, column, n] * v[j, n]
            for n in range(lanes):
                p[0, n] += p[i, n] * v[i, n]
        for i in range(k, size):
            for n in range(lanes):
                p[i, n] = v[0, n] * (p[i, n] - 0.5 * v[0, n] * p[0, n] * v[i, n])
            for j in range(k, i + 1):
                for n in range(lanes):
                    a[i, j, n] -= v[i, n] * p[j, n] + p[i, n] * v[j, n]


@njit(cache=True, error_model="numpy")
def _bisect(
    diagonal: Array,
    squares: Array,
    rank: int,
    factor: float,
    guess: Array,
    pivot: Array,
    above: Array,
) -> None:
    """Move guesses that are within `factor` to the `rank`th largest eigenvalue (Sturm count)."""
    size, lanes = diagonal.shape
    for _ in range(_BISECTIONS):
        factor = math.sqrt(factor)
        for n in range(lanes):
            pivot[n], above[n] = 1.0, 0.0
        for i in range(size):
            for n in range(lanes):
                pivot[n] = diagonal[i, n] - guess[n] - squares[i, n] / pivot[n]
                above[n] += 1.0 if pivot[n] > 0 else 0.0
        for n in range(lanes):
            guess[n] *= factor if above[n] >= rank else 1 / factor
