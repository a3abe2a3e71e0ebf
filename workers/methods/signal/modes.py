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
#: Anything of fewer cycles, or more damped, is a transient's overshoot.
LEAST_CYCLES, MOST_DAMPING = 2.6, 0.2
#: Above this damping ratio an oscillation is a ringdown.
RINGING = 0.01
#: What alternates from frame to frame is made by the measurement, as when the decaying offset of
#: a fault's current leaks into its phasor. So a mode's cycles a frame must stay under one half:
#: by the first margin, or by the second if it lasts so many seconds.
_MARGIN, _LASTING_MARGIN, _LASTING_S = 0.025, 0.005, 10.0
#: A change is a step, and no part of a swing, beyond this many times the swing's own largest.
_STEP = 4.0
#: That largest change is taken in spans of a cycle or so many frames, as the median of so many.
_SPAN_FRAMES, _SPANS = 8, 5
#: Envelopes are worked out on so many samples at a time, as each takes some 60 bytes meanwhile.
_SAMPLES_A_BATCH = 100_000


def hann(length: int) -> NDArray[np.float64]:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def shortest_window(turn: float) -> int:
    """Frames that part `turn` cycles a frame from zero, and from its image beyond Nyquist."""
    return round(FEWEST_CYCLES / min(turn, max(1 - 2 * turn, 1 / 32)))


def is_oscillation(mode: Oscillation, seconds: float, rate: float) -> bool:
    """Whether a mode that lasts this long, at `rate` frames a second, is one of the grid."""
    lasts = seconds * mode.frequency_hz >= LEAST_CYCLES
    slow = mode.frequency_hz / rate < 0.5 - (_MARGIN if seconds < _LASTING_S else _LASTING_MARGIN)
    return lasts and slow and abs(mode.damping_ratio) <= MOST_DAMPING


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

    The windows are a few cycles long. Missing samples are put on a straight line, and steps
    are taken out.
    """
    batches = np.array_split(values, max(1, min(len(values), values.size // _SAMPLES_A_BATCH)))
    return np.concatenate([_envelopes(batch, turn) for batch in batches])


def _envelopes(values: NDArray[np.float32], turn: float) -> NDArray[np.complex128]:
    frames = np.arange(values.shape[1])
    length = max(2, min(len(frames), max(shortest_window(turn), round(ENVELOPE_CYCLES / turn))))
    filled = np.zeros((len(values), max(len(frames), length)))
    for row, samples in zip(filled, values, strict=True):
        if (known := ~np.isnan(samples)).any():
            row[: len(frames)] = np.interp(
                frames, frames[known], samples[known] - samples[known][0]
            )
    window = hann(length)
    phasors = demodulate(_without_steps(filled, turn), turn, length, max(1, length // 4))
    return phasors * float(2 * np.linalg.norm(window) / window.sum())


def _without_steps(values: NDArray[np.float64], turn: float) -> NDArray[np.float64]:
    changes = np.diff(values, prepend=values[:, :1])
    span = max(_SPAN_FRAMES, round(1 / turn))
    count = changes.shape[1] // span
    if count < _SPANS:
        return values
    largest = np.abs(changes[:, : count * span]).reshape(len(values), count, span).max(axis=2)
    usual = np.median(sliding_window_view(largest, _SPANS, axis=1), axis=2)
    own = (np.arange(changes.shape[1]) // span - _SPANS // 2).clip(0, usual.shape[1] - 1)
    return np.asarray(np.cumsum(np.where(np.abs(changes) > _STEP * usual[:, own], 0, changes), 1))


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
