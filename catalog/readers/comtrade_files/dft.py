"""Phasors from point-on-wave samples, by a DFT over one cycle of the nominal frequency."""

import numpy as np
from numpy.typing import NDArray

#: A wave and its offset are three unknowns.
FEWEST_SAMPLES = 3
#: Samples spread evenly over a cycle give 0.25; far less means that a gap cuts into it.
_LEAST_DETERMINANT = 0.2


def phasors(
    seconds: NDArray[np.float64],
    waves: NDArray[np.float64],
    centres: NDArray[np.float64],
    line_hz: float,
) -> NDArray[np.complex128]:
    """RMS phasors, (waves, centres), each from the cycle around its centre.

    `waves` is (waves, samples), taken at `seconds`, which ascend. An angle is that of a cosine
    against one at `line_hz` that peaks at time 0 (IEEE C37.118.1, clause 4.2). A cycle with a
    missing sample or a gap gives NaN.

    The DFT is computed as the least-squares fit of a cosine, a sine and an offset. That is the
    same thing when a cycle is a whole number of samples, and stays exact when it is not.
    """
    half = 0.5 / line_hz
    # The nudge keeps rounding from deciding on a sample that lies exactly on an edge.
    low, high = (np.searchsorted(seconds, centres + edge - 1e-9) for edge in (-half, half))

    def sums(terms: NDArray[np.float64]) -> NDArray[np.float64]:
        running = np.zeros((*terms.shape[:-1], len(seconds) + 1))
        np.cumsum(terms, axis=-1, out=running[..., 1:])
        return np.moveaxis(running[..., high] - running[..., low], -1, 0)

    turn = 2 * np.pi * line_hz * seconds
    basis = np.array([np.cos(turn), -np.sin(turn), np.ones_like(turn)])
    counts = np.maximum(high - low, 1)[:, None, None]
    gram = sums(basis[:, None] * basis) / counts
    sound = (high - low >= FEWEST_SAMPLES) & (np.linalg.det(gram) >= _LEAST_DETERMINANT)
    gram[~sound] = np.eye(3)
    fit = np.linalg.solve(gram, sums(basis[:, None] * np.nan_to_num(waves)) / counts)
    whole = sound[:, None] & (sums(np.isnan(waves).astype(np.float64)) == 0)
    return np.where(whole, (fit[:, 0] + 1j * fit[:, 1]) / np.sqrt(2), np.nan).T


def frequency(
    before: NDArray[np.complex128], after: NDArray[np.complex128], line_hz: float
) -> NDArray[np.float64]:
    """Hertz, (centres,), from some voltages' phasors, (voltages, centres), a cycle apart.

    Off the nominal frequency a phasor ripples twice a cycle, so a whole cycle cancels that.
    """
    turned = np.nansum(after * before.conj(), axis=0)
    return np.where(turned == 0, np.nan, line_hz * (1 + np.angle(turned) / (2 * np.pi)))
