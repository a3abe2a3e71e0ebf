"""Excursions of the system frequency after a loss of generation or load.

An excursion is a change over 3 to 15 s that is far beyond the source's wander over the same span,
starts from calm, and levels off. The way back from one is not another.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.errors import UnsuitedError
from catalog.findings import Detection, Model
from catalog.recording import Recording
from workers.methods import system_frequency
from workers.methods.detectors.interface import Range, Training
from workers.methods.noise import row_medians
from workers.methods.spans import runs
from workers.methods.system_frequency import SystemFrequency

#: The spans over which frequency reaches its nadir, from small systems to large.
SPANS_S = (3.0, 6.0, 10.0, 15.0)
#: In standard deviations of the wander over a span: Gaussian wander gets there once in months.
THRESHOLD = 5.0
#: The least excursion: below it lies the dead band of governors (10 to 36 mHz).
LEAST_HZ = 0.018
TUNABLE = {"threshold": Range(3.0, 30.0), "least_hz": Range(0.005, 0.2)}

#: Frames a second that still show the shape of an excursion.
SLOWEST_RATE = 0.25

#: The 0.3 quantile of |x| for a standard normal x: events may fill the rest of the time.
QUIET, QUIET_ABS_NORMAL = 0.3, 0.3853
#: The root mean square of a standard normal x within 2.5 of zero, which is a steadier measure.
USUAL, USUAL_RMS_NORMAL = 2.5, 0.9546
#: For this long before a change, frequency ranges over less than a share of it, which is untrue
#: of the swings of an oscillation.
CALM_S, CALM_SHARE = 10.0, 0.85
#: Over this many spans on each side together, it goes the same way by less than a share of it,
#: which is untrue of any part of a slow ramp.
RAMP_SPANS, RAMP_SHARE = 2, 0.8
#: This share of a change must be held for this long, which the kick of a fault is not.
HELD_S, HELD_SHARE = 3.0, 0.6
#: An excursion begins where its slope reaches this share of its mean slope.
ONSET_SLOPE = 0.4
#: Or earlier, at a move of this share of it within a second.
KICK = 0.2
#: Movements from this share of the limit are remembered, since the way back may pass it.
REMEMBERED = 0.5
#: How long after an excursion the way back, and the smaller swings after it, may start.
RECOVERY_S, SWINGS_S = 120.0, 30.0


@dataclass(frozen=True)
class _Movement:
    """From point `start` to `stop` of the system frequency; `score` is 1 at the limit."""

    start: int
    stop: int
    before_hz: float
    change_hz: float
    #: The greatest change over the shortest span.
    steepest_hz: float
    score: float


def fit(training: Training) -> Model:
    systems = [system_frequency.of(s) for s in training.stretches if _serves(s)]
    if not systems:
        raise UnsuitedError(
            f"It needs frequency or voltage angles for {CALM_S:g} s on end, "
            f"at {SLOWEST_RATE:g} frames a second or more."
        )
    wander = _wander(systems)
    return Model(
        {"threshold": THRESHOLD, "least_hz": LEAST_HZ, **training.settings}, {"wander_hz": wander}
    )


def detect(signals: Recording, model: Model) -> list[Detection]:
    if not _serves(signals):
        return []
    system, threshold = system_frequency.of(signals), model.settings["threshold"]
    wander = model.arrays["wander_hz"]
    if np.isnan(wander).any():
        wander = np.where(np.isnan(wander), _wander([system]), wander)
    limits = np.maximum(threshold * wander, model.settings["least_hz"])
    return [
        Detection(
            "frequency",
            system.frame(_onset(system, movement)),
            system.frame(movement.stop) + 1,
            movement.score * threshold,
            threshold,
            system.channels,
        )
        for movement in _departures(system, _movements(system, limits))
        if movement.score >= 1
    ]


def _serves(signals: Recording) -> bool:
    timed = signals.rate >= SLOWEST_RATE and signals.length >= signals.frames(CALM_S)
    return timed and bool(system_frequency.rows(signals))


def _wander(systems: list[SystemFrequency]) -> NDArray[np.float64]:
    """(spans,): the standard deviation of the change over each span, in Hz; NaN if never seen."""
    wander = np.full(len(SPANS_S), np.nan)
    for index, span_s in enumerate(SPANS_S):
        changes = np.concatenate([_shifted(s.hz, s.points(span_s)) - s.hz for s in systems])
        changes = np.abs(changes[np.isfinite(changes)])
        if len(changes) >= systems[0].points(CALM_S):
            rough = np.quantile(changes, QUIET) / QUIET_ABS_NORMAL
            usual = changes[changes <= USUAL * rough]
            # Few independent changes may all have been small by chance.
            doubt = 1 + 2 * systems[0].points(span_s) / len(changes)
            wander[index] = doubt * np.sqrt(np.mean(usual**2)) / USUAL_RMS_NORMAL
    return wander


def _shifted(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """The value so many points later; NaN outside."""
    padded = np.pad(hz, abs(points), constant_values=np.nan)
    return padded[abs(points) + points :][: len(hz)]


def _ahead(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """(len(hz), points): each value and those after it."""
    return sliding_window_view(np.pad(hz, (0, points - 1), constant_values=np.nan), points)


def _onward(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """The change over the next points, or as many of them as there are."""
    known = np.maximum.accumulate(np.where(np.isnan(hz), 0, np.arange(len(hz))))
    return hz[known[np.minimum(np.arange(len(hz)) + points, len(hz) - 1)]] - hz


def _movements(system: SystemFrequency, limits: NDArray[np.float64]) -> list[_Movement]:
    """Every held change that nears its span's limit, in order."""
    hz, calm = system.hz, system.points(CALM_S)
    earlier = _ahead(hz[::-1], calm)[::-1]
    unrest = np.fmax.reduce(earlier, axis=1) - np.fmin.reduce(earlier, axis=1)
    unrest += 2 * row_medians(_ahead(system.ripple_hz[::-1], calm))[::-1]
    # Without some time before it, a change may be the tail of something unseen.
    unrest[np.isnan(earlier[:, : calm // 2]).any(axis=1)] = np.nan
    held = row_medians(_ahead(hz, system.points(HELD_S)))
    scores = np.zeros((len(SPANS_S), len(hz)))
    for score, span_s, limit in zip(scores, SPANS_S, limits, strict=True):
        span = system.points(span_s)
        change = _shifted(hz, span) - hz
        sign, size = np.sign(change), np.abs(change)
        onward = _onward(hz, RAMP_SPANS * span)
        around = np.fmax(sign * _shifted(onward, span), 0)
        around += np.fmax(-sign * _onward(hz[::-1], RAMP_SPANS * span)[::-1], 0)
        shaped = (unrest < CALM_SHARE * size) & (around < RAMP_SHARE * size)
        shaped &= sign * (_shifted(held, span) - hz) > HELD_SHARE * size
        shaped &= np.isfinite(_ahead(hz, span)).all(axis=1)
        score[shaped] = np.nan_to_num(change[shaped] / limit)
    movements = [
        _movement(system, sign, sign * scores[:, start:stop], start)
        for sign in (-1, 1)
        for start, stop in runs((sign * scores).max(axis=0) >= REMEMBERED, system.points(1))
    ]
    return sorted(movements, key=lambda movement: movement.start)


def _movement(
    system: SystemFrequency, sign: int, scores: NDArray[np.float64], first: int
) -> _Movement:
    """From a run of (spans, points) scores that begins at point `first`."""
    span, point = np.unravel_index(np.argmax(scores), scores.shape)
    start = first + int(point)
    course = sign * (system.hz[start : start + system.points(SPANS_S[-1] + HELD_S)])
    course = np.nan_to_num(course - course[0])
    extreme = int(np.argmax(course >= 0.95 * course.max()))
    short = system.points(SPANS_S[0])
    return _Movement(
        start,
        start + max(extreme, 1),
        before_hz=float(system.hz[start]),
        change_hz=sign * float(course[extreme]),
        steepest_hz=float(np.max(course[short:] - course[:-short])),
        score=float(scores[span, point]),
    )


def _departures(system: SystemFrequency, movements: list[_Movement]) -> Iterator[_Movement]:
    """The movements that are not part of an earlier one, its recovery or its later swings."""
    last: _Movement | None = None
    settled = 0
    for movement in movements:
        if last is not None and _follows(movement, last, (movement.start - settled) / system.rate):
            settled = max(settled, movement.stop)
            continue
        last, settled = movement, movement.stop
        yield movement


def _follows(movement: _Movement, last: _Movement, after_s: float) -> bool:
    steepness = movement.steepest_hz / max(last.steepest_hz, 1e-9)
    if movement.score >= 1 > last.score and abs(movement.change_hz) > 1.5 * abs(last.change_hz):
        return False
    if movement.start <= last.stop and last.score >= 1:
        return True
    if after_s < SWINGS_S and steepness < 0.3:
        return True
    towards_origin = (last.before_hz - movement.before_hz) / movement.change_hz > 0.4
    opposite = movement.change_hz * last.change_hz < 0
    return opposite and towards_origin and after_s < RECOVERY_S and steepness < 1.25


def _onset(system: SystemFrequency, movement: _Movement) -> int:
    """The point from which frequency keeps moving steeply: Page's cumulative sum, run backwards."""
    share = (
        system.hz[movement.start : movement.stop + 1] - movement.before_hz
    ) / movement.change_hz
    low, high = (int(np.argmax(share >= level)) for level in (0.2, 0.7))
    slope = ONSET_SLOPE * (0.7 - 0.2) / max(high - low, 1)
    first = max(movement.start - system.points(CALM_S / 2), 0)
    course = system.hz[first : movement.start + high + 1] - np.float64(movement.before_hz)
    onset = int(np.nanargmin(course / movement.change_hz - slope * np.arange(len(course))))
    return _kick(system, first + onset, KICK * abs(movement.change_hz))


def _kick(system: SystemFrequency, onset: int, least_hz: float) -> int:
    """The start of a quick move just before `onset`, as when a fault first speeds the machines."""
    first, second = max(onset - system.points(HELD_S), 0), system.points(1)
    course = system.hz[first : onset + 1]
    quick = np.flatnonzero(np.abs(course[second:] - course[:-second]) > least_hz)
    return first + int(quick[0]) + second - 1 if len(quick) else onset
