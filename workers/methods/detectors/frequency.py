"""Excursions of the system frequency after a loss of generation or load.

An excursion is a change over 3 to 15 s that is far beyond the source's wander over the same span,
breaks with the trend before it, and is held. The way back from one is not another.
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
#: In standard deviations of the wander over a span, whose tails are heavier than Gaussian.
THRESHOLD = 7.0
#: The least excursion: below it lies the dead band of governors (10 to 36 mHz).
LEAST_HZ = 0.018
TUNABLE = {"threshold": Range(3.0, 30.0), "least_hz": Range(0.005, 0.2)}

#: The 0.3 quantile of |x| for a standard normal x: events may fill the rest of the time.
QUIET, QUIET_ABS_NORMAL = 0.3, 0.3853
#: How much of the time before a change gives its trend, and after it shows that it is held.
BEFORE_S, HELD_S = 10.0, 4.0
#: The share of a change that must remain without the trend, and between those two stretches.
REMAINING = 0.65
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
    systems = [system_frequency.of(s) for s in training.stretches if system_frequency.rows(s)]
    if not systems:
        raise UnsuitedError("It needs a channel of frequency or of voltage angle.")
    wander = _wander(systems)
    if np.isnan(wander).all():
        raise UnsuitedError(f"It needs a stretch of at least {BEFORE_S + SPANS_S[0]:g} s.")
    return Model(
        {"threshold": THRESHOLD, "least_hz": LEAST_HZ, **training.settings}, {"wander_hz": wander}
    )


def detect(signals: Recording, model: Model) -> list[Detection]:
    if not system_frequency.rows(signals) or signals.length < signals.frames(BEFORE_S):
        return []
    system, threshold = system_frequency.of(signals), model.settings["threshold"]
    limits = np.maximum(threshold * model.arrays["wander_hz"], model.settings["least_hz"])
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


def _wander(systems: list[SystemFrequency]) -> NDArray[np.float64]:
    """(spans,): the standard deviation of the change over each span, in Hz; NaN if never seen."""
    wander = np.full(len(SPANS_S), np.nan)
    for index, span_s in enumerate(SPANS_S):
        changes = np.concatenate([_shifted(s.hz, s.points(span_s)) - s.hz for s in systems])
        changes = np.abs(changes[np.isfinite(changes)])
        if len(changes) >= systems[0].points(BEFORE_S):
            wander[index] = np.quantile(changes, QUIET) / QUIET_ABS_NORMAL
    return wander


def _shifted(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """The value so many points later; NaN outside."""
    padded = np.pad(hz, abs(points), constant_values=np.nan)
    return padded[abs(points) + points :][: len(hz)]


def _ahead(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """(len(hz), points): each value and those after it."""
    return sliding_window_view(np.pad(hz, (0, points - 1), constant_values=np.nan), points)


def _movements(system: SystemFrequency, limits: NDArray[np.float64]) -> list[_Movement]:
    """Every held change that nears its span's limit, in order."""
    hz, lead = system.hz, system.points(BEFORE_S)
    before = row_medians(_ahead(hz[::-1], lead))[::-1]
    held = row_medians(_ahead(hz, system.points(HELD_S)))
    trend = (hz - before) / (lead / 2)
    # Without some time before it, a change may be the tail of something unseen.
    seen = np.isfinite(_shifted(hz, -system.points(SPANS_S[0])))
    scores = np.zeros((len(SPANS_S), len(hz)))
    for score, span_s, limit in zip(scores, SPANS_S, limits, strict=True):
        span = system.points(span_s)
        change = _shifted(hz, span) - hz
        sign = np.sign(change)
        remaining = np.minimum(
            sign * (change - trend * span), sign * (_shifted(held, span) - before)
        )
        size = np.minimum(np.abs(change), remaining / REMAINING).clip(0)
        whole = np.isfinite(_ahead(hz, span)).all(axis=1)
        score[:] = np.nan_to_num(sign * size / limit) * (seen & whole)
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


def _onset(system: SystemFrequency, movement: _Movement) -> float:
    """The point where a level best gives way to a parabola, up to most of the change."""
    low = max(movement.start - system.points(BEFORE_S / 2), 0)
    share = (system.hz[low : movement.stop + 1] - movement.before_hz) / movement.change_hz
    rising = movement.start - low + int(np.argmax(share[movement.start - low :] >= 0.6))
    points = np.flatnonzero(np.isfinite(share[: rising + 2]))
    since = (points - points[:-1, None]).clip(0) / system.rate
    terms = np.stack([np.ones_like(since), since, since**2], axis=2)
    moments = terms.transpose(0, 2, 1) @ share[points]
    normal = terms.transpose(0, 2, 1) @ terms + 1e-9 * np.eye(3)
    weights = np.linalg.solve(normal, moments[:, :, None])[:, :, 0]
    return low + float(points[np.argmax((weights * moments).sum(axis=1))]) + 0.5
