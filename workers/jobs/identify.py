"""Identifies events with their source's current dictionary."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from catalog import dictionaries, signatures
from catalog.models.measurements import Source
from workers.methods.dictionary.identification import Identifier


def identify(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Store each event's answer. Does nothing without a dictionary, and does not commit."""
    stored = dictionaries.current(db, source)
    if stored is None:
        return
    identifier = Identifier(stored.dictionary)
    answers = {
        event_id: identifier.identify(signature)
        for event_id, signature in signatures.load(db, source, event_ids)
    }
    dictionaries.record_answers(db, stored, answers)
