"""The rank signature of Ghasemkhani, Liu and Yang: events break the low rank of PMU data.

"Real-time Event Detection Using Rank Signatures of Real-world PMU Data". For each signal, eta is
s2 / s1 of the last w frames of all its channels, and by (1) xi is its relative growth over w
frames, divided by w. An event is a xi above its signal's threshold in any signal. Here the score
is log(1 + w xi) over its ambient spread, which orders frames as xi does and can be calibrated
without a log.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.detectors.alarms import calibrate
from workers.methods.detectors.detrend import moved_most
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.rank import signature
from workers.methods.detectors.rank.signature import SIGNALS, Growth
from workers.methods.detectors.settings import chosen
from workers.methods.signal.spans import runs

_THRESHOLDS = {signal: f"threshold_{signal}" for signal in SIGNALS}
TUNABLE = {"window_s": Range(0.2, 2.0)} | dict.fromkeys(_THRESHOLDS.values(), Range(3.0, 40.0))

#: In ambient standard deviations. Calibration only raises it.
_LEAST_THRESHOLD = 7.0
#: Windows that are measured in the length of one. An event stays in eta for a whole window, so
#: measuring at every frame would find no more.
_MEASURED_PER_WINDOW = 2
#: The least spread of log(1 + w xi): eta must grow by about a third, however steady it is.
_LEAST_SPREAD = 0.04
#: Values of xi that it takes to measure their spread, and the spread that is assumed without.
_FEWEST_VALUES, _CAUTIOUS_SPREAD = 30, 0.3


def fit(training: Training) -> Model:
    """Learn each signal's ambient spread, and its threshold."""
    settings = chosen(training, {"window_s": signature.WINDOW_S}, list(_THRESHOLDS.values()))
    signature.check_suited(*training.stretches)
    seen: dict[Quantity, list[Growth]] = {signal: [] for signal in SIGNALS}
    for done, signals in enumerate(training.stretches, 1):
        for growth in _growths(signals, settings["window_s"]):
            seen[growth.signal].append(growth)
        training.progress(done / len(training.stretches))
    spreads = np.array([_spread(*seen[signal]) for signal in SIGNALS])
    first = training.stretches[0]
    rate, streams = first.rate / _hop(first, settings["window_s"]), sum(map(bool, seen.values()))
    for signal, name in _THRESHOLDS.items():
        scores = (_scores(growth, spreads) for growth in seen[signal])
        calibrated = calibrate(scores, rate, _LEAST_THRESHOLD, streams=streams, light_tail=True)
        settings.setdefault(name, calibrated)
    return Model(settings, {"spreads": spreads})


def detect(signals: Recording, model: Model) -> list[Detection]:
    signature.check_suited(signals)
    growths = list(_growths(signals, model.settings["window_s"]))
    if not growths:
        return []
    thresholds = np.array([model.settings[_THRESHOLDS[growth.signal]] for growth in growths])
    scores = np.nan_to_num([_scores(growth, model.arrays["spreads"]) for growth in growths])
    excess = scores / thresholds[:, None]
    ends, hop = growths[0].ends, _hop(signals, model.settings["window_s"])
    found = []
    for first, last in runs((excess > 1).any(axis=0), signals.frames(signature.PAUSE_S) // hop):
        which = int(excess[:, first:last].max(axis=1).argmax())
        score, threshold = float(scores[which, first:last].max()), float(thresholds[which])
        onset, stop = int(ends[first]) - hop, int(ends[last - 1])
        rows, window = signals.rows(growths[which].signal), hop * _MEASURED_PER_WINDOW
        fired = moved_most(signals, rows, onset + hop - window, onset + window)
        found.append(Detection("rank", onset, stop, score, threshold, fired))
    return found


def _hop(signals: Recording, window_s: float) -> int:
    return round(max(signals.frames(window_s), signature.FEWEST_FRAMES) / _MEASURED_PER_WINDOW)


def _growths(signals: Recording, window_s: float) -> Iterator[Growth]:
    hop = _hop(signals, window_s)
    return signature.growths(signals, hop * _MEASURED_PER_WINDOW, hop, per_unit=True)


def _spread(*growths: Growth) -> float:
    """The deviation of a normal law with the same 80th percentile as |log(1 + w xi)|."""
    sizes = np.abs(np.log(np.concatenate([np.empty(0), *(each.factors for each in growths)])))
    known = sizes[~np.isnan(sizes)]
    if len(known) < _FEWEST_VALUES:
        return np.nan
    return max(float(np.quantile(known, 0.8)) / 1.28, _LEAST_SPREAD)


def _scores(growth: Growth, spreads: NDArray[np.float64]) -> NDArray[np.float64]:
    """The spread is the model's, unless these minutes are more restless than those it knew."""
    spread = np.fmax(spreads[SIGNALS.index(growth.signal)], _spread(growth))
    return np.log(growth.factors) / (_CAUTIOUS_SPREAD if np.isnan(spread) else float(spread))
