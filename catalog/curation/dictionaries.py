"""Queries about the versions of a source's dictionary."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Row, func, select, text, update
from sqlalchemy.orm import Session

from catalog.db.models.dictionary import AtomRow, DictionaryRow
from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.domain import arrays
from catalog.domain.atoms import Atom, Dictionary, Preprocessing
from catalog.domain.errors import NotFoundError


@dataclass(frozen=True)
class DictionaryOrigin:
    """Where a version came from. An imported one has no events in this catalog."""

    made_by: str
    examples: int
    accuracy: float | None
    #: Of the labelled events that it was built from.
    digest: bytes | None = None
    #: Their answers in cross-validation, by event id.
    held_out: Mapping[int, str | None] = field(default_factory=dict)
    #: How many events `accuracy` was measured on.
    tested: int | None = None


@dataclass(frozen=True)
class DictionaryVersion:
    """A version of a dictionary with its labels as they were learned, and its atoms' ids."""

    version: int
    dictionary: Dictionary
    atom_ids: tuple[int, ...]
    origin: DictionaryOrigin
    #: The present name of each label that has since been renamed.
    renamed: Mapping[str, str]
    #: Whether all past events have been identified with it since it became current.
    applied: bool


def current(db: Session, source: Source) -> DictionaryVersion | None:
    own = select(DictionaryRow).filter_by(source_id=source.source_id, is_current=True)
    row = db.scalar(own.execution_options(populate_existing=True))
    return _load(db, row) if row else None


def current_state(db: Session, source: Source) -> tuple[int, list[str]] | None:
    """The current version's number and labels: a cheap way to tell that it has changed."""
    query = text("""
        SELECT version, array_agg(label ORDER BY atom_id) FROM dictionaries JOIN atoms
        USING (dictionary_id) WHERE source_id = :source AND is_current GROUP BY version
    """)
    row = db.execute(query, {"source": source.source_id}).first()
    return (row[0], row[1]) if row else None


def version(db: Session, source: Source, number: int | None) -> DictionaryVersion:
    """The version with this number, or the current one."""
    latest = latest_version(db, source)
    if not latest:
        raise NotFoundError(
            f"{source.name} has no dictionary. Label some events, then run `pmucat run refine`."
        )
    if number is not None and not 1 <= number <= latest:
        raise NotFoundError(
            f"{source.name} has no dictionary version {number}. See `pmucat dictionary versions`."
        )
    chosen = DictionaryRow.is_current if number is None else DictionaryRow.version == number
    own = select(DictionaryRow).where(DictionaryRow.source_id == source.source_id)
    return _load(db, db.scalars(own.where(chosen)).one())


def latest_version(db: Session, source: Source) -> int:
    """Zero when there is none."""
    highest = select(func.max(DictionaryRow.version))
    return db.scalar(highest.where(DictionaryRow.source_id == source.source_id)) or 0


def listing(db: Session, source: Source | None) -> Sequence[Row[Any]]:
    """The rows of `report.dictionaries`, for one source or for all."""
    query = (
        "SELECT * FROM report.dictionaries WHERE source = coalesce(:name, source)"
        " ORDER BY source, version"
    )
    return db.execute(text(query), {"name": source and source.name}).all()


def publish(db: Session, source: Source, dictionary: Dictionary, origin: DictionaryOrigin) -> int:
    """Add a version, make it current and return its number. The caller holds `Lock.EVENTS`."""
    row = DictionaryRow(
        source_id=source.source_id,
        version=latest_version(db, source) + 1,
        is_current=False,
        preprocessing=asdict(dictionary.preprocessing),
        arrays=arrays.pack(dictionary.arrays),
        **asdict(origin),
    )
    db.add(row)
    db.flush()
    # An event may have been deleted while the dictionary was being built.
    wanted = [atom.event_id for atom in dictionary.atoms]
    alive = set(db.scalars(select(Event.event_id).where(Event.event_id.in_(wanted))))
    db.add_all(
        AtomRow(
            dictionary_id=row.dictionary_id,
            label=atom.label,
            event_id=atom.event_id if atom.event_id in alive else None,
            rank=len(atom.basis),
            basis=atom.basis.ravel().tolist(),
        )
        for atom in dictionary.atoms
    )
    make_current(db, source, row.version)
    return row.version


def make_current(db: Session, source: Source, number: int) -> None:
    own = update(DictionaryRow).where(DictionaryRow.source_id == source.source_id)
    # Two statements, because the unique index is checked row by row.
    db.execute(own.where(DictionaryRow.is_current).values(is_current=False))
    db.execute(own.where(DictionaryRow.version == number).values(is_current=True, applied=False))


def mark_applied(db: Session, source: Source, number: int) -> None:
    own = update(DictionaryRow).filter_by(source_id=source.source_id, version=number)
    db.execute(own.values(applied=True))


def _load(db: Session, row: DictionaryRow) -> DictionaryVersion:
    query = select(AtomRow.__table__).where(AtomRow.dictionary_id == row.dictionary_id)
    rows = db.execute(query.order_by(AtomRow.atom_id)).all()
    atoms = tuple(
        Atom(a.renamed_from or a.label, np.reshape(a.basis, (a.rank, -1)), a.event_id) for a in rows
    )
    renamed = {atom.renamed_from: atom.label for atom in rows if atom.renamed_from}
    held_out = {int(e): renamed.get(label, label) for e, label in row.held_out.items()}
    digest = row.digest and bytes(row.digest)
    return DictionaryVersion(
        row.version,
        Dictionary(Preprocessing(**row.preprocessing), atoms, arrays.unpack(row.arrays)),
        tuple(atom.atom_id for atom in rows),
        DictionaryOrigin(row.made_by, row.examples, row.accuracy, digest, held_out, row.tested),
        renamed,
        row.applied,
    )
