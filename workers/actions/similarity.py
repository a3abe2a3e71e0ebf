"""Finds the events in the catalog that are most like a given one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy.orm import Session

from catalog.curation import clusters, shapes
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.events import signatures
from workers.methods.comparison import distance, fingerprint, maxcorr

#: In a larger source, only this many are compared: the latest events of the nearest clusters.
SEARCHED = 20_000


@dataclass(frozen=True)
class Similar:
    """`similarity` is 1 less the distance: 1 for the same shape, size and kind."""

    event_id: int
    onset: datetime
    similarity: float
    cluster_id: int | None
    label: str | None


def similar(db: Session, event_id: int, limit: int = 10) -> list[Similar]:
    """The nearest other events of the same source, nearest first."""
    event = shapes.member(db, event_id)
    if event.dismissed:
        raise InputError(f"Event {event_id} is dismissed. `pmucat event restore` brings it back.")
    if not event.fingerprint:
        raise InputError(f"Event {event_id} is not clustered yet. Run `pmucat analyze`.")
    own = fingerprint.unpack([event.fingerprint])
    current = clusters.current(db, db.get_one(Source, event.source_id))
    to_clusters = distance.between(own, fingerprint.unpack([c.fingerprint for c in current]))[0]
    others: list[shapes.Member] = []
    for index in np.argsort(to_clusters):
        if len(others) < SEARCHED:
            others += shapes.of_cluster(db, current[index].cluster_id, SEARCHED - len(others))
    others = [other for other in others if other.event_id != event_id]
    scores = 1 - distance.between(own, fingerprint.unpack([o.fingerprint for o in others]))[0]
    best = ((others[index], float(scores[index])) for index in np.argsort(-scores)[:limit])
    return [Similar(o.event_id, o.onset, score, o.cluster_id, o.label) for o, score in best]


def published(db: Session, event_id: int, others: Sequence[int]) -> list[float | None]:
    """The paper's own MaxCorr between an event and others, which ignores noise and place."""
    source = db.get_one(Source, shapes.member(db, event_id).source_id)
    [(_, own)] = signatures.load(db, source, [event_id])
    loaded = signatures.load(db, source, others)
    scores = {other: maxcorr.of_signatures(own, signature) for other, signature in loaded}
    return [scores.get(other) for other in others]
