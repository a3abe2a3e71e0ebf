"""Detector models, the blocks that they analyse, and each source's choices for analysis."""

from datetime import datetime
from typing import Any

from sqlalchemy import Index, UniqueConstraint, text
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, Key, Now, SourceId


class DetectorModel(Base):
    __tablename__ = "detector_models"
    __table_args__ = (UniqueConstraint("source_id", "detector", "version"),)

    model_id: Mapped[Key]
    source_id: Mapped[SourceId]
    detector: Mapped[str]
    version: Mapped[int]
    made_by: Mapped[str]
    settings: Mapped[dict[str, Any]]
    tuned: Mapped[dict[str, Any]]
    arrays: Mapped[bytes | None] = mapped_column(deferred=True)
    unsuited: Mapped[str | None]
    trained_seconds: Mapped[float]
    trained_channels: Mapped[int]
    created_at: Mapped[Now]


class Block(Base):
    __tablename__ = "blocks"
    __table_args__ = (
        Index(
            "blocks_waiting",
            "source_id",
            "start_frame",
            postgresql_where=text("analysed_revision < revision OR partial OR provisional"),
        ),
    )

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    start_frame: Mapped[Big] = mapped_column(primary_key=True)
    revision: Mapped[Big] = mapped_column(server_default="1")
    analysed_revision: Mapped[Big] = mapped_column(server_default="0")
    detectors: Mapped[list[str]] = mapped_column(server_default="{}")
    partial: Mapped[bool] = mapped_column(server_default="false")
    continues_until: Mapped[Big | None]
    attempts: Mapped[int] = mapped_column(server_default="0")
    error: Mapped[str | None]
    changed_at: Mapped[Now]
    inherited: Mapped[bool] = mapped_column(server_default="false")
    open_until: Mapped[datetime | None]
    provisional: Mapped[bool] = mapped_column(server_default="false")
    due_at: Mapped[Now]
    unanalysed: Mapped[str | None]


class AnalysisSettings(Base):
    __tablename__ = "analysis_settings"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    detectors: Mapped[list[str] | None]
    complete_log: Mapped[bool] = mapped_column(server_default="false")
    reported_skips: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    unreported_deletions: Mapped[int] = mapped_column(server_default="0")
