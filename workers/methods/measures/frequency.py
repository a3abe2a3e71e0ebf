"""The course of the system frequency in an event: NERC's points A, C and B, and ROCOF."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.signal.noise import row_medians
from workers.methods.signal.system_frequency import SystemFrequency

#: Point A is the median over this many seconds before the onset. NERC's 16 s would take in a drift.
_BEFORE_S = 4.0
#: Point C is sought within the first of these seconds after the onset, or to the event's end.
#: Point B is the mean between the two, as in NERC's BAL-003.
_SETTLED_S = (20.0, 52.0)
#: ROCOF is the change over this many seconds.
_ROCOF_S = 1.0
#: The least excursion, in Hz: about the dead band of governors (10 to 36 mHz).
LEAST_HZ = 0.018
#: A move of this many Hz is an excursion even where no detector has called it one.
_PLAIN_HZ = 0.1
#: A loss of generation or load takes the frequency half way to its extreme within the first of
#: these seconds. In a very large grid it may take the second, but is still steepest at first:
#: it covers this share of the way in a third of the time.
_AT_ONCE_S, _STEEP_START = (3.5, 8.0), 0.4
#: It starts from a level that has lately moved by less than this share of the way.
_CALM_SHARE = 0.5


@dataclass(frozen=True)
class Frequency:
    """In Hz, and Hz a second."""

    before: float
    extreme: float
    settled: float | None
    rocof: float | None
    #: From the onset to the extreme.
    seconds: float
    excursion: bool
    #: Whether it began at once from a calm level, or else took its time. A slow source shows
    #: neither.
    at_once: bool
    smooth: bool

    @property
    def move(self) -> float:
        return self.extreme - self.before


def of(meter: Meter, event: Evidence) -> Frequency | None:
    """On the island of the event's PMU."""
    own = (s for s in meter.systems if any(channel.pmu == event.pmu for channel in s.channels))
    if not (system := next(own, meter.systems[0] if meter.systems else None)):
        return None
    if event.in_frequency and not event.excursion:
        # It may be one that the `frequency` detector could not tell from the wander.
        longer = _course(meter, replace(event, excursion=True), system)
        if (
            longer
            and longer.at_once
            and abs(longer.move) >= LEAST_HZ
            and _held(longer, system, event)
        ):
            return longer
    return _course(meter, event, system)


def _held(frequency: Frequency, system: SystemFrequency, event: Evidence) -> bool:
    """Whether it stays near its extreme, as the first swing of a ringdown does not."""
    extreme = system.point(event.onset) + round(frequency.seconds * system.rate)
    after = system.hz[extreme : extreme + system.points(_BEFORE_S)]
    return bool(((after - frequency.before) / frequency.move > _CALM_SHARE).all())


def _course(meter: Meter, event: Evidence, system: SystemFrequency) -> Frequency | None:
    onset = system.point(event.onset)
    stop = meter.end(event, _SETTLED_S[0]) if event.excursion else meter.end(event)
    stop = max(stop, event.stop) if event.excursion else stop
    course = system.hz[onset : max(system.point(stop), onset + 1)]
    if np.isnan(course).all():
        return None
    before = _median(system.hz[max(onset - system.points(_BEFORE_S), 0) : onset])
    if np.isnan(before):  # It runs in from the edge of the data.
        before = meter.nominal_hz if event.excursion else _median(course)
    moved = np.abs(course - before)
    at = int(np.nanargmax(moved))
    excursion = event.excursion or (moved[at] >= _PLAIN_HZ and not event.oscillation)
    earlier = system.hz[max(onset - system.points(_SETTLED_S[0]), 0) : onset]
    calm = not np.fmax.reduce(np.abs(earlier - before), initial=0) > _CALM_SHARE * moved[at]
    quick = _is_quick(moved[: at + 1], system.rate)
    resolved = system.rate * _AT_ONCE_S[0] >= 2
    return Frequency(
        before,
        float(course[at]),
        _settled(system, event, onset + at),
        _rocof(system, system.hz[max(onset - 1, 0) : onset + at + 1], course[at] - before),
        at / system.rate,
        bool(excursion),
        at_once=bool(quick and calm and resolved),
        smooth=bool(not quick),
    )


def _is_quick(moved: NDArray[np.float32], rate: float) -> bool:
    """`moved` is how far the frequency has gone, from the onset to the extreme."""
    half, most = (int(np.argmax(moved >= share * moved[-1])) for share in (0.5, 0.9))
    # An onset is timed only roughly, so the time counts from the last point that had hardly moved.
    start = int(np.flatnonzero(moved[:half] < 0.05 * moved[-1]).max(initial=0))
    steep = moved[start + (most - start) // 3] >= _STEEP_START * moved[-1]
    return (half - start) / rate <= _AT_ONCE_S[bool(steep)]


def _median(hz: NDArray[np.float32]) -> float:
    return float(row_medians(hz[None])[0])


def _settled(system: SystemFrequency, event: Evidence, extreme: int) -> float | None:
    """If the extreme comes late, as at the end of a ramp, the span of point B begins there."""
    first, last = (system.point(event.onset) + system.points(seconds) for seconds in _SETTLED_S)
    start = max(first, extreme)
    stop = min(start + last - first, system.point(event.until) if event.until else len(system.hz))
    settled = system.hz[start:stop]
    return None if np.isnan(settled).all() else float(np.nanmean(settled, dtype=np.float64))


def _rocof(system: SystemFrequency, course: NDArray[np.float32], move: float) -> float | None:
    span = min(system.points(_ROCOF_S), len(course) - 1)
    slopes = np.sign(move) * (course[span:] - course[: len(course) - span])
    if span < 1 or np.isnan(slopes).all():
        return None
    return float(np.sign(move) * np.nanmax(slopes) * system.rate / span)
