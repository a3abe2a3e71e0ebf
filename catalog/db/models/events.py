"""Events, with their signatures, detections and corrections."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index, SmallInteger, UniqueConstraint, func, text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, EventId, Key, Now, Real, SourceId

#: Labels of these origins are never overruled by a job.
TRUSTED_ORIGINS = ("manual", "log")


def _partial_index(name: str, column: str, condition: str) -> Index:
    return Index(name, "source_id", column, postgresql_where=text(condition))


class Event(Base):
    __tablename__ = "events"
    __table_args__ = (
        UniqueConstraint(
            "source_id",
            "onset_frame",
            "vanished_at",
            name="events_one_a_frame",
            postgresql_nulls_not_distinct=True,
        ),
        Index("events_by_kind", "kind", "onset", "event_id"),
        _partial_index("events_to_catalogue", "onset_frame", "NOT catalogued"),
        _partial_index("events_provisional", "onset_frame", "provisional"),
        _partial_index("events_dismissed", "onset", "dismissed_at IS NOT NULL"),
        _partial_index("events_vanished", "onset", "vanished_at IS NOT NULL"),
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
    added: Mapped[bool] = mapped_column(server_default="false")
    dismissed_at: Mapped[datetime | None]
    vanished_at: Mapped[datetime | None]
    provisional: Mapped[bool] = mapped_column(server_default="false")
    draft: Mapped[int] = mapped_column(SmallInteger, server_default="0")


#: The condition that leaves out the events that a person has called false.
NOT_DISMISSED = Event.dismissed_at.is_(None)


class Correction(Base):
    __tablename__ = "corrections"
    __table_args__ = (Index("corrections_by_event", "event_id"),)

    correction_id: Mapped[Key]
    event_id: Mapped[EventId]
    action: Mapped[str]
    note: Mapped[str | None]
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(server_default=func.clock_timestamp())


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
