"""Movements of the system frequency: which have an excursion's shape, and which are new."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workers.methods.signal.noise import row_medians
from workers.methods.signal.spans import runs
from workers.methods.signal.system_frequency import SystemFrequency

#: The spans over which frequency reaches its nadir, from small systems to large.
SPANS_S = (3.0, 6.0, 10.0, 15.0)

#: For this long before a change, frequency ranges over less than a share of it, which is untrue
#: of the swings of an oscillation.
CALM_S, CALM_SHARE = 10.0, 0.85
#: Over this many spans on each side together, it goes the same way by less than a share of it,
#: which is untrue of any part of a slow ramp.
RAMP_SPANS, RAMP_SHARE = 2, 0.8
#: This share of a change must be held for this long, which the kick of a fault is not.
HELD_S, HELD_SHARE = 3.0, 0.6
#: A movement ends at this share of its extreme, so that noise on a plateau does not prolong it.
ARRIVED = 0.95

#: Movements from this share of the limit are remembered, since the way back may pass it.
REMEMBERED = 0.5
#: The way back starts from at least this share of its size away from the old level.
RETURN_FROM = 0.4
#: Seconds within which it starts, and how many times as steep as the way there it may then be.
#: Governors pull back at once and briskly; secondary control comes later and is slow.
RETURNS = ((30.0, 1.25), (120.0, 0.7))
#: Governors then overshoot and settle within this time, at under this share of the steepness.
SETTLING_S, SETTLING_STEEPNESS = 30.0, 0.3
#: A movement this many times as large as one too small to report owes nothing to it.
OVERSHADOWING = 1.5

#: An excursion begins where its slope reaches this share of that between two shares of its size.
ONSET_SLOPE, RISE = 0.4, (0.2, 0.7)
#: Or earlier, at a move of this share of it within a second.
KICK = 0.2


@dataclass(frozen=True)
class Movement:
    """From point `start` to `stop` of the system frequency; `score` is 1 at the limit."""

    start: int
    stop: int
    before_hz: float
    change_hz: float
    #: The greatest change over the shortest span.
    steepest_hz: float
    score: float


def excursions(system: SystemFrequency, limits: NDArray[np.float64]) -> Iterator[Movement]:
    """The movements past a span's limit, in Hz, that are no part or aftermath of an earlier one."""
    scores = _scores(system, limits)
    found = [
        _movement(system, sign, sign * scores[:, start:stop], start)
        for sign in (-1, 1)
        for start, stop in runs((sign * scores).max(axis=0) >= REMEMBERED, system.points(1))
    ]
    last, settled = None, 0
    for movement in sorted(found, key=lambda movement: movement.start):
        if last is not None and _follows(movement, last, settled, system.rate):
            settled = max(settled, movement.stop)
            continue
        last, settled = movement, movement.stop
        if movement.score >= 1:
            yield movement


def onset(system: SystemFrequency, movement: Movement) -> int:
    """The point from which frequency keeps moving steeply: Page's cumulative sum, run backwards."""
    first = max(movement.start - system.points(CALM_S / 2), 0)
    share = (system.hz[first : movement.stop + 1] - movement.before_hz) / movement.change_hz
    lead = movement.start - first
    low, high = (lead + int(np.argmax(share[lead:] >= level)) for level in RISE)
    slope = ONSET_SLOPE * (RISE[1] - RISE[0]) / max(high - low, 1)
    corner = first + int(np.nanargmin(share[: high + 1] - slope * np.arange(high + 1)))
    return _kick(system, corner, KICK * abs(movement.change_hz))


def _kick(system: SystemFrequency, corner: int, least_hz: float) -> int:
    """The start of a quick move just before `corner`, as when a fault first speeds the machines."""
    first, second = max(corner - system.points(HELD_S), 0), system.points(1)
    course = system.hz[first : corner + 1]
    quick = np.flatnonzero(np.abs(course[second:] - course[:-second]) > least_hz)
    return first + int(quick[0]) + second - 1 if len(quick) else corner


def _scores(system: SystemFrequency, limits: NDArray[np.float64]) -> NDArray[np.float64]:
    """(spans, points): the change from each point over its limit; 0 where the shape is wrong."""
    hz, unrest = system.hz, _unrest(system)
    held = row_medians(_ahead(hz, system.points(HELD_S)))
    ripple = row_medians(_ahead(system.ripple_hz, system.points(HELD_S)))
    scores = np.zeros((len(SPANS_S), len(hz)))
    for score, span_s, limit in zip(scores, SPANS_S, limits, strict=True):
        span = system.points(span_s)
        change = _later(hz, span) - hz
        sign, size = np.sign(change), np.abs(change)
        around = np.fmax(sign * _later(_onward(hz, RAMP_SPANS * span), span), 0)
        around += np.fmax(-sign * _onward(hz[::-1], RAMP_SPANS * span)[::-1], 0)
        shaped = (unrest < CALM_SHARE * size) & (around < RAMP_SHARE * size)
        shaped &= sign * (_later(held, span) - hz) - _later(ripple, span) > HELD_SHARE * size
        shaped &= np.isfinite(_ahead(hz, span)).all(axis=1)
        score[shaped] = np.nan_to_num(change[shaped] / limit)
    return scores


def _unrest(system: SystemFrequency) -> NDArray[np.float32]:
    """The range before each point; NaN just after a gap, where a change may be another's tail."""
    calm = system.points(CALM_S)
    earlier = _ahead(system.hz[::-1], calm)[::-1]
    unrest: NDArray[np.float32] = np.fmax.reduce(earlier, axis=1) - np.fmin.reduce(earlier, axis=1)
    unrest += 2 * row_medians(_ahead(system.ripple_hz[::-1], calm))[::-1]
    unrest[np.isnan(earlier[:, : calm // 2]).any(axis=1)] = np.nan
    return unrest


def _later(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    return _ahead(hz, points + 1)[:, -1]


def _ahead(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """(len(hz), points): each value and those after it, NaN past the end."""
    return sliding_window_view(np.append(hz, np.full(points - 1, np.nan, hz.dtype)), points)


def _onward(hz: NDArray[np.float32], points: int) -> NDArray[np.float32]:
    """The change over the next points, or as many of them as there are."""
    here = np.arange(len(hz))
    known = np.maximum.accumulate(np.where(np.isnan(hz), 0, here))
    return np.asarray(hz[known[np.minimum(here + points, len(hz) - 1)]] - hz)


def _movement(
    system: SystemFrequency, sign: int, scores: NDArray[np.float64], first: int
) -> Movement:
    """From a run of (spans, points) scores that begins at point `first`."""
    span, point = np.unravel_index(np.argmax(scores), scores.shape)
    start = first + int(point)
    course = sign * system.hz[start : start + system.points(SPANS_S[-1] + HELD_S)]
    course = np.nan_to_num(course - course[0])
    extreme = int(np.argmax(course >= ARRIVED * course.max()))
    short = system.points(SPANS_S[0])
    return Movement(
        start,
        start + extreme,
        before_hz=float(system.hz[start]),
        change_hz=sign * float(course[extreme]),
        steepest_hz=float(np.max(course[short:] - course[:-short])),
        score=float(scores[span, point]),
    )


def _follows(movement: Movement, last: Movement, settled: int, rate: float) -> bool:
    """Whether a movement is the aftermath of the last, which has gone on until point `settled`."""
    steepness = movement.steepest_hz / last.steepest_hz
    if last.score < 1 and abs(movement.change_hz) > OVERSHADOWING * abs(last.change_hz):
        return False
    if last.score >= 1 and movement.start <= last.stop:
        return True
    if movement.start - settled < SETTLING_S * rate and steepness < SETTLING_STEEPNESS:
        return True
    after_s = (movement.start - last.stop) / rate
    return (
        movement.change_hz * last.change_hz < 0
        and (last.before_hz - movement.before_hz) / movement.change_hz > RETURN_FROM
        and any(after_s < within_s and steepness < most for within_s, most in RETURNS)
    )
