"""A source in a real database, filled with simulated events that are cut at their known onsets."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from sqlalchemy import insert, text
from sqlalchemy.orm import Session

from catalog.db.models.events import Event, SignatureRow
from catalog.db.models.measurements import Source
from catalog.domain.findings import LoggedEvent, Signature
from catalog.domain.measures import Assessment
from catalog.domain.recording import Recording
from catalog.events import assessments, signatures
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance
from workers.methods import analysis
from workers.methods.measures import assessment
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.signal.noise import noise
from workers.steps import assign, label

RATE = 60
#: Far enough apart for a simulated step to ease back.
APART_S = 32
VOLTAGE = ("voltage_magnitude",)
_UNREMARKABLE = {
    "detectors": ["transient"],
    "confidence": 1,
    "severity": 1,
    "location": [],
    "location_scores": [],
}


def cut(signals: Recording, onsets: Sequence[int]) -> list[Signature]:
    before, after, ambient = signals.frames(1), signals.frames(5), noise(signals.values)
    return [Signature(signals.between(at - before, at + after), at, ambient) for at in onsets]


@cache
def example(kind: str, seed: int = 0, size: float = 1.0, rate: int = RATE) -> Signature:
    """One event of a kind that the feeder simulator knows."""
    planned = [Disturbance(kind, 6.0, size=size)]
    simulated = feeder.simulate(14, feeder.Feeder(rate=rate), planned, seed=seed)
    return cut(analysis.prepare(simulated.recording).signals, simulated.onsets)[0]


@cache
def assessment_of(signature: Signature) -> Assessment:
    """As detection would measure an event that is over within a second."""
    stop = signature.onset + signature.signals.frames(1)
    evidence = Evidence(signature.onset, stop)
    return assessment.assess(assessment.measure(Meter(signature.signals), evidence))


class SourceFactory:
    def __init__(self, db: Session, name: str = "feeder", rate: int = RATE) -> None:
        self.db = db
        self.source = Source(name=name, rate_numerator=rate, rate_denominator=1, phase_ns=0)
        db.add(self.source)
        db.flush()
        self._stored = 0

    def time_ns(self, position: int) -> int:
        """When the event that is added at this position begins."""
        return (1_767_225_600 + APART_S * position) * 10**9

    def store_bare(self, count: int, features: Sequence[str] = VOLTAGE) -> list[int]:
        """Add events that have no signature."""
        grid, first = self.source.grid, self._stored
        self._stored += count
        onsets = [grid.frame_at_ns(self.time_ns(n)) for n in range(first, self._stored)]
        same = {"source_id": self.source.source_id, "features": list(features), **_UNREMARKABLE}
        rows = [
            same
            | {"onset_frame": at, "stop_frame": at + 1}
            | {"onset": grid.time(at), "ended": grid.time(at + 1)}
            for at in onsets
        ]
        return sorted(self.db.scalars(insert(Event).returning(Event.event_id), rows))

    def store(self, signature: Signature, features: Sequence[str] = VOLTAGE) -> int:
        [event_id] = self.store_bare(1, features)
        self._keep(event_id, signature)
        return event_id

    def add(self, kind: str, count: int = 1, size: float = 1.0) -> list[int]:
        """Add events, and cluster and label them as `analyze` does."""
        ids = [self.store(example(kind, self._stored, size)) for _ in range(count)]
        self.catalogue(ids)
        return ids

    def change(self, event_id: int, signature: Signature) -> None:
        """Give an event another signature, as analysing it again may."""
        self._keep(event_id, signature)
        self.catalogue([event_id])

    def catalogue(self, event_ids: Sequence[int]) -> None:
        assign.assign(self.db, self.source, event_ids)
        label.assign_labels(self.db, self.source, event_ids)
        self.db.commit()

    def logged(self, position: int, name: str, late_s: float = 0.0) -> LoggedEvent:
        return LoggedEvent(self.time_ns(position) + round(late_s * 1e9), name, line=position + 2)

    def sql(self, query: str, **values: Any) -> list[tuple[Any, ...]]:
        result = self.db.execute(text(query), values)
        return [tuple(row) for row in result] if result.returns_rows else []

    def labels(self, event_ids: Sequence[int]) -> set[tuple[str | None, str | None]]:
        query = "SELECT label, label_origin FROM report.events WHERE event_id = ANY(:ids)"
        return set(self.sql(query, ids=list(event_ids)))

    def cluster_of(self, *event_ids: int) -> int:
        """The one cluster that these events are in."""
        query = "SELECT DISTINCT cluster_id FROM report.events WHERE event_id = ANY(:ids)"
        [(cluster_id,)] = self.sql(query, ids=list(event_ids))
        return cluster_id

    def _keep(self, event_id: int, signature: Signature) -> None:
        event = self.db.get_one(Event, event_id)
        assessments.store(self.db, {event: assessment_of(signature)}, whole=True)
        row = SignatureRow(**signatures.to_row(event_id, signature))
        row.start_frame += event.onset_frame - signature.onset
        self.db.merge(row)
        self.db.flush()
