"""One happening is one event, whichever detectors saw it.

The transient test times a happening best, so its detections come first. The detectors of slow
phenomena see what it cannot, and either join the step that set them off or stand alone. The rest
look at the same sudden changes as the transient test: beside it they add confidence, and make an
event of their own only with corroboration.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from catalog.domain.findings import GRADUAL, Detection
from catalog.domain.vocabulary import Channel
from workers.methods.fusion.changes import SIGNIFICANT, Change, affected, examine, is_artefact
from workers.methods.signal.change_scorer import POWERS, Gauge
from workers.methods.signal.noise import noise

_TIMER = "transient"

#: Seconds by which a windowed detector's onset may miss the true one.
_SLACK_S = 1.0
#: The same for a slow phenomenon, which takes some cycles to show.
_SLOW_SLACK_S = 4.0
#: Seconds after an event's end in which a detection is still taken for its tail.
_TAIL_S = 1.5
#: Seconds after an onset in which governors and regulators bring the grid back. What only the
#: lesser evidence of corroborated detections shows in that time is the same event's recovery.
_RECOVERY_S = 20.0
#: Seconds after an onset in which the grid still rings, and the standard deviations of a change
#: that is plainly a new one, with a first frame of its own.
_WAKE_S, _SHARP = 10.0, 15.0
#: Seconds at the start of a clip that are kept to measure its noise by.
_LEAD_IN_S = 0.3
#: Rounding alone moves a power by less than this many times its floor of noise.
_ROUNDING_FLOORS = 3.0
#: Half a cycle of a slower oscillation, in Hz, lasts as long as a small frequency excursion.
_SLOW_SWING_HZ = 0.4
#: Detectors that must agree to make an event of what the transient test passed over.
_AGREEING = 2


@dataclass(eq=False)
class Happening:
    """Detections of one thing. `channels` shows it, strongest first."""

    onset: int
    stop: int
    channels: tuple[Channel, ...]
    detections: list[Detection] = field(default_factory=list)


def fuse(gauge: Gauge, detections: Iterable[Detection], ran: Collection[str]) -> list[Happening]:
    """Happenings in order of their onsets, which differ. `ran` names the detectors that looked."""
    ordered = sorted(detections, key=lambda d: (d.onset, d.detector, d.stop))
    sudden = [d for d in ordered if d.detector != _TIMER and d.detector not in GRADUAL]
    found = [Happening(d.onset, d.stop, d.channels, [d]) for d in ordered if d.detector == _TIMER]
    if _TIMER not in ran:
        found, sudden = _untimed(gauge, sudden), []
    found = _distinct(found)
    for detection in (d for d in ordered if d.detector in GRADUAL):
        _add_slow(gauge, found, detection)
    unexplained = [d for d in sudden if not _join(gauge, found, d)]
    for group in _together(gauge, unexplained):
        found += _corroborated(gauge, found, group)
    return _distinct(found)


def _untimed(gauge: Gauge, detections: list[Detection]) -> list[Happening]:
    """Without the transient test, each group is a happening, or the wake of the one before."""
    found: list[Happening] = []
    for group in _together(gauge, detections):
        happening, change = _timed(gauge, group)
        in_wake = found and happening.onset - found[-1].onset <= gauge.signals.frames(_WAKE_S)
        if in_wake and change.peak < _SHARP:
            found[-1].detections += group
        elif not is_artefact(gauge.signals, change):
            found.append(happening)
    return found


def _together(gauge: Gauge, detections: list[Detection]) -> list[list[Detection]]:
    """Runs of detections, each starting before the ones ahead of it have died away."""
    groups: list[list[Detection]] = []
    reach = 0
    for detection in detections:
        if not groups or detection.onset > reach:
            groups.append([])
            reach = detection.stop
        groups[-1].append(detection)
        reach = max(reach, detection.stop + gauge.signals.frames(_TAIL_S))
    return groups


def _timed(gauge: Gauge, group: list[Detection]) -> tuple[Happening, Change]:
    """Refine the onset of some detections to the frame, if the signals show a change there."""
    signals, onset = gauge.signals, group[0].onset
    slack = max(2, signals.frames(_SLACK_S))
    stop = max(detection.stop for detection in group)
    last = min(max(stop, onset + slack), onset + signals.frames(_SLOW_SLACK_S), signals.stop)
    lead_in = signals.frames(_LEAD_IN_S)
    empty = np.isnan(signals.between(onset - slack - lead_in, last).values).all(axis=0)
    first = onset - slack + int(empty.argmin())
    change = examine(gauge, max(signals.start, min(first, last - 1)), last)
    if change.peak >= SIGNIFICANT:
        return Happening(change.onset, change.stop, affected(signals, change), group), change
    named = tuple(channel for detection in group for channel in detection.channels)
    return Happening(onset, max(stop, onset + 1), named or affected(signals, change), group), change


def _add_slow(gauge: Gauge, found: list[Happening], detection: Detection) -> None:
    """A swing or an excursion belongs to the step that it follows, and makes that event longer."""
    slack = gauge.signals.frames(_SLOW_SLACK_S)
    causes = [
        each
        for each in found
        if each.onset - slack <= detection.onset <= max(each.onset + slack, _sudden_stop(each))
    ] or [each for each in found if not detection.oscillation and _swings_at(each, detection.onset)]
    if causes:
        cause = min(causes, key=lambda each: abs(each.onset - detection.onset))
        cause.detections.append(detection)
    elif _is_rounding(gauge, detection):
        return
    else:
        cause, change = _timed(gauge, [detection])
        # A smooth rise has no first frame; the detector that fitted it knows best.
        if change.peak < _SHARP:
            cause.onset, cause.stop = detection.onset, detection.onset + 1
        cause.channels = detection.channels or cause.channels
        found.append(cause)
    cause.stop = max(cause.stop, detection.stop)
    for each in [each for each in found if each is not cause and _ends(gauge, each, detection)]:
        cause.detections += each.detections
        found.remove(each)


def _is_rounding(gauge: Gauge, swing: Detection) -> bool:
    """Whether a power swings no more than it does when two rounded angles drift past each other."""
    signals = gauge.signals
    if not swing.oscillation or not swing.channels or swing.channels[0].quantity not in POWERS:
        return False
    row = signals.channels.index(swing.channels[0])
    values = signals.take([row]).between(swing.onset, swing.stop).values
    half_cycle = signals.frames(0.5 / swing.oscillation.frequency_hz)
    return bool(noise(values, half_cycle)[0] < _ROUNDING_FLOORS * gauge.floor[row])


def _swings_at(happening: Happening, frame: int) -> bool:
    """Whether it is then swinging so slowly that half a cycle looks like an excursion."""
    return any(
        d.oscillation and d.oscillation.frequency_hz < _SLOW_SWING_HZ and d.onset <= frame < d.stop
        for d in happening.detections
    )


def _ends(gauge: Gauge, happening: Happening, swing: Detection) -> bool:
    """Whether a sudden change is only an oscillation stopping: it stays within the swing."""
    signals = gauge.signals
    if not swing.oscillation or not happening.channels:
        return False
    reach = signals.frames(max(_SLACK_S, 2 / swing.oscillation.frequency_hz))
    if abs(happening.onset - swing.stop) > reach:
        return False
    strongest = signals.take([signals.channels.index(happening.channels[0])])
    before, after = np.split(
        strongest.between(happening.onset - reach, happening.onset + reach).values[0], 2
    )
    low, high = np.fmin.reduce(before), np.fmax.reduce(before)
    margin = (high - low) / 4
    return not ((after < low - margin) | (after > high + margin)).any()


def _sudden_stop(happening: Happening) -> int:
    """The end of the step itself, leaving out the slow phenomena that follow it."""
    stops = (d.stop for d in happening.detections if d.detector not in GRADUAL)
    return max(stops, default=happening.onset)


def _join(gauge: Gauge, found: list[Happening], detection: Detection) -> bool:
    """Add a detection to the happening nearest its onset, among those that it overlaps."""
    slack, tail = gauge.signals.frames(_SLACK_S), gauge.signals.frames(_TAIL_S)
    overlapped = [
        each
        for each in found
        if each.onset <= detection.stop + slack and detection.onset <= each.stop + tail
    ]
    if overlapped:
        nearest = min(overlapped, key=lambda each: abs(each.onset - detection.onset))
        nearest.detections.append(detection)
    return bool(overlapped)


def _corroborated(gauge: Gauge, found: list[Happening], group: list[Detection]) -> list[Happening]:
    recovery = gauge.signals.frames(_RECOVERY_S)
    if len({detection.detector for detection in group}) < _AGREEING or any(
        0 <= group[0].onset - each.onset <= recovery for each in found
    ):
        return []
    happening, change = _timed(gauge, group)
    shown = change.peak >= SIGNIFICANT and not is_artefact(gauge.signals, change)
    return [happening] if shown else []


def _distinct(found: list[Happening]) -> list[Happening]:
    """In order, with happenings that were refined to the same frame as one."""
    by_onset: dict[int, Happening] = {}
    for each in sorted(found, key=lambda each: each.onset):
        kept = by_onset.setdefault(each.onset, each)
        if kept is not each:
            kept.detections += each.detections
            kept.stop = max(kept.stop, each.stop)
    return list(by_onset.values())
