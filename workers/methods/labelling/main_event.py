"""Which of a clip's events its label is meant for."""

from collections.abc import Callable, Collection
from typing import TypeVar

#: Events with this share of the highest severity are equals, as a breaker's closing and its
#: opening are. The first of them is what the clip was recorded for.
_AS_SEVERE = 0.98

_Event = TypeVar("_Event")


def main_event(events: Collection[_Event], severity: Callable[[_Event], float]) -> _Event | None:
    """`events` are in order of onset."""
    least = _AS_SEVERE * max(map(severity, events), default=0.0)
    return next((event for event in events if severity(event) >= least), None)
