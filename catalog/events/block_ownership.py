"""Which block an event belongs to, and which stored event a found one continues.

An event belongs to the block that its onset lies in. But the onset of an oscillation or a slow
excursion is an estimate, and two blocks may each place it in the other. So a block also claims
such an event just past its end, and the next block yields it, whichever is analysed first.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.domain.findings import GRADUAL, FoundEvent
from catalog.events import blocks

#: Two blocks' estimates of a gradual onset differ by less than this many seconds, or on a slow
#: source than the frames in the oscillation detector's shortest window.
GRADUAL_S, GRADUAL_FRAMES = 5.0, 64
#: The same, for a sharp onset.
SHARP_S = 0.25
#: More data or a new model can move an onset. Within this, it is still the same event.
SAME_EVENT_S = 2.0
#: On a slow source, it may always move by this many frames.
SAME_EVENT_FRAMES = 2


def _is_gradual(event: FoundEvent) -> bool:
    return all(detection.detector in GRADUAL for detection in event.detections)


def _overlap(new: FoundEvent, old: Event) -> bool:
    return old.onset_frame < new.stop and new.onset < old.stop_frame


def begin_together(new: FoundEvent, old: Event, rate: float) -> bool:
    rough = old.added or GRADUAL.issuperset(old.detectors)
    slack = max((GRADUAL_S if rough else SAME_EVENT_S) * rate, SAME_EVENT_FRAMES)
    return bool(abs(old.onset_frame - new.onset) <= slack)


def coincide(new: FoundEvent, old: Event, rate: float) -> bool:
    """Whether their times allow a found and a stored event to be one.

    A sharp onset well inside a stored event is another happening, unless that was only a draft.
    """
    within = new.onset <= old.onset_frame or _is_gradual(new) or old.provisional
    return begin_together(new, old, rate) or (within and not old.added and _overlap(new, old))


def pair(
    found: Sequence[FoundEvent],
    stored: Sequence[Event],
    continues: Callable[[FoundEvent, Event], bool],
) -> dict[int, Event]:
    """The stored event that each found one continues, by its index. Nearest onsets go first."""
    candidates = sorted(
        (abs(old.onset_frame - new.onset), old.vanished_at is not None, index, place)
        for index, new in enumerate(found)
        for place, old in enumerate(stored)
    )
    pairs: dict[int, Event] = {}
    taken = set()
    for *_, index, place in candidates:
        if index not in pairs and place not in taken and continues(found[index], stored[place]):
            pairs[index] = stored[place]
            taken.add(place)
    return pairs


@dataclass(frozen=True)
class BlockClaim:
    """The events that one block answers for. `core` is its frames."""

    core: range
    rate: float

    @classmethod
    def of(cls, source: Source, block_start: int) -> Self:
        return cls(blocks.layout(source).core(block_start), float(source.grid.rate))

    @property
    def _overhang(self) -> int:
        return max(round(GRADUAL_S * self.rate), GRADUAL_FRAMES)

    @property
    def onsets(self) -> range:
        """The onsets of the stored events that may be this block's, whichever has them now."""
        return range(self.core.start - self._overhang, self.core.stop + 2 * self._overhang)

    def holds(self, event: Event) -> bool:
        return event.onset_frame - len(self.core) * event.overhangs in self.core

    def own(self, found: Iterable[FoundEvent], stored: Sequence[Event]) -> list[FoundEvent]:
        """The found events that this block stores."""
        edge = self.core.start + self._overhang
        earlier = [old for old in stored if old.onset_frame < edge and not self.holds(old)]

        def claimed(new: FoundEvent) -> bool:
            if not _is_gradual(new):
                return int(new.onset) in self.core
            inside = self.core.start <= new.onset < self.core.stop + self._overhang
            return inside and not any(self._seen_by_both(new, old) for old in earlier)

        return [new for new in found if claimed(new)]

    def may_continue(self, new: FoundEvent, old: Event) -> bool:
        """Whether, going by time alone, one of this block's events is a stored one."""
        if self.holds(old) or old.provisional or old.added:
            return coincide(new, old, self.rate)
        return self._seen_by_both(new, old)

    def continues_until(self, found: Iterable[FoundEvent]) -> int | None:
        """The end of whatever runs into this block from the one before."""
        start = self.core.start
        ends = (e.stop for e in found if e.onset < start + self._overhang * _is_gradual(e))
        return max((int(stop) for stop in ends if stop > start), default=None)

    def _seen_by_both(self, new: FoundEvent, old: Event) -> bool:
        """Whether a neighbouring block's event is this one."""
        apart_s = abs(old.onset_frame - new.onset) / self.rate
        gradual = _is_gradual(new) and GRADUAL.issuperset(old.detectors)
        near = abs(old.onset_frame - new.onset) <= self._overhang
        return apart_s <= SHARP_S or (gradual and near and _overlap(new, old))
