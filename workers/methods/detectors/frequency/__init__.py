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
from workers.methods.detectors.interface import Range, Training
from workers.methods.fusion.floor import LEAST_MEAN, Family
from workers.methods.measures.frequency import LEAST_HZ
from workers.methods.signal.noise import rounding
from workers.methods.signal.system_frequency import SystemFrequency, frequency_rows

#: In standard deviations of the wander over a span: Gaussian wander gets there once in weeks.
THRESHOLD = 5.0
#: The least excursion on a lesser island, whose wander is known only from the stretch in hand.
ISLAND_LEAST_HZ = 0.1
TUNABLE = {"threshold": Range(3.0, 30.0), "least_hz": Range(0.005, 0.2)}

#: Frames a second that still show the shape of an excursion.
SLOWEST_RATE = 0.25
#: The wander over a span shows in data that is this many times as long.
FEWEST_SPANS = 8
#: The 0.3 quantile of |x| for a standard normal x: events may fill the rest of the time.
QUIET, QUIET_ABS_NORMAL = 0.3, 0.3853
#: The root mean square of a standard normal x within 2.5 of zero, which is a steadier measure.
USUAL, USUAL_RMS_NORMAL = 2.5, 0.9546


def fit(training: Training) -> Model:
    systems = [SystemFrequency.of_islands(each)[0] for each in training.stretches if _serves(each)]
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
    main, *islands = SystemFrequency.of_islands(signals)
    wander, threshold = model.arrays["wander_hz"], model.settings["threshold"]
    if np.isnan(wander).any():
        wander = np.where(np.isnan(wander), _wander([main]), wander)
    least = model.settings["least_hz"]
    found = _excursions(signals, main, np.maximum(threshold * wander, least), threshold)
    for island in islands:
        limits = np.maximum(threshold * _wander([island]), max(least, ISLAND_LEAST_HZ))
        # A single PMU that parts from the rest may only have gone wrong.
        shared, since = len(island.channels) > 1, island.apart[0].start + signals.frames(CALM_S)
        moved = _excursions(signals, island, limits, threshold)
        found += [each for each in moved if shared or each.onset > since]
    return sorted(found, key=lambda detection: detection.onset)


def _excursions(
    signals: Recording, system: SystemFrequency, limits: NDArray[np.float64], threshold: float
) -> list[Detection]:
    floor = LEAST_MEAN[Family.FREQUENCY] / signals.profile.sensitivity
    return [
        Detection(
            "frequency",
            system.frame(movements.onset(system, movement)),
            min(system.frame(movement.stop) + 1, signals.stop),
            movement.score * threshold,
            threshold,
            system.channels,
            size=float(abs(movement.change_hz) / floor),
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
    # In a short record one excursion fills much of the longer spans. They are then taken as a
    # random walk's, from the shortest span or from the rounding that hides its wander.
    seconds = sum(np.isfinite(system.hz).sum() for system in systems) / systems[0].rate
    shortest = np.maximum(wander[0], rounding(systems[0].hz[None])[0])
    walk = shortest * np.sqrt(np.divide(SPANS_S, SPANS_S[0]))
    return np.where(np.multiply(SPANS_S, FEWEST_SPANS) > seconds, np.fmin(wander, walk), wander)
