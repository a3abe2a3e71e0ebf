"""The rank signature of Ghasemkhani, Liu and Yang: events break the low rank of PMU data.

"Real-time Event Detection Using Rank Signatures of Real-world PMU Data". For each signal, eta is
s2 / s1 of the last w frames of all its channels, and by (1) xi is its relative growth over w
frames, divided by w. An event is a xi above its signal's threshold in any signal. Here the score
is log(1 + w xi) over its ambient spread, which orders frames as xi does, so that one default
serves every source.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.detectors.detrend import STEADY
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.rank.singular import singular_ratios
from workers.methods.detectors.settings import chosen
from workers.methods.signal.noise import levels
from workers.methods.signal.spans import runs

#: A stored model has a spread for each of these, in this order.
SIGNALS = STEADY
TUNABLE = {"window_s": Range(0.2, 2.0)} | {f"threshold_{s}": Range(3.0, 40.0) for s in SIGNALS}

#: The paper's window is 30 frames at 60 a second. Thresholds are in ambient standard deviations.
_DEFAULTS = {"window_s": 0.5} | {f"threshold_{signal}": 7.0 for signal in SIGNALS}
_FEWEST_FRAMES = 6
#: Windows that are measured in the length of one. An event stays in eta for a whole window, so
#: measuring at every frame would find no more.
_MEASURED_PER_WINDOW = 3
#: The least spread of log(1 + w xi): eta must grow by about a third, however steady it is.
_LEAST_SPREAD = 0.04
#: Values of xi that it takes to measure their spread, and the spread that is assumed without.
_FEWEST_VALUES, _CAUTIOUS_SPREAD = 30, 0.3
#: Windows are compared only if each has this share of the channels that the other has.
_SAME_CHANNELS = 0.8
#: Alarms this many seconds apart are one.
_PAUSE_S = 1.5

_TOO_NARROW = "it needs two channels of one of voltage, current, frequency and power"


@dataclass(frozen=True, eq=False)
class _Growth:
    """log(1 + w xi) of one signal, NaN where unknown, for windows that end at `ends`."""

    signal: Quantity
    ends: NDArray[np.int64]
    values: NDArray[np.float64]


def fit(training: Training) -> Model:
    """Learn each signal's ambient spread."""
    settings = chosen(training, _DEFAULTS)
    if not any(len(each.rows(signal)) > 1 for each in training.stretches for signal in SIGNALS):
        raise UnsuitedError(_TOO_NARROW)
    seen: dict[Quantity, list[NDArray[np.float64]]] = {signal: [np.empty(0)] for signal in SIGNALS}
    for done, signals in enumerate(training.stretches, 1):
        for growth in _growths(signals, settings["window_s"]):
            seen[growth.signal].append(growth.values)
        training.progress(done / len(training.stretches))
    spreads = [_spread(np.concatenate(seen[signal])) for signal in SIGNALS]
    return Model(settings, {"spreads": np.array(spreads)})


def detect(signals: Recording, model: Model) -> list[Detection]:
    if not any(len(signals.rows(signal)) > 1 for signal in SIGNALS):
        raise UnsuitedError(_TOO_NARROW)
    growths = list(_growths(signals, model.settings["window_s"]))
    if not growths:
        return []
    thresholds = np.array([model.settings[f"threshold_{growth.signal}"] for growth in growths])
    scores = np.array([_scores(growth, model) for growth in growths])
    excess = scores / thresholds[:, None]
    ends, hop = growths[0].ends, _hop(signals, model.settings["window_s"])
    found = []
    for first, last in runs((excess > 1).any(axis=0), signals.frames(_PAUSE_S) // hop):
        which = int(excess[:, first:last].max(axis=1).argmax())
        score, threshold = float(scores[which, first:last].max()), float(thresholds[which])
        onset, stop = int(ends[first]) - hop, int(ends[last - 1])
        found.append(Detection("rank", onset, stop, score, threshold))
    return found


def _hop(signals: Recording, window_s: float) -> int:
    return round(max(signals.frames(window_s), _FEWEST_FRAMES) / _MEASURED_PER_WINDOW)


def _growths(signals: Recording, window_s: float) -> Iterator[_Growth]:
    hop, lag = _hop(signals, window_s), _MEASURED_PER_WINDOW
    window = hop * lag
    # Windows lie on the source's frame grid, wherever this stretch of it begins.
    skipped = -signals.start % hop
    if signals.length - skipped < 2 * window:
        return
    for signal in SIGNALS:
        values = signals.values[signals.rows(signal), skipped:]
        live = np.count_nonzero(~np.isnan(values), axis=0)
        if live.max() < 2:
            continue
        eta = singular_ratios(_matrix(values, signal), window, hop)
        live = live[: len(live) // hop * hop].reshape(-1, hop).mean(axis=1)
        both = sliding_window_view(live, 2 * lag)
        comparable = both.min(axis=1) >= np.maximum(_SAME_CHANNELS * both.max(axis=1), 1.5)
        growth = np.where(comparable, np.log(eta[lag:] / eta[:-lag]), np.nan)
        ends = signals.start + skipped + 2 * window + hop * np.arange(len(growth))
        yield _Growth(signal, ends, growth)


def _matrix(values: NDArray[np.float32], signal: Quantity) -> NDArray[np.float32]:
    """(frames, channels), with a line drawn across each gap: a gap must not change the rank."""
    missing = np.isnan(values)
    for row in np.flatnonzero(missing.any(axis=1)):
        known = np.flatnonzero(~missing[row])
        gaps = np.flatnonzero(missing[row])
        values[row, gaps] = np.interp(gaps, known, values[row, known]) if len(known) else 0
    if signal == Quantity.VOLTAGE_MAGNITUDE:
        # Per unit, to the nearest power of two, or a 400 kV bus would drown one at 20 kV. A dead
        # bus, whose level is its noise, stays as small as it is.
        level = levels(values)
        level = np.where(level > 1e-3 * level.max(), level, max(level.max(), 1e-9))
        values /= np.exp2(np.rint(np.log2(level)))[:, None]
    return values.T


def _spread(growth: NDArray[np.float64]) -> float:
    """The standard deviation that a normal law would have with this 80th percentile."""
    known = np.abs(growth[~np.isnan(growth)])
    if len(known) < _FEWEST_VALUES:
        return np.nan
    return max(float(np.quantile(known, 0.8)) / 1.28, _LEAST_SPREAD)


def _scores(growth: _Growth, model: Model) -> NDArray[np.float64]:
    """The spread is the model's, unless these minutes are more restless than those it knew."""
    spread = np.fmax(model.arrays["spreads"][SIGNALS.index(growth.signal)], _spread(growth.values))
    return np.nan_to_num(growth.values) / (_CAUTIOUS_SPREAD if np.isnan(spread) else float(spread))
