"""Features of an event's first four seconds: its size, and the levels that it leaves behind.

The other features describe one second in detail. Many loads reach their level only after that.
"""

import math

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.vocabulary import Quantity
from workers.methods.comparison import sizes
from workers.methods.dictionary.response import Matrix
from workers.methods.signal.noise import row_medians

#: Positions among the `COUNT` features. The step takes three: its size and its direction.
VOLTAGE, FLOW, _STEP, SWITCHED, COUNT = 0, 1, 2, 5, 11
#: Changes count in proportion below these, and by their logarithm above: a share, and hertz.
_SMALL_VOLTAGE, _SMALL_HZ = 0.001, 0.003
#: No step has a larger logarithm, but a dictionary file may claim one.
_LARGEST_LOG = 50.0


def features(signature: Signature) -> Matrix:
    """(COUNT,), with NaN for what the event lacks. A difference of 1 is about a factor of e."""
    moves = sizes.moves(signature)
    size = sizes.of_moves(moves)
    scale = abs(size.step) + sizes.CLEAR * size.step_noise
    direction = 2 * size.step / scale
    shares = moves.parts[:, moves.live].sum(axis=0) / len(moves.parts) / moves.level[moves.live]
    # The middle, the highest and the lowest voltage; and the frequency early and late.
    ordered = sorted(filter(math.isfinite, shares.tolist())) or [math.nan]
    voltages = ordered[len(ordered) // 2], ordered[-1] / 2, ordered[0] / 2
    hertz = row_medians(moves.parts[:, moves.has[Quantity.FREQUENCY]].astype(np.float32))
    return np.array(
        [
            math.log(size.voltage),
            math.log(size.flow),
            math.log(scale),
            direction.real,
            direction.imag,
            2 * size.switched,
            *(math.asinh(share / _SMALL_VOLTAGE) for share in voltages),
            *(math.asinh(hertz[part] / _SMALL_HZ) for part in (0, -1)),
        ]
    )


def steps(table: Matrix) -> NDArray[np.complex128]:
    """The step of each row of (events, COUNT), or zero where it has no clear one."""
    scale, real, imaginary = table[:, _STEP : _STEP + 3].T
    direction = (real + 1j * imaginary) / 2
    # A clear step makes up more than half of its scale.
    clear = (np.abs(direction) > 0.5) & (np.abs(scale) < _LARGEST_LOG)
    return np.where(clear, np.exp(np.minimum(scale, _LARGEST_LOG)) * direction, 0)
