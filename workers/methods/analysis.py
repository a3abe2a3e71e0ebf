"""From raw samples to events: screen, derive, detect, fuse."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from catalog.errors import UnsuitedError
from catalog.findings import BadSpan, Detection, Findings, FoundEvent, Model, Signature
from catalog.recording import Recording
from catalog.vocabulary import Quantity
from workers.methods import derived, detectors
from workers.methods.noise import noise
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
    found: list[Detection] = []
    skipped = {}
    for name, model in models.items():
        try:
            found += detectors.load(name).detect(signals, model)
        except UnsuitedError as reason:
            skipped[name] = str(reason)
    groups: list[list[Detection]] = []
    for detection in sorted(found, key=lambda d: d.onset):
        if groups and detection.onset < max(d.stop for d in groups[-1]) + signals.frames(1):
            groups[-1].append(detection)
        else:
            groups.append([detection])
    return Findings((), tuple(_event(signals, group) for group in groups), skipped)


def find_events(raw: Recording, models: Mapping[str, Model]) -> Findings:
    """All that a stretch of raw samples shows."""
    prepared = prepare(raw)
    return replace(events_in(prepared.signals, models), bad_spans=prepared.bad_spans)


def _event(signals: Recording, group: list[Detection]) -> FoundEvent:
    onset = next((d.onset for d in group if d.detector == "transient"), group[0].onset)
    cut = signals.between(onset - signals.frames(1), onset + signals.frames(5))
    signature = Signature(cut, onset, noise(cut.values))
    features = {
        f"{c.quantity}:{c.phase}" if c.phase else str(c.quantity) for d in group for c in d.channels
    }
    excess = max(d.score / d.threshold for d in group)
    stop = max(onset + 1, *(d.stop for d in group))
    confidence = float(np.clip(1 - 0.5 / excess, 0, 1))
    return FoundEvent(
        onset, stop, tuple(group), signature, tuple(sorted(features)), confidence, excess
    )
