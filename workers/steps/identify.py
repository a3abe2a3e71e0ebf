"""Identifies events with their source's current dictionary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from catalog.curation import dictionaries, identifications
from catalog.curation.dictionaries import DictionaryVersion
from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import Source
from catalog.domain.atoms import Dictionary
from catalog.events import signatures
from workers.methods.dictionary import renaming
from workers.methods.dictionary.identification import Identifier
from workers.steps import label

#: Past events identified in one transaction. Detection waits for no more than these.
BATCH = 200


def as_named(stored: DictionaryVersion) -> Dictionary:
    """A stored dictionary, with the names that its labels have now."""
    return renaming.renamed(stored.dictionary, stored.renamed)


@dataclass(frozen=True)
class _Loaded:
    identifier: Identifier
    atom_ids: Sequence[int]

    @classmethod
    def current(cls, db: Session, source: Source) -> "_Loaded | None":
        stored = dictionaries.current(db, source)
        return cls(Identifier(as_named(stored)), stored.atom_ids) if stored else None

    def identify(self, db: Session, source: Source, event_ids: Sequence[int]) -> None:
        kept = signatures.load(db, source, event_ids)
        answers = {event_id: self.identifier.identify(signature) for event_id, signature in kept}
        identifications.record(db, answers, self.atom_ids)


def identify(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Store each event's answer, if there is a dictionary. The caller holds `Lock.EVENTS`."""
    if loaded := _Loaded.current(db, source):
        loaded.identify(db, source, identifications.still_listed(db, event_ids))


def identify_again(db: Session, source: Source, progress: Callable[[str, float], None]) -> str:
    """Identify all past events and let their labels follow. Returns a sentence on the result.

    It commits what the caller has done, and then each batch, so that analysis goes on in between.
    If it is interrupted, the next `refine` starts it again.
    """
    first_state = state = dictionaries.current_state(db, source)
    loaded = _Loaded.current(db, source)
    db.commit()
    event_ids = identifications.event_ids(db, source)
    for first in range(0, len(event_ids), BATCH):
        progress("Identifying events", first / len(event_ids))
        hold(db, Lock.EVENTS, source.source_id)
        if (latest := dictionaries.current_state(db, source)) != state:
            state, loaded = latest, _Loaded.current(db, source)
        batch = identifications.still_listed(db, event_ids[first : first + BATCH])
        if loaded:
            loaded.identify(db, source, batch)
        label.spread(db, source, batch)
        db.commit()
    if first_state:
        dictionaries.mark_applied(db, source, first_state[0])
    unknown = identifications.unknown_count(db, source)
    return f"Past events: {max(len(event_ids) - unknown, 0)} identified, {unknown} unknown."
