"""The history of labels, and the rows of operators' logs."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Computed, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, EventId, Key, Now, SourceId
from catalog.db.models.clusters import ClusterId, Instant


class LabelRow(Base):
    __tablename__ = "labels"
    __table_args__ = (Index("labels_by_event", "event_id"),)

    label_id: Mapped[Key]
    event_id: Mapped[EventId]
    label: Mapped[str | None]
    origin: Mapped[str]
    created_at: Mapped[Instant]
    author: Mapped[str | None]


class ClusterLabel(Base):
    __tablename__ = "cluster_labels"

    cluster_label_id: Mapped[Key]
    cluster_id: Mapped[ClusterId]
    label: Mapped[str | None]
    created_at: Mapped[Instant]
    author: Mapped[str | None]


class UnsharedLabel(Base):
    __tablename__ = "unshared_labels"

    event_id: Mapped[EventId] = mapped_column(primary_key=True)


class LabelEdit(Base):
    __tablename__ = "label_edits"

    edit_id: Mapped[Key]
    source_id: Mapped[int | None] = mapped_column(
        ForeignKey("sources.source_id", ondelete="CASCADE")
    )
    author: Mapped[str]
    action: Mapped[str]
    changed: Mapped[int]
    before: Mapped[dict[str, Any]]
    after: Mapped[dict[str, Any]]
    created_at: Mapped[Instant]
    undone_at: Mapped[datetime | None]
    undone_by: Mapped[str | None]


class LogRow(Base):
    __tablename__ = "log_rows"
    __table_args__ = (
        UniqueConstraint("source_id", "logged_at", "label_in_file", "occurrence"),
        Index("log_rows_by_latest", "source_id", "latest"),
    )

    log_row_id: Mapped[Key]
    source_id: Mapped[SourceId]
    logged_at: Mapped[datetime]
    label: Mapped[str]
    occurrence: Mapped[int]
    location: Mapped[list[str]]
    resolution_s: Mapped[float]
    earliest: Mapped[datetime]
    latest: Mapped[datetime]
    file: Mapped[str]
    line: Mapped[int]
    event_id: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("events.event_id", ondelete="SET NULL"), unique=True
    )
    candidates: Mapped[int] = mapped_column(server_default="0")
    dismissed: Mapped[bool] = mapped_column(server_default="false")
    imported_at: Mapped[Now]
    record: Mapped[str | None]
    renamed_from: Mapped[str | None]
    label_in_file: Mapped[str] = mapped_column(Computed("coalesce(renamed_from, label)"))
