"""The detection phase of the GAN paper's Algorithm 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.alarms import alarms
from workers.methods.detectors.gan import learning, scoring, storage
from workers.methods.detectors.gan.windows import (
    STEP,
    WINDOW,
    Windows,
    cut,
    feature_of,
    feature_rows,
)


@dataclass(frozen=True, eq=False)
class WindowScores:
    """Each channel's windows, their scores, (channels, windows), and the score of them all."""

    windows: Sequence[Windows]
    by_channel: NDArray[np.floating]
    scores: NDArray[np.floating]
    windows_per_s: float

    def detections(self, detector: str, threshold: float) -> list[Detection]:
        """A detection's channels are its detection vector, equation (8).

        Where no channel passed the threshold alone, they are those that came nearest.
        """
        found = []
        for alarm in alarms(self.scores, threshold, self.windows_per_s):
            first = self.windows[int(self.by_channel[:, alarm.start].argmax())]
            onset, stop = first.onset(alarm.start), first.start + (alarm.stop - 1) * STEP + WINDOW
            peaks = self.by_channel[:, alarm.start : alarm.stop].max(axis=1)
            least = threshold if peaks.max() > threshold else (1 + peaks.max()) / 2
            fired = tuple(self.windows[r].channel for r in np.argsort(-peaks) if peaks[r] > least)
            found.append(Detection(detector, onset, stop, alarm.score, threshold, fired))
        return found


def scan(signals: Recording, model: Model, *, on_output: bool) -> WindowScores:
    """`on_output` takes the published score, in standard deviations, in place of the default."""
    rows, windows_per_s = feature_rows(signals), signals.rate / STEP
    learning.check_width([signals.channels[row] for row in rows])
    windows: list[Windows] = []
    scores: list[NDArray[np.floating]] = []
    for feature in storage.features(model):
        own = storage.feature_scorer(model, feature)
        for row in (row for row in rows if feature_of(signals.channels[row]) == feature):
            windows.append(cut(signals, row))
            if on_output:
                scores.append(own.fit.output_sigmas(own.scorer.outputs(windows[-1].values)))
            else:
                distances = own.scorer.distances(windows[-1].values)
                scores.append(own.fit.novelty(distances, windows_per_s).ratio)
    if not windows:
        raise UnsuitedError(
            f"It needs {WINDOW + STEP} frames of a voltage, current or power factor that it was "
            "trained on."
        )
    by_channel = np.nan_to_num(scores)
    channels = [each.channel for each in windows]
    overall = by_channel.max(axis=0) if on_output else scoring.combined(channels, by_channel)
    return WindowScores(windows, by_channel, overall, windows_per_s)
