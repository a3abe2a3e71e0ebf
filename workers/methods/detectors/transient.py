"""Sudden changes in single channels, measured against each channel's own noise."""

import numpy as np

from catalog.findings import Detection, Model
from catalog.recording import Recording
from catalog.vocabulary import ANGLES
from workers.methods.detectors.interface import Range, Training
from workers.methods.noise import noise
from workers.methods.spans import runs

TUNABLE = {"threshold": Range(4.0, 40.0)}


def fit(training: Training) -> Model:
    return Model({"threshold": 8.0, **training.settings})


def detect(signals: Recording, model: Model) -> list[Detection]:
    signals = signals.take([r for r, c in enumerate(signals.channels) if c.quantity not in ANGLES])
    threshold = model.settings["threshold"]
    changes = np.abs(np.diff(signals.values, prepend=np.float32(np.nan)))
    scores = np.nan_to_num(changes / (np.sqrt(2) * noise(signals.values))[:, None])
    found = []
    for start, stop in runs(scores.max(axis=0, initial=0) > threshold, signals.frames(3)):
        peaks = scores[:, start:stop].max(axis=1)
        fired = tuple(signals.channels[r] for r in np.argsort(-peaks) if peaks[r] > threshold)
        first, last = signals.start + start, signals.start + stop
        found.append(Detection("transient", first, last, float(peaks.max()), threshold, fired))
    return found
