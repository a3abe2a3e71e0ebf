"""Features of an event's first four seconds: its size, and the levels that it leaves behind.

The other features describe one second in detail. Many loads reach their level only after that.
"""

import math
import warnings

import numpy as np

from catalog.domain.findings import Signature
from catalog.domain.vocabulary import Quantity
from workers.methods.comparison import sizes
from workers.methods.dictionary.response import Matrix

#: Positions among the `COUNT` features. The step takes three: its size and its direction.
VOLTAGE, FLOW, _STEP, SWITCHED, COUNT = 0, 1, 2, 5, 11
#: Changes count in proportion below these, and by their logarithm above: a share, and hertz.
_SMALL_VOLTAGE, _SMALL_HZ = 0.001, 0.003


def features(signature: Signature) -> Matrix:
    """(COUNT,), with NaN for what the event lacks. A difference of 1 is about a factor of e."""
    moves = sizes.moves(signature)
    size = sizes.of_moves(moves)
    scale = abs(size.step) + sizes.CLEAR * size.step_noise
    direction = 2 * size.step / scale
    voltages = moves.parts[:, moves.live].mean(axis=0) / moves.level[moves.live]
    hertz = moves.parts[[0, -1]][:, moves.has[Quantity.FREQUENCY]]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows may be lacking
        spread = np.nanquantile(voltages if len(voltages) else [math.nan], [0.5, 1, 0])
        early_and_late = np.nanmedian(hertz, axis=1)
    return np.array(
        [
            math.log(size.voltage),
            math.log(size.flow),
            math.log(scale),
            direction.real,
            direction.imag,
            2 * size.switched,
            *np.arcsinh(spread / _SMALL_VOLTAGE / [1, 2, 2]),
            *np.arcsinh(early_and_late / _SMALL_HZ),
        ]
    )


def step_distances(ones: Matrix, others: Matrix) -> Matrix:
    """Between the steps of two sets of (events, COUNT), as `sizes.apart` gives it."""

    def steps(table: Matrix) -> np.ndarray:
        scale, real, imaginary = np.nan_to_num(table[:, _STEP : _STEP + 3]).T
        direction = (real + 1j * imaginary) / 2
        # A clear step makes up more than half of its scale.
        return np.where(np.abs(direction) > 0.5, np.exp(scale.clip(-50, 50)) * direction, 0)

    return sizes.apart(steps(ones), steps(others)).astype(np.float64)
