"""Dictionaries, their atoms and their answers."""

from typing import Any

from sqlalchemy import Double, ForeignKey, Index, UniqueConstraint, text
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, EventId, Key, Now, Real, SourceId


class DictionaryRow(Base):
    __tablename__ = "dictionaries"
    __table_args__ = (
        UniqueConstraint("source_id", "version"),
        Index(
            "dictionaries_current", "source_id", unique=True, postgresql_where=text("is_current")
        ),
    )

    dictionary_id: Mapped[Key]
    source_id: Mapped[SourceId]
    version: Mapped[int]
    is_current: Mapped[bool]
    made_by: Mapped[str]
    preprocessing: Mapped[dict[str, Any]]
    arrays: Mapped[bytes]
    examples: Mapped[int]
    digest: Mapped[bytes | None]
    held_out: Mapped[dict[str, Any]]
    accuracy: Mapped[Real | None]
    tested: Mapped[int | None]
    applied: Mapped[bool] = mapped_column(server_default="true")
    created_at: Mapped[Now]


class AtomRow(Base):
    __tablename__ = "atoms"
    __table_args__ = (
        Index("atoms_by_dictionary", "dictionary_id"),
        Index("atoms_by_event", "event_id"),
    )

    atom_id: Mapped[Key]
    dictionary_id: Mapped[Big] = mapped_column(
        ForeignKey("dictionaries.dictionary_id", ondelete="CASCADE")
    )
    label: Mapped[str]
    renamed_from: Mapped[str | None]
    event_id: Mapped[Big | None] = mapped_column(ForeignKey("events.event_id", ondelete="SET NULL"))
    rank: Mapped[int]
    basis: Mapped[list[float]] = mapped_column(ARRAY(Double))


class IdentificationRow(Base):
    __tablename__ = "identifications"
    __table_args__ = (Index("identifications_by_atom", "atom_id"),)

    event_id: Mapped[EventId] = mapped_column(primary_key=True)
    atom_id: Mapped[Big] = mapped_column(ForeignKey("atoms.atom_id", ondelete="CASCADE"))
    runner_up: Mapped[str | None]
    novelty_score: Mapped[Real]
    location: Mapped[list[str] | None]
    location_scores: Mapped[list[float] | None]


class DoubtfulLabel(Base):
    __tablename__ = "doubtful_labels"

    event_id: Mapped[EventId] = mapped_column(primary_key=True)
    label: Mapped[str]
    looks_like: Mapped[str]
    margin: Mapped[Real]
