"""One happening is one event, whichever detectors saw it.

`transient` times a happening best, so its detections come first. The detectors of slow phenomena
see what it cannot, and either join the step that set them off or stand alone. The rest look at the
same sudden changes: they add confidence, and raise what `transient` missed. Whatever stays under
the floor is kept as a minor detection.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from catalog.domain.findings import GRADUAL, Detection
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.fusion import sizing
from workers.methods.fusion.changes import SIGNIFICANT, affected, examine
from workers.methods.fusion.floor import Floor
from workers.methods.fusion.swings import is_sustained, starts_or_stops, trimmed
from workers.methods.measures.voltage import LONG_S
from workers.methods.signal.change_scorer import ChangeScorer

_TIMER = "transient"

#: Seconds by which a windowed detector's onset may miss the true one.
_SLACK_S = 1.0
#: The same for a slow phenomenon, which takes some cycles to show.
_SLOW_SLACK_S = 4.0
#: Seconds after an event's end in which a detection is still taken for its tail.
_TAIL_S = 1.5
#: Seconds after an onset in which governors and regulators bring the grid back. Only a sharp
#: change is a new event then: one of so many standard deviations.
_RECOVERY_S, _SHARP = 20.0, 15.0
#: Seconds at the start of a clip that are kept to measure its noise by.
_LEAD_IN_S = 0.3
#: A change of this share of the floor can be the start of a slow phenomenon that passes it.
_FIRST_SIGN = 0.1
#: Half a cycle of a slower oscillation, in Hz, lasts as long as a small frequency excursion.
_SLOW_SWING_HZ = 0.4


@dataclass(eq=False)
class EventCandidate:
    """Detections of one thing. `channels` shows it, strongest first."""

    onset: int
    stop: int
    channels: tuple[Channel, ...]
    detections: list[Detection] = field(default_factory=list)

    @property
    def steps(self) -> list[Detection]:
        """Its detections of sudden change."""
        return [detection for detection in self.detections if detection.detector not in GRADUAL]

    def absorb(self, other: "EventCandidate") -> None:
        self.detections += other.detections
        self.stop = max(self.stop, other.stop)


def fuse(
    scorer: ChangeScorer, detections: Iterable[Detection]
) -> tuple[list[EventCandidate], list[Detection]]:
    """The candidates in order of their onsets, which differ, and the minor detections."""
    fusion = _Fusion(scorer)
    ordered = sorted(detections, key=lambda d: (d.onset, d.detector, d.stop))
    for detection in (d for d in ordered if d.detector == _TIMER):
        fusion.add_step(detection)
    others = [d for d in ordered if d.detector != _TIMER and d.detector not in GRADUAL]
    for group in _together(scorer, [d for d in others if not fusion.join(d)]):
        fusion.add_group(group, ordered)
    # Limits come last, since a slow phenomenon may be what drove a signal past them.
    for detection in sorted(ordered, key=lambda d: d.detector == "limits"):
        if detection.detector in GRADUAL:
            fusion.add_slow(detection)
    minor = [d for d in fusion.minor if d.detector == _TIMER or not fusion.join(d)]
    return _distinct(fusion.found), minor


class _Fusion:
    def __init__(self, scorer: ChangeScorer) -> None:
        self._scorer, self._signals, self._floor = scorer, scorer.signals, Floor.of(scorer.signals)
        self.found: list[EventCandidate] = []
        self.minor: list[Detection] = []

    def add_step(self, step: Detection) -> None:
        if step.size >= 1:
            self.found.append(EventCandidate(step.onset, step.stop, step.channels, [step]))
        else:
            self.minor.append(step)

    def join(self, detection: Detection) -> bool:
        """Add a detection to the candidate nearest its onset, among those that it overlaps."""
        slack, tail = self._signals.frames(_SLACK_S), self._signals.frames(_TAIL_S)
        overlapped = [
            each
            for each in self.found
            if each.onset <= detection.stop + slack and detection.onset <= each.stop + tail
        ]
        if overlapped and detection.detector not in GRADUAL:
            nearest = min(overlapped, key=lambda each: abs(each.onset - detection.onset))
            nearest.detections.append(detection)
            return True
        return False

    def add_group(self, group: list[Detection], every: list[Detection]) -> None:
        """What other detectors saw is an event if the signals show a change above the floor."""
        signals, onset = self._signals, group[0].onset
        slack, stop = max(2, signals.frames(_SLACK_S)), max(d.stop for d in group)
        last = min(max(stop, onset + slack), onset + signals.frames(_SLOW_SLACK_S), signals.stop)
        lead = signals.between(onset - slack - signals.frames(_LEAD_IN_S), last)
        first = onset - slack + int(np.isnan(lead.values).all(axis=0).argmin())
        change = examine(self._scorer, max(signals.start, min(first, last - 1)), last)
        recovery = signals.frames(_RECOVERY_S)
        unsettled = any(0 <= onset - each.onset <= recovery for each in self.found) or any(
            d.onset - slack <= onset <= d.stop + slack for d in every if d.detector in GRADUAL
        )
        # While the grid recovers every level drifts, so that lasting proves nothing.
        size = sizing.of_change(self._scorer, self._floor, change, plain=unsettled)
        if size >= 1 and change.peak >= (_SHARP if unsettled else SIGNIFICANT):
            channels = affected(signals, change)
            sized = [replace(detection, size=size) for detection in group]
            self.found.append(EventCandidate(change.onset, change.stop, channels, sized))
        else:
            self.minor += [replace(detection, size=min(size, _FIRST_SIGN)) for detection in group]

    def add_slow(self, slow: Detection) -> None:
        """A swing or an excursion belongs to the step that it follows, and prolongs that event."""
        if slow.oscillation:
            slow = trimmed(self._scorer, slow, [each.onset for each in self.found if each.steps])
            slow = replace(slow, size=sizing.of_swing(self._scorer, self._floor, slow))
        if slow.size < 1:
            self.minor.append(slow)
            return
        cause = self._cause(slow) or self._begin(slow)
        cause.absorb(EventCandidate(slow.onset, slow.stop, slow.channels, [slow]))
        if slow.detector == "limits" and slow.places:
            cause.onset = min(cause.onset, slow.onset)
        for each in [e for e in self.found if e is not cause and self._is_part(e, cause, slow)]:
            cause.absorb(each)
            self.found.remove(each)

    def _cause(self, slow: Detection) -> EventCandidate | None:
        is_voltage = slow.detector == "limits" and bool(slow.places)
        slack = max(2, self._signals.frames(_SLACK_S if is_voltage else _SLOW_SLACK_S))

        def precedes(each: EventCandidate) -> bool:
            if slow.detector == "limits":
                return each.onset - slack <= slow.onset <= _moving_until(each, slow) + slack
            until = max([each.onset + slack, *(step.stop for step in each.steps)])
            return each.onset - slack <= slow.onset <= until or _swings_at(each, slow)

        causes = [each for each in self.found if precedes(each) and not self._outlives(slow, each)]
        return min(causes, key=lambda each: abs(each.onset - slow.onset), default=None)

    def _outlives(self, swing: Detection, cause: EventCandidate) -> bool:
        """A sustained oscillation is an event of its own, unless the step is only its start."""
        if not is_sustained(swing, self._signals.rate):
            return False
        larger = (step for step in cause.steps if step.size > swing.size)
        return not all(starts_or_stops(self._scorer, step, swing) for step in larger)

    def _begin(self, slow: Detection) -> EventCandidate:
        """A smooth rise has no first frame, but a small step just as it begins has."""
        slack = max(2, self._signals.frames(_SLOW_SLACK_S / 2))
        signs = [
            step
            for step in self.minor
            if step.detector == _TIMER
            and step.size > _FIRST_SIGN
            and abs(step.onset - slow.onset) <= slack
        ]
        new = EventCandidate(slow.onset, slow.stop, slow.channels)
        if sign := max(signs, key=lambda step: step.size, default=None):
            self.minor.remove(sign)
            new.onset, new.detections = sign.onset, [sign]
        # The event that set it off keeps its first moments, to be measured in.
        own = self._signals.frames(_SLACK_S)
        for each in self.found:
            if each.steps and each.onset - slack <= new.onset < each.onset + own < slow.stop:
                new.onset = each.onset + own
        self.found.append(new)
        return new

    def _is_part(self, other: EventCandidate, cause: EventCandidate, slow: Detection) -> bool:
        """Whether another candidate is only a later stage of a slow phenomenon."""
        signals, steps = self._signals, other.steps
        slack = max(2, signals.frames(_SLACK_S))
        if slow.oscillation:
            slack = max(slack, signals.frames(2 / slow.oscillation.frequency_hz))
        if not steps or not cause.onset <= other.onset <= slow.stop + slack:
            return False
        if slow.detector == "limits":
            # The voltage comes back. Within a sag of up to a minute it may also take other steps.
            brief = slow.stop - slow.onset <= signals.frames(LONG_S)
            there = not set(other.channels).isdisjoint(slow.channels)
            return bool(slow.places) and there and (brief or other.stop >= slow.stop - slack)
        if slow.oscillation and starts_or_stops(self._scorer, steps[0], slow):
            return True
        larger = max(
            detection.size for detection in cause.detections if np.isfinite(detection.size)
        )
        passing = other.onset < slow.stop and not is_sustained(slow, signals.rate)
        return passing and all(step.size < larger / 4 for step in steps)


def _moving_until(candidate: EventCandidate, limit: Detection) -> int:
    """The last frame in which a candidate's own movement could take a signal past its limit."""
    is_frequency = limit.channels[0].quantity != Quantity.VOLTAGE_MAGNITUDE
    stops = [
        detection.stop
        for detection in candidate.detections
        if detection.detector not in GRADUAL
        or (detection.detector == "frequency" and is_frequency)
        or (detection.detector == "limits" and bool(detection.places) != is_frequency)
        or (detection.oscillation is not None)
    ]
    return max([candidate.onset, *stops])


def _swings_at(candidate: EventCandidate, excursion: Detection) -> bool:
    """Whether it is then swinging so slowly that half a cycle looks like an excursion."""
    return not excursion.oscillation and any(
        d.oscillation
        and d.oscillation.frequency_hz < _SLOW_SWING_HZ
        and d.onset <= excursion.onset < d.stop
        for d in candidate.detections
    )


def _together(scorer: ChangeScorer, detections: list[Detection]) -> list[list[Detection]]:
    """Runs of detections, each starting before the ones ahead of it have died away."""
    groups: list[list[Detection]] = []
    until = 0
    for detection in detections:
        if not groups or detection.onset > until:
            groups.append([])
            until = detection.stop
        groups[-1].append(detection)
        until = max(until, detection.stop + scorer.signals.frames(_TAIL_S))
    return groups


def _distinct(found: list[EventCandidate]) -> list[EventCandidate]:
    """In order, with candidates that begin in the same frame as one."""
    by_onset: dict[int, EventCandidate] = {}
    for each in sorted(found, key=lambda each: each.onset):
        if (kept := by_onset.setdefault(each.onset, each)) is not each:
            kept.absorb(each)
    return list(by_onset.values())
