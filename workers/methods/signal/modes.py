"""The frequency and damping of one mode, by complex demodulation.

A damped sinusoid keeps its exponent through any fixed filter. So the phasor of a sliding window
turns at the mode's frequency and shrinks at its rate of decay, while the window shuts out the
level, the drift and other modes. Unlike a fit of one sinusoid, this bears a wandering frequency.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.findings import Oscillation

#: A Hann window of two cycles is the shortest that is blind to a constant level.
FEWEST_CYCLES = 2
#: A longer window than this parts modes no better where it matters, and hides a wandering one.
MOST_CYCLES = 12
#: An amplitude is taken over this many cycles.
ENVELOPE_CYCLES = 3
#: Each pass centres the window on the last one's frequency.
PASSES = 3
STEPS_A_WINDOW = 8


def hann(length: int) -> NDArray[np.float64]:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def shortest_window(turn: float) -> int:
    """Frames that part `turn` cycles a frame from zero, and from its image beyond Nyquist."""
    return round(FEWEST_CYCLES / min(turn, max(1 - 2 * turn, 1 / 32)))


def demodulate(
    samples: NDArray[np.floating], turn: float, length: int, hop: int
) -> NDArray[np.complex128]:
    """The phasor at `turn` cycles a frame in each Hann window, along the last axis.

    Its phase is taken from the window's start, and white noise of variance 1 gives it power 1.
    """
    window = hann(length)
    wave = np.exp(-2j * np.pi * turn * np.arange(length))
    kernel = window * (wave - wave @ window / window.sum()) / np.linalg.norm(window)
    windows = sliding_window_view(samples, length, axis=-1)[..., ::hop, :].astype(np.float64)
    return np.asarray(windows @ kernel.real + 1j * (windows @ kernel.imag))


def envelopes(values: NDArray[np.float32], turn: float) -> NDArray[np.complex128]:
    """(rows, windows): the phasor at `turn` cycles a frame, whose size is the amplitude.

    The windows are a few cycles long. Missing samples are put on a straight line.
    """
    frames = np.arange(values.shape[1])
    length = max(2, min(len(frames), max(shortest_window(turn), round(ENVELOPE_CYCLES / turn))))
    filled = np.zeros((len(values), max(len(frames), length)))
    for row, samples in zip(filled, values, strict=True):
        if (known := ~np.isnan(samples)).any():
            row[: len(frames)] = np.interp(
                frames, frames[known], samples[known] - samples[known][0]
            )
    window = hann(length)
    phasors = demodulate(filled, turn, length, max(1, length // 4))
    return phasors * float(2 * np.linalg.norm(window) / window.sum())


def estimate(samples: NDArray[np.floating], rate: float, near_hz: float) -> Oscillation | None:
    """The mode nearest to `near_hz` in (frames,); None if they are too few, flat, or hold NaN."""
    if len(samples) == 0 or not np.ptp(samples) > 0:
        return None
    turn, decay = near_hz / rate, 0.0
    for _ in range(PASSES):
        length = max(shortest_window(turn), min(len(samples) // 3, round(MOST_CYCLES / turn)))
        hop = max(1, min(length, len(samples) - length) // STEPS_A_WINDOW)
        if len(samples) < length + 2 * hop:
            return None
        phasors = demodulate(samples, turn, length, hop)
        if np.count_nonzero(phasors) < 2:
            return None
        advance = np.vdot(phasors[:-1], phasors[1:]) * np.exp(-2j * np.pi * turn * hop)
        turn += float(np.angle(advance)) / (2 * np.pi * hop)
        if not 0 < turn < 0.5:
            return None
        decay = _decay(np.abs(phasors)) / hop
    return Oscillation(turn * rate, float(decay / np.hypot(decay, 2 * np.pi * turn)))


def _decay(envelope: NDArray[np.float64]) -> float:
    """Nepers a step. Noise in a logarithm goes as one over the amplitude, hence the weights."""
    steps = np.flatnonzero(envelope)
    weights = envelope[steps] ** 2
    centred = steps - np.average(steps, weights=weights)
    return float(-(weights * centred) @ np.log(envelope[steps]) / (weights @ centred**2))
