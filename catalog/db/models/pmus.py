"""What users know of each PMU, and the hourly rollups of its channels."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Real, SourceId
from catalog.db.models.measurements import ChannelKey


class PmuRow(Base):
    __tablename__ = "pmus"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    pmu: Mapped[str] = mapped_column(primary_key=True)
    station: Mapped[str | None]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]


class HourlyRollup(Base):
    """Kept by triggers on `rollups`. The mean is `total` over `samples`."""

    __tablename__ = "hourly_rollups"

    channel_id: Mapped[ChannelKey]
    hour: Mapped[datetime] = mapped_column(primary_key=True)
    total: Mapped[float]
    samples: Mapped[int]
    minimum: Mapped[Real]
    maximum: Mapped[Real]
