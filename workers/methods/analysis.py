"""From raw samples to events: screen, derive, detect, fuse."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from catalog.errors import UnsuitedError
from catalog.findings import BadSpan, Detection, Findings, Model
from catalog.recording import Recording
from catalog.vocabulary import Quantity
from workers.methods import derived, detectors
from workers.methods.description import describe
from workers.methods.fusion import fuse
from workers.methods.gauge import Gauge
from workers.methods.screening import screen


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the detectors see, and what was masked to make it."""

    signals: Recording
    bad_spans: tuple[BadSpan, ...]


def prepare(raw: Recording) -> Prepared:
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


def events_in(signals: Recording, models: Mapping[str, Model]) -> Findings:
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


def find_events(raw: Recording, models: Mapping[str, Model]) -> Findings:
    """All that a stretch of raw samples shows."""
    prepared = prepare(raw)
    return replace(events_in(prepared.signals, models), bad_spans=prepared.bad_spans)
