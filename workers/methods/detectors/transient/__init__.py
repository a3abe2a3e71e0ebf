"""Sudden changes and steps in any channel, measured against that channel's own noise at the time.

It needs no training to work. What it learns from a source is how much heavier than normal the
tails of each channel's noise are, and it raises that channel's threshold to match.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen
from workers.methods.detectors.transient.opening import opening_changes
from workers.methods.detectors.transient.scan import THRESHOLD, Firing, Scan, budget, learn_tails
from workers.methods.detectors.transient.slow_steps import slow_steps
from workers.methods.fusion import sizing
from workers.methods.fusion.changes import Change, affected, examine
from workers.methods.fusion.floor import Floor
from workers.methods.signal.change_scorer import ChangeScorer, watched_rows
from workers.methods.signal.noise import row_medians

TUNABLE = {"threshold": Range(4.0, 40.0), "pause_s": Range(0.3, 5.0)}

#: Changes less than `pause_s` apart are one happening, like a fault and its clearing.
_DEFAULTS = {"threshold": THRESHOLD, "pause_s": 1.5}
#: Fewer frames than this show neither a level nor a change.
_FEWEST_FRAMES = 6
#: A step that is taken back within this many seconds is one happening: a momentary sag or swell
#: in the terms of IEEE 1159.
_MOMENTARY_S = 3.0
#: What comes just before a change and is under this share of its size is not its start: on a busy
#: feeder some small load has always just switched.
_PRELUDE_SHARE = 0.15
#: A slow step counts by this share of its size, since loads drift by steps too.
_SLOW_SHARE = 0.5


@dataclass(frozen=True)
class _Found:
    detection: Detection
    #: The frame up to which the test kept firing.
    fired_until: int
    #: Its size with nothing added for lasting, by which it is compared with its neighbours.
    plain_size: float


def fit(training: Training) -> Model:
    return Model(chosen(training, _DEFAULTS), learn_tails(training))


def detect(signals: Recording, model: Model) -> list[Detection]:
    """Changes under the floor are among them, with a `size` under 1."""
    if signals.length < _FEWEST_FRAMES:
        raise UnsuitedError(
            f"a recording of {signals.length} frames is too short to analyse; "
            f"it takes {_FEWEST_FRAMES} or more"
        )
    search = _Search(signals, model)
    found = [*search.sudden(), *search.opening()]
    found += search.slow([each.detection for each in found if each.detection.size >= 1])
    minor = [each.detection for each in found if each.detection.size < 1]
    events = _merged(signals, [each for each in found if each.detection.size >= 1], search.pause)
    return sorted(events + minor, key=lambda detection: detection.onset)


class _Search:
    def __init__(self, signals: Recording, model: Model) -> None:
        self._signals, self._model = signals, model
        self._scorer, self._floor = ChangeScorer.of(signals), Floor.of(signals)
        self._threshold = model.settings["threshold"]
        self.pause = max(2, signals.frames(model.settings["pause_s"]))

    def sudden(self) -> list[_Found]:
        """Examine the strongest firing, strike out those that it explains, and go on."""
        scan, widest = Scan.of(self._scorer, self._model.arrays), int(self._scorer.spans[-1])
        waiting, found = scan.firings(self._threshold, self.pause), []
        while waiting:
            firing, *waiting = waiting
            rows = scan.stirred(firing.first - widest, firing.last + widest)
            # A spike of one frame may fire only as it ends.
            began = max(firing.first - 1, self._signals.start)
            change = examine(self._scorer, began, firing.last, rows)
            # The widest contrast fires until the change has left both of its windows.
            change = replace(change, stop=max(change.stop, firing.last - 2 * widest))
            new = self._found(change, firing.score, firing.last)
            if new.detection.size >= 1:
                together = [each for each in waiting if _overlap(each, firing, widest)]
                first = min(each.first for each in (firing, *together))
                new = self._from_first_movement(scan, new, first)
            else:
                # Elsewhere in the grid something larger may begin while this goes on.
                together = [each for each in waiting if abs(each.first - firing.first) <= widest]
            explained = set(together)
            waiting = [each for each in waiting if each not in explained]
            found.append(new)
        return found

    def _from_first_movement(self, scan: Scan, found: _Found, first: int) -> _Found:
        """The clearest part of a happening need not be its first, as when a flow then reverses."""
        onset = found.detection.onset
        while first < onset - 1 and (rows := scan.stirred(first, onset)):
            earlier = examine(self._scorer, first, onset, rows, until=onset)
            size = sizing.of_change(self._scorer, self._floor, earlier, plain=True)
            if earlier.onset >= onset or size < max(_PRELUDE_SHARE * found.plain_size, 1):
                break
            onset = earlier.onset
        return replace(found, detection=replace(found.detection, onset=onset))

    def opening(self) -> Iterator[_Found]:
        for change, score in opening_changes(self._scorer, self._floor):
            yield self._found(change, score, change.stop)

    def slow(self, known: list[Detection]) -> list[_Found]:
        """The steps that are no part of a change that is already known."""
        strictness, found = budget(len(watched_rows(self._signals))), []
        spans = [(each.onset, each.stop) for each in known]
        for change, score, width in slow_steps(self._scorer, self._threshold * strictness):
            if not any(a - width <= change.stop and change.onset <= b + width for a, b in spans):
                new = self._found(change, score / strictness, change.stop)
                size = _SLOW_SHARE * new.plain_size
                found.append(replace(new, detection=replace(new.detection, size=size)))
                spans.append((change.onset, change.stop))
        return found

    def _found(self, change: Change, score: float, fired_until: int) -> _Found:
        plain = sizing.of_change(self._scorer, self._floor, change, plain=True)
        size = plain if plain >= 1 else sizing.of_change(self._scorer, self._floor, change)
        channels = affected(self._signals, change)
        detection = Detection(
            "transient", change.onset, change.stop, score, self._threshold, channels, size=size
        )
        return _Found(detection, fired_until, plain)


def _overlap(one: Firing, other: Firing, slack: int) -> bool:
    return one.first <= other.last + slack and other.first <= one.last + slack


def _merged(signals: Recording, found: list[_Found], pause: int) -> list[Detection]:
    """One detection for the changes of one happening."""
    kept: list[_Found] = []
    for new in sorted(found, key=lambda each: each.detection.onset):
        old = kept[-1] if kept else None
        if not old or not _continues(signals, old, new, pause):
            kept.append(new)
            continue
        larger = max(old, new, key=lambda each: each.plain_size)
        first = new if old.plain_size < _PRELUDE_SHARE * new.plain_size else old
        detection = replace(
            first.detection,
            stop=max(old.detection.stop, new.detection.stop),
            score=max(old.detection.score, new.detection.score),
            size=max(old.detection.size, new.detection.size),
        )
        kept[-1] = _Found(detection, max(old.fired_until, new.fired_until), larger.plain_size)
    return [each.detection for each in kept]


def _continues(signals: Recording, old: _Found, new: _Found, pause: int) -> bool:
    onset = new.detection.onset
    in_wake = onset < old.detection.stop and new.plain_size < old.plain_size / 2
    return (
        onset <= old.fired_until + pause
        or in_wake
        or _undoes(signals, old.detection, new.detection)
    )


def _undoes(signals: Recording, earlier: Detection, later: Detection) -> bool:
    """Whether `later` takes back most of the step of `earlier`, as the end of a sag does."""
    if later.onset - earlier.onset > signals.frames(_MOMENTARY_S) or not earlier.channels:
        return False
    values = signals.take([signals.channels.index(earlier.channels[0])])
    width = max(2, signals.frames(0.2))
    before, during, after = (
        float(row_medians(values.between(start, start + width).values)[0])
        for start in (earlier.onset - width, later.onset - width, later.stop)
    )
    return abs(after - before) < abs(during - before) / 3
