"""Which block an event belongs to, and which stored event a found one continues.

An event belongs to the block that its onset lies in. But the onset of an oscillation or a slow
excursion is an estimate, and two blocks may each place it in the other. So a block also claims
such an event just past its end, and the next block yields it, whichever is analysed first.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.domain.findings import GRADUAL, FoundEvent
from catalog.events import blocks

#: Two blocks' estimates of a gradual onset differ by less than this.
GRADUAL_S = 5.0
#: The same, for a sharp onset.
SHARP_S = 0.25
#: More data or a new model can move an onset. Within this, it is still the same event.
SAME_EVENT_S = 2.0


def _is_gradual(event: FoundEvent) -> bool:
    return all(detection.detector in GRADUAL for detection in event.detections)


def _overlap(new: FoundEvent, old: Event) -> bool:
    return old.onset_frame < new.stop and new.onset < old.stop_frame


@dataclass(frozen=True)
class Claim:
    """One block's claim. `core` is its frames."""

    core: range
    rate: float

    @classmethod
    def of(cls, source: Source, block_start: int) -> Self:
        return cls(blocks.layout(source).core(block_start), float(source.grid.rate))

    @property
    def _overhang(self) -> int:
        return round(GRADUAL_S * self.rate)

    @property
    def reach(self) -> range:
        """The onsets of the stored events that may be this block's under another name."""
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

    def pair(self, own: Sequence[FoundEvent], stored: Sequence[Event]) -> dict[int, Event]:
        """The stored event that each found one continues, nearest onsets first."""
        candidates = sorted(
            (abs(old.onset_frame - new.onset), index, place)
            for index, new in enumerate(own)
            for place, old in enumerate(stored)
            if self._continues(new, old)
        )
        pairs: dict[int, Event] = {}
        for _, index, place in candidates:
            if index not in pairs and stored[place] not in pairs.values():
                pairs[index] = stored[place]
        return pairs

    def continues_until(self, found: Iterable[FoundEvent]) -> int | None:
        """The end of whatever runs into this block from the one before."""
        start = self.core.start
        ends = (e.stop for e in found if e.onset < start + self._overhang * _is_gradual(e))
        return max((int(stop) for stop in ends if stop > start), default=None)

    def _continues(self, new: FoundEvent, old: Event) -> bool:
        if self.holds(old):
            near = abs(old.onset_frame - new.onset) <= SAME_EVENT_S * self.rate
            return near or _overlap(new, old)
        return self._seen_by_both(new, old)

    def _seen_by_both(self, new: FoundEvent, old: Event) -> bool:
        """Whether a neighbouring block's event is this one."""
        apart_s = abs(old.onset_frame - new.onset) / self.rate
        gradual = _is_gradual(new) and GRADUAL.issuperset(old.detectors)
        return apart_s <= SHARP_S or (gradual and apart_s <= GRADUAL_S and _overlap(new, old))
