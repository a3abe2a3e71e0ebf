"""What is measured of each event. Light enough for the command line to import at start-up."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measures:
    """Taken at `pmu`, where the event was largest, in its channels' units.

    A measure is None where that PMU lacks the quantity. `report.measures` describes each.
    """

    pmu: str | None = None
    phases: tuple[str, ...] = ()
    voltage_change: float | None = None
    current_change: float | None = None
    active_power_change: float | None = None
    reactive_power_change: float | None = None
    frequency_change: float | None = None
    inrush_peak: float | None = None
    transient_s: float | None = None
    sag_depth: float | None = None


#: The numeric columns of `report.measures`. The last two come from the oscillation detector.
MEASURES = (
    "voltage_change",
    "current_change",
    "active_power_change",
    "reactive_power_change",
    "frequency_change",
    "inrush_peak",
    "transient_s",
    "sag_depth",
    "oscillation_hz",
    "damping_ratio",
)
