"""The amplitude gate, and the short pieces of signal that the matrix profile compares.

An excerpt is one channel's departures, from three quarters of a window before an onset to as far
after it. All of its subsequences hold the onset, and all are trivial neighbours of each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel
from workers.methods.detectors.alarms import Excess, alarms, excess
from workers.methods.detectors.detrend import STEADY, departures, from_level, partition, rows_of

#: Amplitude is the root mean square over this long, which favours what lasts over one wild frame.
_AMPLITUDE_S = 0.1
#: Departures have unit spread, so a lower level means a channel that seldom moves.
_LEAST_AMPLITUDE = 1.0
#: Channels surveyed at once, to bound memory.
_CHANNELS_AT_ONCE = 64

_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False)
class Survey:
    """Signals, and the amplitude of whichever channel moves most: in each frame, row `loudest`."""

    signals: Recording
    amplitude: Excess
    loudest: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`shape` is the channel's, turned so that its largest swing is upward."""

    onset: int
    stop: int
    channel: Channel
    shape: NDArray[np.float32]


def survey(signals: Recording) -> Survey:
    span = signals.frames(_AMPLITUDE_S)
    power = np.full(signals.length, -1, np.float32)
    loudest = np.zeros(signals.length, np.intp)
    for rows in partition(rows_of(signals, STEADY), _CHANNELS_AT_ONCE):
        for row, squares in zip(rows, np.square(departures(signals.take(rows))), strict=True):
            total = squares.copy()
            for lag in range(1, span):
                total[lag:] += squares[:-lag]
            np.putmask(loudest, total > power, row)
            np.fmax(power, total, out=power)
    amplitude = np.sqrt(np.where(power < 0, np.nan, power) / span)
    return Survey(signals, excess(amplitude, signals.rate, _LEAST_AMPLITUDE), loudest)


def gated(surveyed: Survey, gate: float, window: int) -> list[Excerpt]:
    """An excerpt wherever the amplitude passes the gate."""
    return [
        _cut(surveyed, alarm.start, alarm.stop, window)
        for alarm in alarms(surveyed.amplitude.ratio, gate, surveyed.signals.rate)
    ]


def ambient(surveys: Sequence[Survey], gate: float, window: int, most: int) -> list[Excerpt]:
    """Excerpts around the loudest moment of spans in which nothing passed the gate."""
    span = 4 * window
    spans = []
    for surveyed in surveys:
        ratio = surveyed.amplitude.ambient
        peaks = ratio[: len(ratio) // span * span].reshape(-1, span).max(axis=1)
        spans += [(surveyed, span * int(place)) for place in np.flatnonzero(peaks <= gate)]
    found = []
    for surveyed, first in _evenly(spans, most):
        inner = surveyed.amplitude.ratio[first + window : first + span - window]
        onset = first + window + int(inner.argmax())
        found.append(_cut(surveyed, onset, onset + 1, window))
    return found


def history(
    signatures: Sequence[Signature], seen: Sequence[Excerpt], window: int, most: int
) -> list[Excerpt]:
    """At most `most` excerpts: of the signatures, and then of other events that were seen."""
    kept = []
    for signature in _evenly(signatures, most):
        signals = signature.signals
        onset = signature.onset - signals.start
        if rows_of(signals, STEADY) and 0 <= onset < signals.length:
            kept.append(_cut(survey(signals), onset, signals.length, window))
    stored = np.array([excerpt.onset for excerpt in kept])
    others = [excerpt for excerpt in seen if (np.abs(stored - excerpt.onset) > window).all()]
    return kept + _evenly(others, most - len(kept))


def stacked(excerpts: Sequence[Excerpt], window: int) -> NDArray[np.float32]:
    """The shapes as (excerpts, frames)."""
    return np.array([each.shape for each in excerpts], np.float32).reshape(-1, 2 * _reach(window))


def window_of(shapes: NDArray[np.float32]) -> int:
    return int(shapes.shape[1]) * 2 // 3


def _reach(window: int) -> int:
    return window * 3 // 4


def _cut(surveyed: Survey, onset: int, stop: int, window: int) -> Excerpt:
    """`onset` and `stop` are columns of the survey."""
    signals, reach = surveyed.signals, _reach(window)
    peak = onset + int(surveyed.amplitude.ratio[onset : min(stop, onset + reach)].argmax())
    row, frame = int(surveyed.loudest[peak]), signals.start + onset
    # The window before the excerpt gives its first frames their level.
    around = signals.between(frame - reach - window, frame + reach).take([row])
    shape = from_level(around)[0, window:]
    if np.fmax.reduce(shape) < -np.fmin.reduce(shape):
        shape = -shape
    return Excerpt(frame, signals.start + stop, signals.channels[row], shape)


def _evenly(items: Sequence[_Item], most: int) -> list[_Item]:
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]
