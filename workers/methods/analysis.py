"""From raw samples to events: screen, derive, detect, fuse."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import BadSpan, Detection, Findings, FoundEvent, Model
from catalog.domain.profile import UNKNOWN, Profile
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods import detectors
from workers.methods.fusion.candidates import Happening, fuse
from workers.methods.fusion.changes import affected, examine
from workers.methods.fusion.description import describe
from workers.methods.screening import screen
from workers.methods.signal import derived
from workers.methods.signal.change_scorer import Gauge


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the detectors see, and what was masked to make it."""

    signals: Recording
    bad_spans: tuple[BadSpan, ...]


def prepare(raw: Recording, profile: Profile = UNKNOWN) -> Prepared:
    """Mask bad data with NaN, add P, Q and power factor, unwrap angles and drop `other` rows."""
    rows = [row for row, channel in enumerate(raw.channels) if channel.quantity != Quantity.OTHER]
    channels = tuple(raw.channels[row] for row in rows)
    terminals = derived.terminals(channels)
    added = tuple(channel for terminal in terminals for channel in terminal.derived)
    values = np.empty((len(rows) + len(added), raw.length), np.float32)
    for at, row in enumerate(rows):
        values[at] = raw.values[row]
    measured = replace(raw, channels=channels, values=values[: len(rows)])
    # Unscreened samples may be infinite, or so large that their differences are.
    with np.errstate(invalid="ignore", over="ignore"):
        bad_spans = screen(raw, measured) if measured.values.size else ()
    powers = (power for terminal in terminals for power in derived.powers(measured, terminal))
    for at, power in enumerate(powers, len(rows)):
        values[at] = power
    derived.unwrap(measured)
    return Prepared(replace(raw, channels=channels + added, values=values), bad_spans)


def events_in(
    signals: Recording, models: Mapping[str, Model], profile: Profile = UNKNOWN
) -> Findings:
    """Run each detector that has a model on prepared signals, and fuse what they find."""
    if not signals.channels:
        return Findings((), (), dict.fromkeys(models, "no channel holds a known quantity"))
    found: list[Detection] = []
    skipped = {}
    for name, model in models.items():
        try:
            found += detectors.load(name).detect(signals, model)
        except UnsuitedError as reason:
            skipped[name] = str(reason)
    if not found:
        return Findings((), (), skipped)
    gauge = Gauge.of(signals)
    happenings = fuse(gauge, found, ran=models.keys() - skipped.keys())
    return Findings((), tuple(describe(gauge, each) for each in happenings), skipped)


def find_events(
    raw: Recording, models: Mapping[str, Model], profile: Profile = UNKNOWN
) -> Findings:
    """All that a stretch of raw samples shows."""
    if not raw.length:
        return Findings((), ())
    prepared = prepare(raw, profile)
    return replace(events_in(prepared.signals, models, profile), bad_spans=prepared.bad_spans)


def event_at(raw: Recording, onset: int, stop: int | None, profile: Profile) -> FoundEvent:
    """The event that a person sees at frame `onset`. Without `stop`, it ends once settled."""
    gauge = Gauge.of(prepare(raw, profile).signals)
    change = examine(gauge, onset, min(raw.stop, onset + raw.frames(1)))
    channels = affected(gauge.signals, change)
    return describe(gauge, Happening(onset, stop or max(change.stop, onset + 1), channels))
