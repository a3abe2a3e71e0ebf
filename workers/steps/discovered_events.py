"""Ties the finds of a search for repeated shapes to the catalog's events and labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy.orm import Session

from catalog.curation import discoveries
from catalog.db.locks import Lock, hold
from catalog.db.models.discovery import Discovery, MatrixProfile
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.errors import InputError
from catalog.domain.vocabulary import Channel
from catalog.events import signatures
from workers.methods.detectors.matrix_profile import discovery
from workers.methods.detectors.matrix_profile.series import JoinedSamples
from workers.steps import added_event, catalogue, label

#: A run looks again at this many of each channel's latest finds.
_FINDS = 5000
#: The latest events of each label that finds are matched against.
_EXAMPLES_A_LABEL = 10


@dataclass(frozen=True)
class Tally:
    """Events that were added, finds that have a label, and finds that lie in no event."""

    added: int
    labelled: int
    without_event: int


def catalogue_finds(
    db: Session, source: Source, searched: Mapping[ChannelRow, MatrixProfile], *, add: bool
) -> Tally:
    """Match finds with events and labels. `add` makes events of those in none. Commits."""
    added = labelled = without_event = 0
    for row, profile in searched.items():
        finds = discoveries.latest(db, profile, _FINDS)
        examples = _nearest_examples(db, source, row.channel, profile, finds)
        hold(db, Lock.EVENTS, source.source_id)
        finds = discoveries.latest(db, profile, _FINDS)  # events may have gone meanwhile
        standing = discoveries.examples(db, source, _EXAMPLES_A_LABEL)
        for find, example in zip(finds, examples, strict=True):
            find.example_id = example if example in standing else None
        discoveries.link_events(db, source, finds)
        label.spread(db, source, sorted({find.event_id for find in finds if find.event_id}))
        db.commit()
        if add:
            waiting = [find for find in finds if find.event_id is None]
            added += sum(_add_event(db, source, row.channel, profile, find) for find in waiting)
        labelled += sum(find.example_id is not None for find in finds)
        without_event += sum(find.event_id is None for find in finds)
    return Tally(added, labelled, without_event)


def _nearest_examples(
    db: Session,
    source: Source,
    channel: Channel,
    profile: MatrixProfile,
    finds: Sequence[Discovery],
) -> list[int | None]:
    """For each find, the labelled event that the profile index points to."""
    ids, examples = [], []
    labels = discoveries.examples(db, source, _EXAMPLES_A_LABEL) if finds else {}
    for event_id, signature in signatures.load(db, source, list(labels)):
        if len(series := JoinedSamples.of(signature.signals, channel)):
            ids.append(event_id)
            examples.append(discovery.LabelledShape(labels[event_id], signature.onset, series))
    search = discovery.ChannelSearch.of(
        profile.window_frames, profile.taps, published=profile.published
    )
    places = discovery.nearest_example(search, [discoveries.to_repeat(f) for f in finds], examples)
    return [None if place is None else ids[place] for place in places]


def _add_event(
    db: Session, source: Source, channel: Channel, profile: MatrixProfile, find: Discovery
) -> bool:
    """False if its samples have expired, or an event has come to be there."""
    onset, name = find.onset_frame, "matrix-profile" + "-published" * profile.published
    try:
        found = added_event.cut(db, source, onset, range(onset, onset + 1), find.stop_frame)
        found = replace(found, detections=(discoveries.to_repeat(find).detection(name, channel),))
        hold(db, Lock.EVENTS, source.source_id)
        discoveries.link_events(db, source, [find])
        if is_new := find.event_id is None:
            event = added_event.store(db, source, found)
            find.event_id, frame = event.event_id, event.onset_frame
            catalogue.next_batch(db, source, range(frame, frame + 1))
    except InputError:
        is_new = False
    db.commit()
    return is_new
