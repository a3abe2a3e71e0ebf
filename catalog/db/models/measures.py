"""The measures of each event, as a whole and at each PMU."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, EventId, Real


class _SharedMeasures:
    event_id: Mapped[EventId] = mapped_column(primary_key=True)
    phases: Mapped[list[str]]
    voltage_min: Mapped[Real | None]
    voltage_max: Mapped[Real | None]
    voltage_s: Mapped[Real | None]
    voltage_class: Mapped[str | None]
    oscillation_watts: Mapped[Real | None]
    oscillation_vars: Mapped[Real | None]


class MeasureRow(_SharedMeasures, Base):
    __tablename__ = "measures"

    pmu: Mapped[str | None]
    voltage_change: Mapped[Real | None]
    current_change: Mapped[Real | None]
    active_power_change: Mapped[Real | None]
    reactive_power_change: Mapped[Real | None]
    frequency_change: Mapped[Real | None]
    inrush_peak: Mapped[Real | None]
    transient_s: Mapped[Real | None]
    sag_depth: Mapped[Real | None]
    voltage_pmu: Mapped[str | None]
    frequency_before: Mapped[Real | None]
    frequency_extreme: Mapped[Real | None]
    frequency_settled: Mapped[Real | None]
    rocof: Mapped[Real | None]
    fault_current: Mapped[Real | None]
    clearing_s: Mapped[Real | None]
    oscillation_source: Mapped[str | None]
    measured_until: Mapped[datetime | None]


class PmuMeasureRow(_SharedMeasures, Base):
    __tablename__ = "pmu_measures"

    pmu: Mapped[str] = mapped_column(primary_key=True)
    mode_amplitude: Mapped[Real | None]
    mode_angle: Mapped[Real | None]
    energy_flow: Mapped[Real | None]
