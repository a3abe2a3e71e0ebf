"""All that was measured of one event, and what is concluded from it."""

from dataclasses import dataclass
from enum import StrEnum

from catalog.domain.measures import Kind
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.measures.faults import Fault
from workers.methods.measures.frequency import Frequency
from workers.methods.measures.oscillations import Swing
from workers.methods.measures.steady import Steady, Step
from workers.methods.measures.voltage import Voltage


@dataclass(frozen=True)
class Facts:
    meter: Meter
    event: Evidence
    #: The worst PMU first.
    voltages: list[Voltage]
    frequency: Frequency | None
    #: The largest current first.
    faults: list[Fault]
    swing: Swing | None
    steady: Steady

    def voltage_move(self, pmu: str | None = None) -> float:
        """The share by which the voltage clearly moved at a PMU, or at the worst."""
        seen = (each for each in self.voltages if each.clear and pmu in (None, each.pmu))
        return max((each.departure for each in seen), default=0.0)

    def seconds(self, voltage: Voltage) -> float:
        """The time outside the band of IEEE 1159, or else outside the source's own limits."""
        return voltage.seconds or (self.event.stop - self.event.onset) / self.meter.signals.rate


class Operation(StrEnum):
    """What was switched. The values are the summary's words."""

    OPENED = "circuit opened"
    CLOSED = "circuit closed"
    TRANSFERRED = "load transferred"
    ENERGISED = "energised"
    DE_ENERGISED = "de-energised"


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    #: The step that decided it, where one did.
    step: Step | None = None
    operation: Operation | None = None
