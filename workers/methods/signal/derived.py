"""Signals that follow from phasors: unwrapped angles, and P, Q and power factor."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.lone_phasors import is_positive_sequence
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, PER_UNIT, UNITS, Channel, Quantity
from workers.methods.signal import nominal
from workers.methods.signal.circuits import UNBALANCE_PHASES, Phasor, driving_voltage, phasors
from workers.methods.signal.noise import noise
from workers.methods.signal.spans import rows_by_pmu

_POWERS = {Quantity.ACTIVE_POWER: "P", Quantity.REACTIVE_POWER: "Q", Quantity.POWER_FACTOR: "pf"}


@dataclass(frozen=True)
class Terminal:
    """A current, the voltage that drives it, and the channels to derive from the two."""

    voltage: Phasor
    current: Phasor
    #: 3 for a positive sequence in volts and amps, which stands for three phases. Else 1.
    phases: int
    derived: tuple[Channel, ...]


def terminals(signals: Recording) -> tuple[list[Terminal], list[Channel]]:
    """The currents that lack some power channel, and those whose bus could not be told."""
    channels, by_pmu, level = signals.channels, rows_by_pmu(signals), nominal.voltages(signals)
    voltages: defaultdict[tuple[str, str | None], list[Phasor]] = defaultdict(list)
    for phasor in phasors(channels, Quantity.VOLTAGE_MAGNITUDE):
        voltages[_place(channels[phasor.magnitude])].append(phasor)
    own = {(_place(channel), channel.quantity) for channel in channels}
    found, unpaired = [], []
    for current in phasors(channels, Quantity.CURRENT_MAGNITUDE):
        channel = channels[current.magnitude]
        lacking = [quantity for quantity in _POWERS if (_place(channel), quantity) not in own]
        if not lacking or channel.phase in UNBALANCE_PHASES or _place(channel) not in voltages:
            continue
        if not (voltage := driving_voltage(signals, channel, voltages[_place(channel)])):
            unpaired.append(channel)
            continue
        per_unit = PER_UNIT in (channel.unit, channels[voltage.magnitude].unit)
        positive = channel.phase == "positive" or is_positive_sequence(
            (channels[row] for row in by_pmu[channel.pmu]), float(level[voltage.magnitude])
        )
        derived = tuple(_channel(channel, quantity, per_unit) for quantity in lacking)
        found.append(Terminal(voltage, current, 3 if positive and not per_unit else 1, derived))
    return found, unpaired


def powers(signals: Recording, terminal: Terminal) -> Iterator[NDArray[np.float32]]:
    """The values of each of a terminal's derived channels. Angles must still be wrapped."""
    values, voltage, current = signals.values, terminal.voltage, terminal.current
    angle = (values[voltage.angle] - values[current.angle]) * np.float32(np.pi / 180)
    apparent = values[voltage.magnitude] * values[current.magnitude]
    cosine = np.cos(angle)
    for channel in terminal.derived:
        if channel.quantity == Quantity.ACTIVE_POWER:
            yield terminal.phases * apparent * cosine
        elif channel.quantity == Quantity.REACTIVE_POWER:
            yield terminal.phases * apparent * np.sin(angle)
        else:
            # A current that is all noise has no angle, and so no power factor.
            amperes = values[current.magnitude]
            flowing = (np.abs(amperes) > nominal.FLOWING * noise(amperes[None])) & (apparent != 0)
            yield np.where(flowing, cosine, np.float32(np.nan))


def unwrap(signals: Recording) -> None:
    """Remove the jumps of 360 degrees from every angle, in place and across gaps."""
    for row in signals.rows(*ANGLES):
        angle = signals.values[row]
        known = ~np.isnan(angle)
        where = slice(None) if known.all() else known
        turns = np.rint(np.diff(angle[where], prepend=angle[where][:1]) / 360)
        if turns.any():
            angle[where] -= 360 * np.cumsum(turns)


def _place(channel: Channel) -> tuple[str, str | None]:
    """A channel that names no phase, such as a total power, goes with the positive sequence."""
    return channel.pmu, None if channel.phase == "positive" else channel.phase


def _channel(current: Channel, quantity: Quantity, per_unit: bool) -> Channel:
    unit = PER_UNIT if per_unit and quantity != Quantity.POWER_FACTOR else UNITS[quantity]
    name = f"{_POWERS[quantity]}({current.name})"
    return Channel(current.pmu, name, quantity, current.phase, unit)
