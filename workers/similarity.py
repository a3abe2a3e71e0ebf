"""Finds the events in the catalog that are most like a given one."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy.orm import Session

from catalog import shapes, signatures
from catalog.errors import InputError
from catalog.models.measurements import Source
from workers.methods.clustering import maxcorr, shape


@dataclass(frozen=True)
class Similar:
    """`similarity` is MaxCorr: 1 for the same shape."""

    event_id: int
    onset: datetime
    similarity: float
    cluster_id: int | None
    label: str | None


def similar(db: Session, event_id: int, limit: int = 10) -> list[Similar]:
    """The nearest other events of the same source, nearest first."""
    event = shapes.member(db, event_id)
    if not event.shape:
        raise InputError(f"Event {event_id} is not clustered yet. Run `pmucat analyze`.")
    own = shape.unpack([event.shape])
    best: list[Similar] = []
    for page in shapes.of_source(db, db.get_one(Source, event.source_id)):
        scores = maxcorr.similarity(own, shape.unpack([member.shape for member in page]))[0]
        found = [
            Similar(member.event_id, member.onset, score, member.cluster_id, member.label)
            for member, score in zip(page, scores.tolist(), strict=True)
            if member.event_id != event_id
        ]
        best = heapq.nlargest(limit, best + found, key=lambda other: other.similarity)
    return best


def published(db: Session, event_id: int, others: Sequence[int]) -> list[float | None]:
    """The paper's own MaxCorr between an event and others, which ignores noise and place."""
    source = db.get_one(Source, shapes.member(db, event_id).source_id)
    [(_, own)] = signatures.load(db, source, [event_id])
    loaded = signatures.load(db, source, others)
    scores = {other: maxcorr.of_signatures(own, signature) for other, signature in loaded}
    return [scores.get(other) for other in others]
