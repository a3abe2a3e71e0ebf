"""Queries about the versions of a source's dictionary, and about its answers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from catalog import arrays
from catalog.atoms import Answer, Atom, Dictionary, Preprocessing
from catalog.models.dictionary import AtomRow, DictionaryRow, IdentificationRow
from catalog.models.events import Event
from catalog.models.measurements import Source


@dataclass(frozen=True)
class Stored:
    """A version of a dictionary, and the id of each of its atoms."""

    version: int
    dictionary: Dictionary
    atom_ids: tuple[int, ...]


def current(db: Session, source: Source) -> Stored | None:
    own = select(DictionaryRow).where(DictionaryRow.source_id == source.source_id)
    row = db.scalar(own.where(DictionaryRow.is_current))
    return _load(db, row) if row else None


def _load(db: Session, row: DictionaryRow) -> Stored:
    query = select(AtomRow).where(AtomRow.dictionary_id == row.dictionary_id)
    rows = db.scalars(query.order_by(AtomRow.atom_id)).all()
    atoms = tuple(Atom(a.label, np.reshape(a.basis, (a.rank, -1)), a.event_id) for a in rows)
    dictionary = Dictionary(Preprocessing(**row.preprocessing), atoms, arrays.unpack(row.arrays))
    return Stored(row.version, dictionary, tuple(atom.atom_id for atom in rows))


def record_answers(db: Session, stored: Stored, answers: Mapping[int, Answer | None]) -> None:
    """Replace the answers of these events. None is for an event with no data to compare."""
    if not answers:
        return
    db.execute(
        update(Event),
        [
            {
                "event_id": event_id,
                "identified_as": answer and answer.label,
                "subspace_angle": answer and answer.angle,
                "identification_margin": answer and answer.margin,
            }
            for event_id, answer in answers.items()
        ],
    )
    db.execute(delete(IdentificationRow).where(IdentificationRow.event_id.in_(answers)))
    explained = [
        {
            "event_id": event_id,
            "atom_id": stored.atom_ids[answer.atom],
            "runner_up": answer.runner_up,
            "strangeness": answer.strangeness,
        }
        for event_id, answer in answers.items()
        if answer
    ]
    if explained:
        db.execute(insert(IdentificationRow), explained)
