"""The ringdown after a sudden change, fitted directly.

The oscillation detector needs quiet data to compare a spectrum with, which a short record lacks.
Once an event is known, it is enough that one damped sinusoid explains what follows.
"""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection, Oscillation
from catalog.domain.vocabulary import ANGLES
from workers.methods.fusion.candidates import EventCandidate
from workers.methods.signal import modes
from workers.methods.signal.change_scorer import ChangeScorer

#: The mode must explain this share of what a smooth trend leaves.
_EXPLAINED = 0.75
#: It is fitted in at least so many frames, after this first share of the event: the cause itself.
_FEWEST_FRAMES, _CAUSE_SHARE = 16, 0.05


def ringing(scorer: ChangeScorer, event: EventCandidate, stop: int) -> Detection | None:
    """In the channel that shows the event best, up to frame `stop`."""
    signals = scorer.signals
    start = event.onset + round(_CAUSE_SHARE * (stop - event.onset))
    if stop - start < _FEWEST_FRAMES:
        return None
    rows = (signals.channels.index(c) for c in event.channels if c.quantity not in ANGLES)
    row = next((row for row in rows if scorer.watched[row] and scorer.period[row] == 1), None)
    if row is None:
        return None
    values = signals.between(start, stop).values[row].astype(np.float64)
    known = np.flatnonzero(~np.isnan(values))
    if 2 * len(known) <= len(values):
        return None
    mode = _mode(np.interp(np.arange(len(values)), known, values[known]), signals.rate)
    return Detection("oscillation", event.onset, stop, 1, 1, event.channels, mode) if mode else None


def _mode(values: NDArray[np.float64], rate: float) -> Oscillation | None:
    seconds = np.arange(len(values)) / rate
    trend = np.linalg.qr(np.vander(seconds, 3))[0]
    rest = values - trend @ (trend.T @ values)
    padded = 4 * len(rest)
    peak = int(np.abs(np.fft.rfft(rest, padded))[1:-1].argmax()) + 1
    mode = modes.estimate(rest, rate, peak * rate / padded)
    if not mode or not modes.is_oscillation(mode, len(values) / rate, rate):
        return None
    pole = 2 * np.pi * mode.frequency_hz * (1j - mode.damping_ratio)
    wave = np.exp(pole * seconds - max(pole.real * seconds[-1], 0))
    shapes = np.column_stack([trend, wave.real, wave.imag])
    left = rest - shapes @ np.linalg.lstsq(shapes, rest)[0]
    return mode if left @ left < (1 - _EXPLAINED) * (rest @ rest) else None
