"""Measures the events that detection did not, or did not see whole."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.events import Event
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.measures import Assessment
from catalog.events import assessments, blocks, signatures
from catalog.samples import profiles, sources, windows
from workers.methods import analysis

#: A long event is measured in at most this many samples: at fewer PMUs, or else in its first part.
_MOST_SAMPLES = 20_000_000
#: Past that limit it is measured again only once it has grown by this share.
_GROWTH = 0.1


def from_signatures(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Give those of these events that have no kind one, from their signatures."""
    events = {e.event_id: e for e in assessments.unmeasured(db, source, len(event_ids), event_ids)}
    if not events:
        return
    profile = profiles.load(db, source)
    stored = {row.channel.key for row in sources.channels(db, source)}
    assessed = dict.fromkeys(events.values(), Assessment())
    for event_id, signature in signatures.load(db, source, list(events)):
        # Powers are derived anew, since older releases paired and scaled them differently.
        signals = signature.signals
        raw = signals.take([row for row, c in enumerate(signals.channels) if c.key in stored])
        outline = assessments.outline(db, source, events[event_id])
        if found := analysis.measured_again(raw, profile, outline):
            assessed[events[event_id]] = found.assessment
    assessments.store(db, assessed, whole=True)


def outstanding(db: Session, source: Source, block_starts: Sequence[int]) -> None:
    """Measure the long events that reach into these blocks over their whole length. Commits."""
    if not block_starts:
        return
    layout = blocks.layout(source)
    frames = range(min(block_starts), max(block_starts) + layout.size)
    for event_id in assessments.outgrown(db, source, frames):
        hold(db, Lock.EVENTS, source.source_id)
        if event := db.get(Event, event_id, populate_existing=True):
            _from_samples(db, source, event, layout.context)
        db.commit()


def _from_samples(db: Session, source: Source, event: Event, context: int) -> None:
    outline = assessments.outline(db, source, event)
    start, stop = outline.onset - context, outline.stop + context
    rows = _channels_at(db, source, event.location, _MOST_SAMPLES // (stop - start))
    if stop > (last := start + _MOST_SAMPLES // max(len(rows), 1)):
        measured = assessments.measured_until(db, source, event) - outline.onset
        if outline.stop - outline.onset < (1 + _GROWTH) * measured:
            return
    raw = windows.load(db, source, start, min(stop, last), rows).trimmed()
    if raw.start > outline.onset:  # its first samples have expired
        raw = replace(raw, values=raw.values[:, :0])
    if found := analysis.measured_again(raw, profiles.load(db, source), outline):
        event.severity = max(event.severity, found.severity)
        assessments.store(db, {event: found.assessment}, whole=True)


def _channels_at(db: Session, source: Source, pmus: Sequence[str], most: int) -> list[ChannelRow]:
    """All channels if they are no more than `most`. Else those of the first PMUs, at least one."""
    rows = sources.channels(db, source)
    if len(rows) <= most:
        return rows
    kept: list[ChannelRow] = []
    for pmu in dict.fromkeys([*pmus, *(row.pmu for row in rows)]):
        own = [row for row in rows if row.pmu == pmu]
        if kept and len(kept) + len(own) > most:
            break
        kept += own
    return kept
