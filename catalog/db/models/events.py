"""Events, with their signatures and detections."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index, UniqueConstraint, text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, EventId, Key, Now, Real, SourceId

#: Labels of these origins are never overruled by a job.
TRUSTED_ORIGINS = ("manual", "log")


class Event(Base):
    __tablename__ = "events"
    __table_args__ = (
        UniqueConstraint("source_id", "onset_frame"),
        Index("events_by_kind", "kind", "onset", "event_id"),
        Index(
            "events_to_catalogue",
            "source_id",
            "onset_frame",
            postgresql_where=text("NOT catalogued"),
        ),
    )

    event_id: Mapped[Key]
    source_id: Mapped[SourceId]
    onset_frame: Mapped[Big]
    stop_frame: Mapped[Big]
    onset: Mapped[datetime]
    ended: Mapped[datetime]
    detectors: Mapped[list[str]]
    features: Mapped[list[str]]
    confidence: Mapped[Real]
    severity: Mapped[Real]
    location: Mapped[list[str]]
    location_scores: Mapped[list[float]]
    oscillation_hz: Mapped[Real | None]
    damping_ratio: Mapped[Real | None]
    category: Mapped[str | None]
    cluster_id: Mapped[Big | None]
    label: Mapped[str | None]
    label_origin: Mapped[str | None]
    identified_as: Mapped[str | None]
    subspace_angle: Mapped[Real | None]
    identification_margin: Mapped[Real | None]
    kind: Mapped[str | None]
    summary: Mapped[str | None]
    catalogued: Mapped[bool] = mapped_column(server_default="false")
    overhangs: Mapped[bool] = mapped_column(server_default="false")
    created_at: Mapped[Now]


class SignatureRow(Base):
    __tablename__ = "signatures"

    event_id: Mapped[EventId] = mapped_column(primary_key=True)
    start_frame: Mapped[Big]
    channels: Mapped[list[Any]] = mapped_column(JSONB)
    noise: Mapped[list[float]]
    samples: Mapped[bytes]
    digest: Mapped[bytes]


class DetectionRow(Base):
    __tablename__ = "detections"
    __table_args__ = (
        Index("detections_by_event", "event_id"),
        Index(
            "detections_without_event",
            "model_id",
            "onset",
            postgresql_where=text("event_id IS NULL"),
        ),
    )

    detection_id: Mapped[Key]
    event_id: Mapped[EventId | None]
    model_id: Mapped[Big] = mapped_column(
        ForeignKey("detector_models.model_id", ondelete="CASCADE")
    )
    onset: Mapped[datetime]
    ended: Mapped[datetime]
    score: Mapped[float]
    threshold: Mapped[float]
    pmu: Mapped[str | None]
