"""Identifies events with their source's current dictionary.

Callers hold `Lock.EVENTS`, and nothing here commits.
"""

from collections.abc import Callable, Sequence

from sqlalchemy.orm import Session

from catalog.curation import dictionaries, identifications
from catalog.db.models.measurements import Source
from catalog.events import signatures
from workers.methods.dictionary.identification import Identifier
from workers.steps import label

#: Events whose answers are stored at a time.
_PAGE = 500


def identify(
    db: Session,
    source: Source,
    event_ids: Sequence[int],
    progress: Callable[[str, float], None] = lambda doing, share: None,
) -> None:
    """Store each event's answer. Does nothing without a dictionary."""
    stored = dictionaries.current(db, source)
    if stored is None:
        return
    identifier = Identifier(stored.dictionary)
    for first in range(0, len(event_ids), _PAGE):
        progress("Identifying events", first / len(event_ids))
        page = signatures.load(db, source, event_ids[first : first + _PAGE])
        answers = {event_id: identifier.identify(signature) for event_id, signature in page}
        identifications.record(db, answers, stored.atom_ids)


def identify_again(db: Session, source: Source, progress: Callable[[str, float], None]) -> str:
    """Identify all past events and let their labels follow. Returns a sentence on the result."""
    event_ids = identifications.event_ids(db, source)
    identify(db, source, event_ids, progress)
    label.settle(db, source, event_ids)
    unknown = identifications.unknown_count(db, source)
    return f"Past events: {len(event_ids) - unknown} identified, {unknown} unknown."
