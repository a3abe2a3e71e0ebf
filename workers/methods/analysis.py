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


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the detectors see, and what was masked to make it."""

    signals: Recording
    bad_spans: tuple[BadSpan, ...]


def prepare(raw: Recording) -> Prepared:
    """Mask bad data with NaN, add P, Q and power factor, unwrap angles and drop `other` rows."""
    measured = raw.take([r for r, c in enumerate(raw.channels) if c.quantity != Quantity.OTHER])
    measured.values[measured.values == 0] = np.nan
    terminals = derived.terminals(measured.channels)
    channels = measured.channels + tuple(c for t in terminals for c in t.derived)
    rows = [row for terminal in terminals for row in derived.powers(measured, terminal)]
    signals = replace(measured, channels=channels, values=np.vstack([measured.values, *rows]))
    derived.unwrap(signals)
    return Prepared(signals, ())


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
