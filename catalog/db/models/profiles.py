"""What is normal for each source and PMU, and the states of PMUs."""

from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, SourceId


class SourceSettings(Base):
    __tablename__ = "source_settings"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    learned_frequency: Mapped[float | None]
    learned_frequency_limit: Mapped[float | None]
    nominal_frequency: Mapped[float | None]
    frequency_limit: Mapped[float | None]
    voltage_low: Mapped[float | None]
    voltage_high: Mapped[float | None]
    sensitivity: Mapped[float | None]


class NominalVoltage(Base):
    __tablename__ = "nominal_voltages"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    pmu: Mapped[str] = mapped_column(primary_key=True)
    usual_levels: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    learned_voltage: Mapped[float | None]
    nominal_voltage: Mapped[float | None]


class PmuStateRow(Base):
    __tablename__ = "pmu_states"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    start_frame: Mapped[Big] = mapped_column(primary_key=True)
    pmu: Mapped[str] = mapped_column(primary_key=True)
    state: Mapped[str]
    stop_frame: Mapped[Big]
