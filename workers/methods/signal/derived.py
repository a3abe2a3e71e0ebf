"""Signals that follow from phasors: unwrapped angles, and P, Q and power factor."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, PER_UNIT, UNITS, Channel, Quantity
from workers.methods.signal.noise import noise

_POWERS = {Quantity.ACTIVE_POWER: "P", Quantity.REACTIVE_POWER: "Q", Quantity.POWER_FACTOR: "pf"}
#: These carry next to no power, and their angles are noise on a balanced grid.
UNBALANCE_PHASES = frozenset({"N", "negative", "zero"})
#: A current within this many times its noise of zero has no angle, and so no power factor.
_FLOWING = 10.0
#: A frequency in per unit does not tell its base. This is within a tenth of both 50 and 60 Hz.
_BASE_HZ = 55.0


@dataclass(frozen=True)
class Phasor:
    """The rows that hold one phasor."""

    magnitude: int
    angle: int


@dataclass(frozen=True)
class Terminal:
    """A current, the voltage that drives it, and the channels to derive from the two."""

    voltage: Phasor
    current: Phasor
    derived: tuple[Channel, ...]


def phasors(channels: Sequence[Channel], magnitude: Quantity, angle: Quantity) -> list[Phasor]:
    """Pair magnitudes with angles: within one PMU and phase, in the order of their names."""
    rows: defaultdict[tuple[str, str | None, Quantity], list[int]] = defaultdict(list)
    for row in sorted(range(len(channels)), key=lambda row: channels[row].name):
        rows[channels[row].pmu, channels[row].phase, channels[row].quantity].append(row)
    pairs = []
    for (pmu, phase, quantity), magnitudes in rows.items():
        angles = rows.get((pmu, phase, angle), [])
        if quantity == magnitude and len(angles) == len(magnitudes):
            pairs += [Phasor(*pair) for pair in zip(magnitudes, angles, strict=True)]
    return sorted(pairs, key=lambda phasor: phasor.magnitude)


def terminals(channels: Sequence[Channel]) -> list[Terminal]:
    """Every current phasor whose PMU has a voltage of its phase, and lacks some power channel."""
    voltages: dict[tuple[str, str | None], Phasor] = {}
    for voltage in phasors(channels, Quantity.VOLTAGE_MAGNITUDE, Quantity.VOLTAGE_ANGLE):
        channel = channels[voltage.magnitude]
        voltages.setdefault((channel.pmu, _circuit(channel.phase)), voltage)
    own = {(channel.pmu, _circuit(channel.phase), channel.quantity) for channel in channels}
    found = []
    for current in phasors(channels, Quantity.CURRENT_MAGNITUDE, Quantity.CURRENT_ANGLE):
        channel = channels[current.magnitude]
        driving = voltages.get((channel.pmu, _circuit(channel.phase)))
        lacking = [q for q in _POWERS if (channel.pmu, _circuit(channel.phase), q) not in own]
        if driving and lacking and channel.phase not in UNBALANCE_PHASES:
            per_unit = PER_UNIT in (channel.unit, channels[driving.magnitude].unit)
            derived = tuple(_channel(channel, quantity, per_unit) for quantity in lacking)
            found.append(Terminal(driving, current, derived))
    return found


def powers(signals: Recording, terminal: Terminal) -> Iterator[NDArray[np.float32]]:
    """The values of each of a terminal's derived channels. Angles must still be wrapped.

    A positive-sequence phasor in volts and amps stands for three phases.
    """
    values, voltage, current = signals.values, terminal.voltage, terminal.current
    angle = (values[voltage.angle] - values[current.angle]) * np.float32(np.pi / 180)
    apparent = values[voltage.magnitude] * values[current.magnitude]
    cosine = np.cos(angle)
    for channel in terminal.derived:
        phases = 3 if channel.phase == "positive" and channel.unit != PER_UNIT else 1
        if channel.quantity == Quantity.ACTIVE_POWER:
            yield phases * apparent * cosine
        elif channel.quantity == Quantity.REACTIVE_POWER:
            yield phases * apparent * np.sin(angle)
        else:
            amperes = values[current.magnitude]
            flowing = (np.abs(amperes) > _FLOWING * noise(amperes[None])) & (apparent != 0)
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


def hertz_a_unit(channel: Channel) -> float:
    """What turns a frequency channel's values into hertz."""
    return _BASE_HZ if channel.unit == PER_UNIT else 1.0


def _circuit(phase: str | None) -> str | None:
    """A channel that names no phase, such as a total power, goes with the positive sequence."""
    return None if phase == "positive" else phase


def _channel(current: Channel, quantity: Quantity, per_unit: bool) -> Channel:
    unit = PER_UNIT if per_unit and quantity != Quantity.POWER_FACTOR else UNITS[quantity]
    name = f"{_POWERS[quantity]}({current.name})"
    return Channel(current.pmu, name, quantity, current.phase, unit)
