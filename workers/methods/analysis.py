"""From raw samples to events: prepare, detect, fuse, describe."""

from collections.abc import Mapping
from dataclasses import replace

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Findings, FoundEvent, Model, Outline
from catalog.domain.profile import UNKNOWN, Profile
from catalog.domain.recording import Recording
from workers.methods import detectors
from workers.methods.detectors import limits
from workers.methods.fusion.candidates import EventCandidate, fuse
from workers.methods.fusion.changes import affected, examine
from workers.methods.fusion.description import describe
from workers.methods.preparation import Prepared, prepare
from workers.methods.signal.change_scorer import ChangeScorer

__all__ = ["Prepared", "event_at", "events_in", "find_events", "measured_again", "prepare"]


def events_in(signals: Recording, models: Mapping[str, Model]) -> Findings:
    """Run each detector that has a model on prepared signals, and fuse what they find."""
    if not signals.channels:
        return Findings(
            (), (), dict.fromkeys(models, "no channel in service holds a known quantity")
        )
    found: list[Detection] = []
    skipped = {}
    for name, model in models.items():
        try:
            found += detectors.load(name).detect(signals, model)
        except UnsuitedError as reason:
            skipped[name] = str(reason)
    if not found:
        return Findings((), (), skipped)
    scorer = ChangeScorer.of(signals)
    candidates, minor = fuse(scorer, found)
    return Findings((), describe(scorer, candidates), skipped, tuple(minor))


def find_events(
    raw: Recording, models: Mapping[str, Model], profile: Profile = UNKNOWN
) -> Findings:
    """All that a stretch of raw samples shows."""
    if not raw.length:
        return Findings((), ())
    prepared = prepare(raw, profile)
    found = events_in(prepared.signals, models)
    skipped = dict(found.skipped)
    for current in prepared.unpaired:
        skipped[f"Deriving power at {current.pmu}"] = (
            "it has several voltages of one phase, and their names do not tell which bus each "
            "current belongs to. Give each bus a PMU of its own with `ingest --map`"
        )
    return replace(found, bad_spans=prepared.bad_spans, states=prepared.states, skipped=skipped)


def event_at(raw: Recording, onset: int, stop: int | None, profile: Profile) -> FoundEvent:
    """The event that a person sees at frame `onset`. Without `stop`, it ends once settled."""
    signals = prepare(raw, profile).signals
    if not signals.channels:
        raise UnsuitedError("No PMU was in service at that time, so there is nothing to measure.")
    scorer = ChangeScorer.of(signals)
    change = examine(scorer, onset, min(raw.stop, onset + raw.frames(1)))
    stop = stop or max(change.stop, onset + 1)
    return describe(scorer, [EventCandidate(onset, stop, affected(signals, change))])[0]


def measured_again(raw: Recording, profile: Profile, event: Outline) -> FoundEvent | None:
    """A stored event as these samples show it. None if they hold nothing to measure."""
    if not raw.values.size or not (signals := prepare(raw, profile).signals).channels:
        return None
    detections = [each for each in event.detections if each.detector != "limits"]
    detections += [
        each
        for each in limits.detect(signals, Model())
        if event.onset - signals.frames(1) <= each.onset < max(event.stop, event.onset + 2)
    ]
    stop = max([event.stop, *(each.stop for each in detections)])
    candidate = EventCandidate(event.onset, stop, (), detections)
    return describe(ChangeScorer.of(signals), [candidate], event.until)[0]
