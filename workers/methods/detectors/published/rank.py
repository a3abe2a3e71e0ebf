"""Ghasemkhani, Liu and Yang, section II-B: xi of equation (1) at every frame, and the OR rule."""

import numpy as np

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.detectors.detrend import moved_most
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.rank import signature
from workers.methods.detectors.settings import chosen
from workers.methods.signal.spans import runs

#: The best thresholds on xi that Table II prints. Its very best, from tuning, are not printed.
_THRESHOLDS = {
    f"threshold_{Quantity.VOLTAGE_MAGNITUDE}": 0.2,
    f"threshold_{Quantity.CURRENT_MAGNITUDE}": 2.2,
    f"threshold_{Quantity.FREQUENCY}": 0.5,
    f"threshold_{Quantity.ACTIVE_POWER}": 0.4,
    f"threshold_{Quantity.REACTIVE_POWER}": 0.3,
}
TUNABLE = {"window_s": Range(0.2, 2.0)} | dict.fromkeys(_THRESHOLDS, Range(0.01, 5.0))


def fit(training: Training) -> Model:
    """The method learns nothing: its settings are given, or tuned on a log."""
    settings = chosen(training, {"window_s": signature.WINDOW_S} | _THRESHOLDS)
    signature.check_suited(*training.stretches)
    return Model(settings)


def detect(signals: Recording, model: Model) -> list[Detection]:
    signature.check_suited(signals)
    window = max(signals.frames(model.settings["window_s"]), signature.FEWEST_FRAMES)
    growths = list(signature.growths(signals, window, 1, per_unit=False))
    if not growths:
        return []
    thresholds = np.array([model.settings[f"threshold_{growth.signal}"] for growth in growths])
    xi = np.nan_to_num([(growth.factors - 1) / window for growth in growths])
    excess = xi / thresholds[:, None]
    found = []
    for first, last in runs((excess > 1).any(axis=0), signals.frames(signature.PAUSE_S)):
        which = int(excess[:, first:last].max(axis=1).argmax())
        score, threshold = float(xi[which, first:last].max()), float(thresholds[which])
        onset, stop = int(growths[0].ends[first]) - 1, int(growths[0].ends[last - 1])
        rows = signals.rows(growths[which].signal)
        fired = moved_most(signals, rows, onset + 1 - window, onset + window)
        found.append(Detection("rank-published", onset, stop, score, threshold, fired))
    return found
