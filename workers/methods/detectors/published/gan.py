"""Aligholian, Shahsavari, Stewart, Cortez and Mohsenian-Rad, Algorithm 1.

A window is an event where a discriminator's output lies more than `threshold` standard deviations
from its mean on the training data.
"""

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.gan import detection, learning
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen

TUNABLE = {"threshold": Range(2.0, 12.0)}

_DEFAULTS = {"threshold": 3.0, "steps": 150.0, "seed": 0.0}


def fit(training: Training) -> Model:
    settings = chosen(training, _DEFAULTS, may_be_zero=["steps"])
    return Model(settings, learning.learn(training, settings | {"disturbances": 0}).arrays)


def detect(signals: Recording, model: Model) -> list[Detection]:
    scan = detection.scan(signals, model, on_output=True)
    return scan.detections("gan-published", model.settings["threshold"])
