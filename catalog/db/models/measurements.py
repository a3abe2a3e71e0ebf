"""Sources, channels, raw windows and their quality, and live streams."""

from datetime import datetime
from fractions import Fraction
from typing import Annotated

from sqlalchemy import ForeignKey, Identity, Index, Integer, UniqueConstraint, text
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, Key, Now, Real, SourceId
from catalog.domain.recording import FrameGrid
from catalog.domain.vocabulary import Channel, Quantity

ChannelKey = Annotated[
    int, mapped_column(ForeignKey("channels.channel_id", ondelete="CASCADE"), primary_key=True)
]


class Source(Base):
    __tablename__ = "sources"

    source_id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    rate_numerator: Mapped[Big]
    rate_denominator: Mapped[Big]
    phase_ns: Mapped[Big]
    created_at: Mapped[Now]

    @property
    def grid(self) -> FrameGrid:
        return FrameGrid(Fraction(self.rate_numerator, self.rate_denominator), self.phase_ns)


class ChannelRow(Base):
    __tablename__ = "channels"
    __table_args__ = (UniqueConstraint("source_id", "pmu", "name"),)

    channel_id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    source_id: Mapped[SourceId]
    pmu: Mapped[str]
    name: Mapped[str]
    quantity: Mapped[str]
    phase: Mapped[str | None]
    unit: Mapped[str]
    covered_start: Mapped[Big | None]
    covered_stop: Mapped[Big | None]
    first_sample: Mapped[datetime | None]
    last_sample: Mapped[datetime | None]

    @property
    def channel(self) -> Channel:
        return Channel(self.pmu, self.name, Quantity(self.quantity), self.phase, self.unit)


class RawWindow(Base):
    __tablename__ = "raw_windows"

    channel_id: Mapped[int] = mapped_column(primary_key=True)
    started: Mapped[datetime] = mapped_column(primary_key=True)
    first_frame: Mapped[Big]
    samples: Mapped[list[float] | None]
    compressed: Mapped[bytes | None]


class LiveFrames(Base):
    __tablename__ = "live_frames"
    __table_args__ = (Index("live_frames_by_stop", "source_id", "stop_frame"),)

    live_id: Mapped[Key]
    source_id: Mapped[SourceId]
    first_frame: Mapped[Big]
    stop_frame: Mapped[Big]
    channel_ids: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    samples: Mapped[bytes]


class StreamRow(Base):
    __tablename__ = "streams"
    __table_args__ = (
        Index("streams_once", "source", "url", text("COALESCE(idcode, 0)"), unique=True),
    )

    stream_id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    source: Mapped[str]
    url: Mapped[str]
    idcode: Mapped[int | None]
    pmu: Mapped[str | None]
    cfg3: Mapped[bool]
    passive: Mapped[bool]
    created_at: Mapped[Now]
    last_frame_at: Mapped[datetime | None]
    trouble: Mapped[str | None]


class Rollup(Base):
    __tablename__ = "rollups"

    channel_id: Mapped[ChannelKey]
    started: Mapped[datetime] = mapped_column(primary_key=True)
    samples: Mapped[int]
    minimum: Mapped[Real]
    mean: Mapped[Real]
    maximum: Mapped[Real]


class QualitySpan(Base):
    __tablename__ = "quality_spans"
    __table_args__ = (Index("quality_spans_by_stop", "channel_id", "stop_frame"),)

    channel_id: Mapped[ChannelKey]
    kind: Mapped[str] = mapped_column(primary_key=True)
    start_frame: Mapped[Big] = mapped_column(primary_key=True)
    stop_frame: Mapped[Big]
