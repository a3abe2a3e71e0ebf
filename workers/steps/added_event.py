"""Cuts, measures and stores an event at a time that a person, a log or a search has given."""

from dataclasses import replace

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.domain.findings import FoundEvent
from catalog.events import blocks, events
from catalog.events.block_ownership import SHARP_S
from catalog.samples import profiles, windows
from workers.methods import analysis
from workers.methods.evaluation import onsets


def cut(
    db: Session, source: Source, given: int | None, sought: range, stop: int | None = None
) -> FoundEvent:
    """The event at the clearest change among the frames `sought`, or else at the frame `given`."""
    layout, profile = blocks.layout(source), profiles.load(db, source)
    # No more than a block is read, so that a wide source fits in memory.
    first = sought.start if given is None else max(sought.start, given - layout.size // 2)
    sought = range(first, min(sought.stop, first + layout.size))
    last = min(max(sought.stop, stop or 0), first + layout.size) + layout.context
    raw = windows.load(db, source, first - layout.context, last).trimmed()
    near = raw.between(sought.start - 1, sought.stop + 1)
    if not len(held := near.start + np.flatnonzero(~np.isnan(near.values).all(axis=0))):
        raise InputError(
            f"Source {source.name!r} has no samples at {_written(source, given or first)}. "
            "Check the time and its zone: `pmucat sources` shows the period that is stored."
        )
    signals = analysis.prepare(raw, profile).signals
    if not signals.channels:
        raise InputError(
            f"Source {source.name!r} has no voltage, current, power or frequency in service at "
            f"{_written(source, given or first)}, so there is nothing to measure."
        )
    onset = onsets.clear_change(signals, sought) if len(sought) > 1 else None
    if onset is None:
        wanted = given if given is not None else onsets.largest_change(signals, sought)
        onset = int(held[np.argmin(np.abs(held - (first if wanted is None else wanted)))])
    if stop is None:
        return analysis.event_at(raw, onset, None, profile)
    found = analysis.event_at(raw, onset, max(min(stop, raw.stop), onset + 1), profile)
    return replace(found, stop=max(stop, found.stop)) if raw.stop == last else found


def store(db: Session, source: Source, found: FoundEvent) -> Event:
    """Refuses a second event at the onset of a stored one. The caller holds `Lock.EVENTS`."""
    slack, onset = round(SHARP_S * source.grid.rate), int(found.onset)
    if known := events.between(db, source, onset - slack, onset + slack + 1, dismissed=True):
        event_id, time = known[0].event_id, _written(source, known[0].onset_frame)
        if known[0].dismissed_at is None:
            raise InputError(f"Event {event_id} begins at {time} already.")
        raise InputError(
            f"Event {event_id} begins at {time}, and was dismissed. Bring it back with "
            f"`pmucat event restore {event_id}`."
        )
    event = events.blank(source)
    event.added = True
    events.write(db, source, {event: found}, {})
    return event


def _written(source: Source, frame: int) -> str:
    return source.grid.time(frame).isoformat(" ", "milliseconds")
