"""Searches for shapes that repeat: a source's choices, each channel's profile, and the finds."""

from datetime import datetime
from typing import Annotated, Any

from sqlalchemy import BigInteger, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, Key, Real, SourceId

_AnyEvent = Annotated[
    int, mapped_column(BigInteger, ForeignKey("events.event_id", ondelete="SET NULL"))
]


class DiscoverySettings(Base):
    __tablename__ = "discovery_settings"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    choices: Mapped[dict[str, Any]]


class MatrixProfile(Base):
    __tablename__ = "matrix_profiles"

    channel_id: Mapped[int] = mapped_column(
        ForeignKey("channels.channel_id", ondelete="CASCADE"), primary_key=True
    )
    published: Mapped[bool]
    window_frames: Mapped[int]
    taps: Mapped[list[float]]
    history: Mapped[bytes | None]
    searched_until: Mapped[Big | None]


class Discovery(Base):
    __tablename__ = "discoveries"
    __table_args__ = (
        Index("discoveries_by_onset", "channel_id", "onset_frame"),
        Index("discoveries_by_event", "event_id"),
        Index("discoveries_by_example", "example_id"),
    )

    discovery_id: Mapped[Key]
    channel_id: Mapped[int] = mapped_column(
        ForeignKey("matrix_profiles.channel_id", ondelete="CASCADE")
    )
    onset_frame: Mapped[Big]
    stop_frame: Mapped[Big]
    neighbour_frame: Mapped[Big]
    onset: Mapped[datetime]
    ended: Mapped[datetime]
    neighbour_onset: Mapped[datetime]
    correlation: Mapped[Real]
    threshold: Mapped[Real]
    shape: Mapped[list[float]]
    shape_correlation: Mapped[Real]
    event_id: Mapped[_AnyEvent | None]
    example_id: Mapped[_AnyEvent | None]
