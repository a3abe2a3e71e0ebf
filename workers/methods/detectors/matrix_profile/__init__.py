"""Events as the valleys of a matrix profile: shapes that stand out and that happen again.

Shi et al., "Discovering and labeling power system events in synchrophasor
data with matrix profile". A valley counts only if it passes an amplitude gate, so the gate comes
first, and the profile is computed only where it could matter. Each block's excerpts extend the
profile of a bounded history: the catalog's signatures, and what stood out while fitting.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.alarms import calibrate
from workers.methods.detectors.detrend import STEADY, rows_of
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.matrix_profile import excerpts
from workers.methods.detectors.matrix_profile.profile import extend, unmatched
from workers.methods.detectors.settings import chosen

TUNABLE = {"threshold": Range(1.2, 10.0), "gate": Range(2.0, 30.0), "window_s": Range(0.5, 3.0)}

#: `budget_s` limits each block's join, by the anytime form; at 0 the join is exact.
_DEFAULTS = {"window_s": 1.0, "budget_s": 0.0}
#: Among fewer frames, noise finds a twin by chance.
_WINDOW_FRAMES = 24
#: The join's cost grows with the square of the window.
_LONGEST_WINDOW_S = 10.0
_LEAST_GATE = 3.0
#: Excerpts that the model keeps. A block's cost is in proportion.
_HISTORY = 200
#: Ambient excerpts that the absolute test is calibrated on, and the share that it turns away.
_AMBIENT = 100
_AMBIENT_REFUSED = 0.95
#: A correlation of 0.75: shapes that are less alike are no twins, however white the noise.
_LEAST_THRESHOLD = 2.0
#: A correlation of 0.96. Ambient shapes that are closer still are the steps of a coarse rounding,
#: which the gate turns away.
_HIGHEST_THRESHOLD = 5.0
#: Exact copies would be infinitely close.
_CLOSEST = 100.0


def fit(training: Training) -> Model:
    settings = chosen(training, _DEFAULTS, learned=["gate", "threshold"])
    stretches = [stretch for stretch in training.stretches if rows_of(stretch, STEADY)]
    if not stretches:
        raise UnsuitedError("It needs a channel of voltage, current, frequency or power.")
    window = _window(stretches[0], settings["window_s"])
    if max(stretch.length for stretch in stretches) < 2 * window:
        raise UnsuitedError(f"It needs {2 * window / stretches[0].rate:.3g} s of data on end.")
    surveys = [excerpts.survey(stretch) for stretch in stretches]
    if "gate" not in settings:
        amplitudes = (survey.amplitude.ambient for survey in surveys)
        most = TUNABLE["gate"].high
        settings["gate"] = calibrate(amplitudes, stretches[0].rate, _LEAST_GATE, most=most)
    seen = [e for survey in surveys for e in excerpts.gated(survey, settings["gate"], window)]
    history = excerpts.history(training.signatures, seen, window, _HISTORY)
    shapes = excerpts.stacked(history, window)
    if "threshold" not in settings:
        ambient = excerpts.ambient(surveys, settings["gate"], window, _AMBIENT)
        scores = closeness(excerpts.stacked(ambient, window), shapes, window)
        reached = float(np.quantile(scores, _AMBIENT_REFUSED)) if len(scores) else 0.0
        settings["threshold"] = min(max(reached, _LEAST_THRESHOLD), _HIGHEST_THRESHOLD)
    onsets = np.array([excerpt.onset for excerpt in history], np.int64)
    return Model(settings, {"shapes": shapes, "onsets": onsets})


def detect(signals: Recording, model: Model) -> list[Detection]:
    if not rows_of(signals, STEADY):
        raise UnsuitedError("No channel of voltage, current, frequency or power holds data here.")
    settings, onsets = model.settings, model.arrays["onsets"]
    window = excerpts.window_of(model.arrays["shapes"])
    candidates = excerpts.gated(excerpts.survey(signals), settings["gate"], window)
    # The history may hold these very events, and an event is not its own twin.
    elsewhere = (onsets < signals.start - window) | (onsets >= signals.stop + window)
    history = model.arrays["shapes"][elsewhere]
    budget_s = settings["budget_s"] or None
    scores = closeness(excerpts.stacked(candidates, window), history, window, budget_s)
    threshold = settings["threshold"]
    return [
        Detection("matrix-profile", each.onset, each.stop, score, threshold, (each.channel,))
        for each, score in zip(candidates, scores.tolist(), strict=True)
        if score > threshold
    ]


def closeness(
    shapes: NDArray[np.float32],
    history: NDArray[np.float32],
    window: int,
    budget_s: float | None = None,
) -> NDArray[np.float64]:
    """The depth of each shape's valley, among the history and the other shapes.

    It is the distance of unrelated shapes over that to the nearest twin: 1 / sqrt(1 - correlation).
    """
    if len(shapes) == 0:
        return np.empty(0)
    series = _end_to_end([history, shapes], window)
    known = unmatched(len(history) * (shapes.shape[1] + 1))
    distance = extend(known, series, window, budget_s).distance[len(known.distance) :]
    valleys = distance.reshape(len(shapes), -1).min(axis=1)
    unrelated = np.sqrt(2 * window)
    scores: NDArray[np.float64] = unrelated / np.maximum(valleys, unrelated / _CLOSEST)
    return scores


def _end_to_end(stacks: Sequence[NDArray[np.float32]], window: int) -> NDArray[np.float32]:
    """Shapes as one series, with a NaN after each, and with a subsequence for every sample."""
    apart = np.pad(np.concatenate(stacks), ((0, 0), (0, 1)), constant_values=np.nan)
    return np.pad(apart.ravel(), (0, window - 1), constant_values=np.nan)


def _window(signals: Recording, window_s: float) -> int:
    """A multiple of four frames, which is how excerpts are cut."""
    if window_s > _LONGEST_WINDOW_S:
        raise InputError(f"The setting window_s is at most {_LONGEST_WINDOW_S:g}. Give less.")
    return max(signals.frames(window_s), _WINDOW_FRAMES) // 4 * 4
