"""What a user can say about a PMU."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PmuDetails:
    """None stands for what is not said."""

    pmu: str
    station: str | None = None
    #: Volts, line to line or line to neutral; or per unit, for a PMU that reads in per unit.
    nominal_voltage: float | None = None
    #: Degrees north and east.
    latitude: float | None = None
    longitude: float | None = None
