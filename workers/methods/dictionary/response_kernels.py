"""The compiled loops of a response. Its arrays are so small that NumPy's calls would cost the most.

Each takes `values`, (rows, frames) with NaN where missing, and fills the arrays that it is given.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


@njit(cache=True, error_model="numpy")
def jump_energies(values: Matrix, noise: Matrix, first: int, energies: Matrix) -> None:
    """Add how far each change from frame `first` on exceeds the noise, summed over the rows."""
    for row in range(len(values)):
        scale = 1 / (2 * noise[row] * noise[row])
        for step in range(len(energies)):
            jump = values[row, first + step + 1] - values[row, first + step]
            if not math.isnan(jump):
                # Noise alone gives a squared jump a mean of 1 here, which is taken off.
                energies[step] += jump * jump * scale - 1


@njit(cache=True, error_model="numpy")
def trends(values: Matrix, start: int, stop: int, levels: Matrix, slopes: Matrix) -> None:
    """Each row's mean over these frames, and its slope a frame, which is NaN if any is missing."""
    length = stop - start
    for row in range(len(values)):
        total = moment = count = 0.0
        for frame in range(length):
            value = values[row, start + frame]
            moment += value * (frame - (length - 1) / 2)
            if math.isfinite(value):
                total, count = total + value, count + 1
        levels[row] = total / count
        slopes[row] = moment * 12 / (length * (length * length - 1))


@njit(cache=True, error_model="numpy")
def changes(
    values: Matrix, onset: int, levels: Matrix, drifts: Matrix, lead: float, found: Matrix
) -> None:
    """Fill `found`, (rows, frames), with the moves from the levels, which drift on by `drifts`.

    The levels hold `lead` frames before the onset.
    """
    for row in range(len(values)):
        for frame in range(found.shape[1]):
            expected = levels[row] + drifts[row] * (lead + frame)
            found[row, frame] = values[row, onset + frame] - expected
