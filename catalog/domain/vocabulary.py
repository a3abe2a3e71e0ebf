"""What a channel can hold. Light enough for the command line to import at start-up."""

from dataclasses import dataclass
from enum import StrEnum


class Quantity(StrEnum):
    VOLTAGE_MAGNITUDE = "voltage_magnitude"
    VOLTAGE_ANGLE = "voltage_angle"
    CURRENT_MAGNITUDE = "current_magnitude"
    CURRENT_ANGLE = "current_angle"
    FREQUENCY = "frequency"
    ROCOF = "rocof"
    ACTIVE_POWER = "active_power"
    REACTIVE_POWER = "reactive_power"
    POWER_FACTOR = "power_factor"
    OTHER = "other"


#: The angle that goes with each magnitude.
ANGLE_OF = {
    Quantity.VOLTAGE_MAGNITUDE: Quantity.VOLTAGE_ANGLE,
    Quantity.CURRENT_MAGNITUDE: Quantity.CURRENT_ANGLE,
}
ANGLES = frozenset(ANGLE_OF.values())
POWER_QUANTITIES = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER, Quantity.POWER_FACTOR)

PHASES = ("A", "B", "C", "N", "AB", "BC", "CA", "positive", "negative", "zero")

#: The unit that each quantity is stored in, unless the file is in per unit.
UNITS = {
    Quantity.VOLTAGE_MAGNITUDE: "V",
    Quantity.VOLTAGE_ANGLE: "deg",
    Quantity.CURRENT_MAGNITUDE: "A",
    Quantity.CURRENT_ANGLE: "deg",
    Quantity.FREQUENCY: "Hz",
    Quantity.ROCOF: "Hz/s",
    Quantity.ACTIVE_POWER: "W",
    Quantity.REACTIVE_POWER: "var",
    Quantity.POWER_FACTOR: "",
    Quantity.OTHER: "",
}
PER_UNIT = "pu"

#: The unit of an `other` channel that holds its PMU's 16-bit C37.118 STAT word. Samples are
#: stored as received, and the frames that this word marks invalid are masked for analysis.
STATUS_UNIT = "status"


@dataclass(frozen=True)
class Channel:
    """One quantity of one PMU. `name` is unique within the PMU; `phase` is one of `PHASES`."""

    pmu: str
    name: str
    quantity: Quantity
    phase: str | None = None
    unit: str = ""

    @property
    def key(self) -> str:
        """Identifies the channel within its source, in models that outlive a channel list."""
        return f"{self.pmu}\x1f{self.name}"


def phase_sign(phase: str | None) -> str:
    """A phase as COMTRADE and C37.118 write it: its letters, or +, - or 0 for a sequence."""
    return {"positive": "+", "negative": "-", "zero": "0"}.get(phase or "", phase or "")
