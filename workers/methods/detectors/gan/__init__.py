"""Events as windows that a GAN's discriminator has never seen the like of.

Aligholian, Shahsavari, Stewart, Cortez and Mohsenian-Rad, "Unsupervised event detection,
clustering, and use case exposition in micro-PMU measurements", section II: one GAN for each of
voltage, current and power factor on each phase.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.alarms import Alarm, alarms
from workers.methods.detectors.gan import learning, storage
from workers.methods.detectors.gan.windows import (
    STEP,
    WINDOW,
    Windows,
    cut,
    feature_of,
    feature_rows,
)
from workers.methods.detectors.interface import Range, Training

TUNABLE = {"threshold": Range(1.5, 10.0)}


def fit(training: Training) -> Model:
    return learning.learn(training)


def detect(signals: Recording, model: Model) -> list[Detection]:
    """A detection's channels are its detection vector, equation (8)."""
    published = model.settings["output_sigmas"]
    threshold = published or model.settings["threshold"]
    scored = list(_scored(signals, model, on_output=bool(published)))
    if not scored:
        raise UnsuitedError(
            f"It needs {WINDOW + STEP} frames of a voltage, current or power factor that it was "
            "trained on."
        )
    channels = [windows for windows, _ in scored]
    scores = np.nan_to_num(np.array([each for _, each in scored]))
    return [
        _detection(alarm, channels, scores, threshold)
        for alarm in alarms(scores.max(axis=0), threshold, signals.rate / STEP)
    ]


def _scored(
    signals: Recording, model: Model, on_output: bool
) -> Iterator[tuple[Windows, NDArray[np.floating]]]:
    """Each channel's windows and their scores."""
    rows = feature_rows(signals)
    learning.check_width([signals.channels[row] for row in rows])
    for feature in storage.features(model):
        judge = storage.judge(model, feature)
        for row in (row for row in rows if feature_of(signals.channels[row]) == feature):
            windows = cut(signals, row)
            if on_output:
                yield windows, judge.fit.output_sigmas(judge.scorer.outputs(windows.values))
            else:
                distances = judge.scorer.distances(windows.values)
                yield windows, judge.fit.novelty(distances, signals.rate / STEP).ratio


def _detection(
    alarm: Alarm, channels: list[Windows], scores: NDArray[np.floating], threshold: float
) -> Detection:
    first = channels[int(scores[:, alarm.start].argmax())]
    stop = first.start + (alarm.stop - 1) * STEP + WINDOW
    peaks = scores[:, alarm.start : alarm.stop].max(axis=1)
    fired = tuple(channels[row].channel for row in np.argsort(-peaks) if peaks[row] > threshold)
    return Detection("gan", first.onset(alarm.start), stop, alarm.score, threshold, fired)
