"""Ranks the PMUs by how far their voltage phasor moved when an event began.

Step 4 of Li, Wang and Chow ranks the row norms of a second of voltage magnitudes, as `by_row_norm`
does. In `locate` the angle counts too, as the integral of frequency, and only the first frames
count: the network answers at once and most near the cause, while later motion is that of the
machines.
"""

from dataclasses import replace

import numpy as np

from catalog.domain.findings import Place, Signature
from catalog.domain.vocabulary import Quantity
from workers.methods.dictionary.response import (
    FREQUENCY_STEP_HZ,
    VOLTAGE_STEP,
    Matrix,
    Response,
    RowKind,
    cut,
)

MOST_PLACES = 10
#: The first of these windows in which the event is clear is used, or else the last.
_WINDOWS_S = (0.1, 0.3, 1.0)
#: An event is clear when some row's mean square is this many times that of its noise.
_CLEAR = 25.0
#: Rows fade out steeply as their mean square falls below this many times that of their noise,
#: so that a noisy PMU does not outrank one that saw the event.
_DOUBTED = 9.0
#: A fall of voltage to this share of its level within a frame is a fault's.
_FAULTED = 0.8


def locate(signature: Signature) -> tuple[Place, ...]:
    """The likeliest PMUs first. Those without data at the onset are left out."""
    signals = signature.signals
    if len(signals.pmus) == 1:
        return (Place(signals.pmus[0], 1.0),)
    signature = _with_collapses(signature)
    places: tuple[Place, ...] = ()
    for window_s in _WINDOWS_S:
        # A PMU's frequency is filtered, so its measured angle may show more of the jump.
        response = cut(signature, signals.rate, signals.frames(window_s), all_angles=True)
        moved, noise = _motion(response, signals.rate)
        belief = (moved / (moved + _DOUBTED * noise)) ** 4
        places = _ranked(response, moved * belief) or places
        if (moved > _CLEAR * noise).any():
            break
    return places


def by_row_norm(response: Response, basis: Matrix) -> tuple[Place, ...]:
    """The paper's step 4: the norm of each voltage's row in the rank-r approximation.

    `basis` is the (rank, frames) row subspace of the response's voltages.
    """
    rows = response.rows(RowKind.VOLTAGE)
    norms = np.zeros(len(response.names))
    np.maximum.at(
        norms, response.pmus[rows], np.linalg.norm(response.changes[rows] @ basis.T, axis=1)
    )
    return _places(response, norms)


def _with_collapses(signature: Signature) -> Signature:
    """With zero for a voltage that vanishes in the very frame in which others show a fault.

    At the fault itself a PMU has no phasor left to measure, and screening masks what it sends.
    """
    signals, first = signature.signals, signature.onset - signature.signals.start
    rows = np.array(signals.rows(Quantity.VOLTAGE_MAGNITUDE), np.intp)
    before, after = signals.between(signature.onset - 1, signature.onset + 1).values[rows].T
    vanished = rows[np.isfinite(before) & np.isnan(after)]
    if not len(vanished) or not (after < _FAULTED * before).any():
        return signature
    values = signals.values.copy()
    values[vanished, first : first + signals.frames(_WINDOWS_S[0])] = 0
    return replace(signature, signals=replace(signals, values=values))


def _motion(response: Response, rate: float) -> tuple[Matrix, Matrix]:
    """Each row's mean square and its noise's, with frequency as an angle, in voltage steps."""
    changes, noise = response.changes.copy(), response.noise**2
    rows = response.rows(RowKind.FREQUENCY)
    # A turn of 0.01 radians moves the phasor as far as a change of 1 % in its magnitude.
    turn = 2 * np.pi * FREQUENCY_STEP_HZ / rate / VOLTAGE_STEP
    changes[rows] = changes[rows].cumsum(axis=1) * turn
    noise[rows] *= turn**2 * (changes.shape[1] + 1) / 2
    return np.square(changes).mean(axis=1), noise


def _ranked(response: Response, squares: Matrix) -> tuple[Place, ...]:
    """Rank by the phasor; by currents and powers over their noise where no phasor moved."""
    by_kind = np.zeros((len(RowKind), len(response.names)))
    flows = response.kinds >= RowKind.CURRENT
    squares = squares / np.where(flows, response.noise**2, 1.0)
    np.maximum.at(by_kind, (response.kinds, response.pmus), squares)
    sizes = np.sqrt(by_kind[RowKind.VOLTAGE] + by_kind[RowKind.FREQUENCY])
    if not sizes.any():
        sizes = np.sqrt(by_kind.max(axis=0))
    return _places(response, sizes)


def _places(response: Response, sizes: Matrix) -> tuple[Place, ...]:
    likeliest = np.argsort(-sizes, kind="stable")[:MOST_PLACES]
    return tuple(
        Place(response.names[pmu], float(sizes[pmu] / sizes[likeliest[0]]))
        for pmu in likeliest
        if sizes[pmu] > 0
    )
