"""Queries about the events that a dictionary learns from, and about its answers."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

from sqlalchemy import delete, func, insert, select, text, update
from sqlalchemy.orm import Session

from catalog.curation.labels import TEACHES
from catalog.db.models.dictionary import DoubtfulLabel, IdentificationRow
from catalog.db.models.events import Event, SignatureRow
from catalog.db.models.measurements import Source
from catalog.domain.atoms import Doubt, Identification


@dataclass(frozen=True)
class TrainingLabels:
    """Labels by event id, in onset order. The digest changes with any label or waveform."""

    labels: Mapping[int, str]
    digest: bytes


def training_labels(db: Session, source: Source, most_a_label: int) -> TrainingLabels:
    """The latest events of each label that a person or a log gave."""
    age = func.row_number().over(partition_by=Event.label, order_by=Event.onset_frame.desc())
    labelled = (
        select(
            Event.event_id, Event.label, Event.onset_frame, SignatureRow.digest, age.label("age")
        )
        .join(SignatureRow)
        .where(Event.source_id == source.source_id, TEACHES)
        .subquery()
    )
    query = select(labelled).where(labelled.c.age <= most_a_label).order_by(labelled.c.onset_frame)
    rows = db.execute(query).all()
    described = repr([(row.event_id, row.label, bytes(row.digest)) for row in rows])
    return TrainingLabels(
        {row.event_id: row.label for row in rows}, hashlib.sha256(described.encode()).digest()
    )


def event_ids(db: Session, source: Source) -> list[int]:
    """All of a source's events, in onset order."""
    own = select(Event.event_id).filter_by(source_id=source.source_id, dismissed_at=None)
    return list(db.scalars(own.order_by(Event.onset_frame)))


def still_listed(db: Session, event_ids: Sequence[int]) -> list[int]:
    """Those of the events that have been neither deleted nor dismissed."""
    query = select(Event.event_id).filter_by(dismissed_at=None).where(Event.event_id.in_(event_ids))
    return list(db.scalars(query.order_by(Event.onset_frame)))


def unknown_count(db: Session, source: Source) -> int:
    own = select(func.count()).where(Event.source_id == source.source_id)
    return db.scalar(own.where(Event.identified_as.is_(None), Event.dismissed_at.is_(None))) or 0


def record(
    db: Session, answers: Mapping[int, Identification | None], atom_ids: Sequence[int]
) -> None:
    """Replace the answers of these events. None is for an event with no data to compare."""
    if not answers:
        return
    columns = [
        {
            "event_id": event_id,
            "identified_as": answer and answer.label,
            "subspace_angle": answer and answer.angle,
            "identification_margin": answer and answer.margin,
        }
        for event_id, answer in answers.items()
    ]
    db.execute(update(Event), columns)
    db.execute(delete(IdentificationRow).where(IdentificationRow.event_id.in_(answers)))
    explained = [
        {
            "event_id": event_id,
            "atom_id": atom_ids[answer.atom],
            "runner_up": answer.runner_up,
            "novelty_score": answer.novelty_score,
            "location": [place.pmu for place in answer.places] or None,
            "location_scores": [place.score for place in answer.places] or None,
        }
        for event_id, answer in answers.items()
        if answer
    ]
    if explained:
        db.execute(insert(IdentificationRow), explained)


def published_locations(db: Session, source: Source) -> dict[int, list[str]]:
    """By event id, the PMUs by row norm. Empty unless the dictionary has the published form."""
    located = select(IdentificationRow).join(Event).where(Event.source_id == source.source_id)
    rows = db.scalars(located.where(IdentificationRow.location.is_not(None)))
    return {row.event_id: row.location or [] for row in rows}


def follow_renames(db: Session, source: Source, renamed: Mapping[str, str]) -> None:
    """Bring stored answers into line with atoms whose labels were `renamed`, old to new."""
    answers = text("""
        UPDATE events e SET identified_as = a.label
        FROM identifications i JOIN atoms a USING (atom_id)
        WHERE i.event_id = e.event_id AND e.source_id = :source AND e.identified_as <> a.label
    """)
    db.execute(answers, {"source": source.source_id})
    own = select(Event.event_id).filter_by(source_id=source.source_id)
    for old, new in renamed.items():
        for column in (IdentificationRow.runner_up, DoubtfulLabel.label, DoubtfulLabel.looks_like):
            rows = update(column.class_).where(column == old, column.class_.event_id.in_(own))
            db.execute(rows.values({column: new}))
    db.execute(delete(DoubtfulLabel).where(DoubtfulLabel.label == DoubtfulLabel.looks_like))


def record_doubts(db: Session, source: Source, doubts: Sequence[Doubt]) -> None:
    """Replace a source's doubtful labels. Those of events deleted meanwhile are dropped."""
    own = select(Event.event_id).where(Event.source_id == source.source_id)
    db.execute(delete(DoubtfulLabel).where(DoubtfulLabel.event_id.in_(own)))
    alive = set(db.scalars(own.where(Event.event_id.in_([doubt.event_id for doubt in doubts]))))
    db.add_all(DoubtfulLabel(**asdict(doubt)) for doubt in doubts if doubt.event_id in alive)
    db.flush()
