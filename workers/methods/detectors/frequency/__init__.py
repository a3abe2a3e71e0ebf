"""Excursions of the system frequency after a loss of generation or load.

An excursion is a change over 3 to 15 s that is far beyond the source's wander over the same span,
starts from calm, and levels off. The way back from one is not another. The model is that wander.
"""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.frequency import movements
from workers.methods.detectors.frequency.movements import CALM_S, SPANS_S
from workers.methods.detectors.frequency.system import SystemFrequency, frequency_rows
from workers.methods.detectors.interface import Range, Training

#: In standard deviations of the wander over a span: Gaussian wander gets there once in weeks.
THRESHOLD = 5.0
#: The least excursion, about the dead band of governors (10 to 36 mHz).
LEAST_HZ = 0.018
TUNABLE = {"threshold": Range(3.0, 30.0), "least_hz": Range(0.005, 0.2)}

#: Frames a second that still show the shape of an excursion.
SLOWEST_RATE = 0.25
#: The 0.3 quantile of |x| for a standard normal x: events may fill the rest of the time.
QUIET, QUIET_ABS_NORMAL = 0.3, 0.3853
#: The root mean square of a standard normal x within 2.5 of zero, which is a steadier measure.
USUAL, USUAL_RMS_NORMAL = 2.5, 0.9546


def fit(training: Training) -> Model:
    systems = [SystemFrequency.of(stretch) for stretch in training.stretches if _serves(stretch)]
    if not systems:
        raise UnsuitedError(
            f"it needs frequency or voltage angles for {CALM_S:g} s on end, "
            f"at {SLOWEST_RATE:g} frames a second or more"
        )
    settings = {"threshold": THRESHOLD, "least_hz": LEAST_HZ, **training.settings}
    return Model(settings, {"wander_hz": _wander(systems)})


def detect(signals: Recording, model: Model) -> list[Detection]:
    if not _serves(signals):
        return []
    system, threshold = SystemFrequency.of(signals), model.settings["threshold"]
    wander = model.arrays["wander_hz"]
    if np.isnan(wander).any():
        wander = np.where(np.isnan(wander), _wander([system]), wander)
    limits = np.maximum(threshold * wander, model.settings["least_hz"])
    return [
        Detection(
            "frequency",
            system.frame(movements.onset(system, movement)),
            min(system.frame(movement.stop) + 1, signals.stop),
            movement.score * threshold,
            threshold,
            system.channels,
        )
        for movement in movements.excursions(system, limits)
    ]


def _serves(signals: Recording) -> bool:
    timed = signals.rate >= SLOWEST_RATE and signals.length >= signals.frames(CALM_S)
    return timed and bool(frequency_rows(signals))


def _wander(systems: list[SystemFrequency]) -> NDArray[np.float64]:
    """(spans,): the standard deviation of the change over each span, in Hz; NaN if hardly seen."""
    wander = np.full(len(SPANS_S), np.nan)
    for index, span_s in enumerate(SPANS_S):
        span = systems[0].points(span_s)
        changes = np.concatenate([system.hz[span:] - system.hz[:-span] for system in systems])
        changes = np.abs(changes[np.isfinite(changes)])
        if len(changes) >= systems[0].points(CALM_S):
            rough = np.quantile(changes, QUIET) / QUIET_ABS_NORMAL
            usual = changes[changes <= USUAL * rough]
            # Few independent changes may all have been small by chance.
            doubt = 1 + 2 * span / len(changes)
            wander[index] = doubt * np.sqrt(np.mean(usual**2)) / USUAL_RMS_NORMAL
    return wander
