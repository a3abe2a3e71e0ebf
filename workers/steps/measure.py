"""Measures the events that detection did not, or did not see whole."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.domain.measures import Assessment
from catalog.events import assessments, signatures
from workers.methods.measures import changes


def from_signatures(db: Session, source: Source, event_ids: Sequence[int]) -> None:
    """Give those of these events that have no kind one, from their signatures."""
    events = {e.event_id: e for e in assessments.unmeasured(db, source, len(event_ids), event_ids)}
    kept = signatures.load(db, source, list(events))
    assessments.store(db, {events[e]: Assessment(measures=changes.of(s)) for e, s in kept})


def outstanding(db: Session, source: Source, block_starts: Sequence[int]) -> None:
    """Measure what analysing these blocks has left unmeasured. Commits as it goes."""
