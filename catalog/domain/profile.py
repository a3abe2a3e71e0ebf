"""What is normal for a source: its nominal values, its limits, and how small an event may be."""

from collections.abc import Mapping
from dataclasses import dataclass, field

#: IEEE 1159 calls a voltage under the first share of nominal a sag, and over the second a swell.
VOLTAGE_BAND = (0.9, 1.1)
#: Under this share it calls it an interruption.
INTERRUPTED = 0.1
#: Hz from nominal. Continental Europe's whole primary reserve is in use at this deviation.
FREQUENCY_LIMIT_HZ = 0.2


@dataclass(frozen=True)
class Profile:
    """Whatever is missing here is judged from the samples at hand."""

    #: Hz.
    nominal_frequency: float | None = None
    #: The nominal level of each voltage channel, by `Channel.key`, in the channel's unit.
    nominal_voltages: Mapping[str, float] = field(default_factory=dict)
    #: Hz from nominal.
    frequency_limit: float = FREQUENCY_LIMIT_HZ
    #: Shares of nominal.
    voltage_low: float = VOLTAGE_BAND[0]
    voltage_high: float = VOLTAGE_BAND[1]
    #: The least size of an event is divided by this.
    sensitivity: float = 1.0


#: For samples whose source is not known.
UNKNOWN = Profile()
