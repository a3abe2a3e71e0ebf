"""When a provisional event's row is rewritten.

Each pass over a live stream sees an event a little differently, and every rewrite moves the feed.
So a row goes through each draft at most once, and then takes its final form: five changes in all.
"""

from enum import IntEnum

from catalog.db.models.events import Event
from catalog.domain.findings import FoundEvent
from catalog.domain.recording import Recording

#: Growth in severity that is worth telling before the final analysis.
NOTICEABLE = 1.5
#: An event is whole once this many seconds have followed its end, and `_SHORTEST_S` its onset.
_SETTLED_S, _SHORTEST_S = 2.0, 6.0
#: One that goes on counts as whole after this long, which is the most that a signature holds.
_LONGEST_S = 40.0


class Draft(IntEnum):
    #: Written within a second or two of its onset.
    FIRST = 1
    #: Its kind has changed, or it has grown.
    REVISED = 2
    #: Every detector has seen its whole waveform. It is clustered and labelled.
    WHOLE = 3
    #: Its kind has changed since, or it has grown.
    AMENDED = 4


def is_whole(found: FoundEvent, seen: Recording) -> bool:
    """Whether enough frames follow an event in `seen` for its waveform to be complete."""
    settled = min(found.stop + seen.frames(_SETTLED_S), found.onset + seen.frames(_LONGEST_S))
    return seen.stop >= max(settled, found.onset + seen.frames(_SHORTEST_S))


def following(row: Event | None, found: FoundEvent, *, whole: bool) -> Draft | None:
    """The draft that `found` should be written as, or None to leave the stored row as it is."""
    if row is None:
        return Draft.WHOLE if whole else Draft.FIRST
    if not row.provisional:
        return None
    if whole and row.draft < Draft.WHOLE:
        return Draft.WHOLE
    if row.kind == found.assessment.kind and found.severity < NOTICEABLE * row.severity:
        return None
    if row.draft == Draft.FIRST:
        return Draft.REVISED
    return Draft.AMENDED if whole and row.draft == Draft.WHOLE else None
