"""What an event was and how large. Light enough for the command line to import at start-up."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """What pmucat itself says an event is. docs/events.md has the rule for each."""

    FAULT = "fault"
    SAG = "sag"
    SWELL = "swell"
    INTERRUPTION = "interruption"
    UNDERVOLTAGE = "undervoltage"
    OVERVOLTAGE = "overvoltage"
    VOLTAGE_STEP = "voltage_step"
    INRUSH = "inrush"
    LOAD_INCREASE = "load_increase"
    LOAD_DECREASE = "load_decrease"
    CAPACITOR = "capacitor"
    SWITCHING = "switching"
    GENERATION_LOSS = "generation_loss"
    LOAD_LOSS = "load_loss"
    FREQUENCY_RAMP = "frequency_ramp"
    OSCILLATION = "oscillation"
    OTHER = "other"


@dataclass(frozen=True)
class Measures:
    """The columns of `report.measures`, whose comments describe each.

    A measure is None where the source lacks its quantity, or the event has no such part.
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
    voltage_min: float | None = None
    voltage_max: float | None = None
    voltage_s: float | None = None
    voltage_class: str | None = None
    voltage_pmu: str | None = None
    frequency_before: float | None = None
    frequency_extreme: float | None = None
    frequency_settled: float | None = None
    rocof: float | None = None
    fault_current: float | None = None
    clearing_s: float | None = None
    oscillation_watts: float | None = None
    oscillation_vars: float | None = None
    oscillation_source: str | None = None


@dataclass(frozen=True)
class PmuMeasures:
    """The columns of `report.pmu_measures`: what an event did at one PMU."""

    pmu: str
    phases: tuple[str, ...] = ()
    voltage_min: float | None = None
    voltage_max: float | None = None
    voltage_s: float | None = None
    voltage_class: str | None = None
    oscillation_watts: float | None = None
    oscillation_vars: float | None = None
    mode_amplitude: float | None = None
    mode_angle: float | None = None
    energy_flow: float | None = None


@dataclass(frozen=True)
class Assessment:
    """What an event was, in a word and in a line, and the measures behind that."""

    kind: Kind = Kind.OTHER
    summary: str = "Unclear change"
    measures: Measures = Measures()
    pmus: tuple[PmuMeasures, ...] = ()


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
    "voltage_min",
    "voltage_max",
    "voltage_s",
    "frequency_before",
    "frequency_extreme",
    "frequency_settled",
    "rocof",
    "fault_current",
    "clearing_s",
    "oscillation_watts",
    "oscillation_vars",
    "oscillation_hz",
    "damping_ratio",
)
