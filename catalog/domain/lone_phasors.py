"""When a phasor that names no phase is taken to be the positive sequence."""

from collections.abc import Iterable

from catalog.domain.vocabulary import PER_UNIT, Channel, Quantity

#: Volts to ground on a 69 kV line, less a margin. PMUs at this level and above that report one
#: phasor report the positive sequence. Below it, a lone phasor is often that of one phase.
TRANSMISSION_V = 35_000.0


def is_positive_sequence(channels: Iterable[Channel], voltage: float) -> bool:
    """For one PMU's channels, and its usual voltage magnitude in their unit."""
    phasors = [
        channel
        for channel in channels
        if channel.quantity in (Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE)
    ]
    voltages = [each for each in phasors if each.quantity is Quantity.VOLTAGE_MAGNITUDE]
    if len(voltages) != 1 or any(channel.phase for channel in phasors):
        return False
    return voltages[0].unit == PER_UNIT or voltage >= TRANSMISSION_V
