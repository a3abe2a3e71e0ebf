"""Readings that no grid gives: infinities, markers such as -9999, and values out of all range."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import PER_UNIT, Channel, Quantity
from workers.methods.screening.zeros import BRIEF_S, JUMP
from workers.methods.signal.circuits import UNBALANCE_PHASES
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.nominal import DEVIATION_HZ, FREQUENCY_RANGE, nearest_system, voltages
from workers.methods.signal.spans import runs

#: Above any reading in its stored unit. Such values are markers for "no data".
_LARGEST = {Quantity.VOLTAGE_MAGNITUDE: 2e6, Quantity.CURRENT_MAGNITUDE: 9e5, Quantity.ROCOF: 900.0}
_LARGEST_OTHER, _LARGEST_PER_UNIT = 1e12, 900.0
#: No insulation holds this many times the usual voltage.
_OVERVOLTAGE = 2.5


def impossible(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its impossible columns."""
    usual = row_medians(signals.values[:, :: max(1, signals.length // 256)])
    usual = np.where((nominal := voltages(signals)) > 0, nominal, usual)
    lowest, highest = np.fmin.reduce(signals.values, axis=1), np.fmax.reduce(signals.values, axis=1)
    for row, channel in enumerate(signals.channels):
        values = signals.values[row]
        level = float(usual[row] if np.isfinite(usual[row]) else row_medians(values))
        low, high = _range(channel, level)
        if lowest[row] < low or highest[row] > high:
            yield from ((row, *run) for run in runs((values < low) | (values > high)))
        is_voltage = channel.quantity == Quantity.VOLTAGE_MAGNITUDE
        is_line = channel.phase not in UNBALANCE_PHASES
        if is_voltage and is_line and highest[row] > _OVERVOLTAGE * level:
            yield from ((row, *run) for run in _overvoltages(signals, values, level))


def _overvoltages(
    signals: Recording, values: NDArray[np.float32], level: float
) -> Iterator[tuple[int, int]]:
    """Brief ones only: one that lasts is a dead line that was switched in."""
    # The level of a dead bus is its noise, which often doubles.
    if level > JUMP * noise(values[None])[0]:
        for start, stop in runs(values > _OVERVOLTAGE * level):
            ended = start > 0 and stop < signals.length and values[stop] > 0
            if ended and stop - start < signals.frames(BRIEF_S):
                yield start, stop


def _range(channel: Channel, level: float) -> tuple[float, float]:
    """The least and greatest possible reading of a channel whose median is `level`."""
    quantity = channel.quantity
    high = _LARGEST.get(quantity, _LARGEST_OTHER)
    if channel.unit == PER_UNIT:
        high = _LARGEST_PER_UNIT
    if quantity == Quantity.FREQUENCY:
        return _frequency_range(level)
    if quantity == Quantity.POWER_FACTOR and abs(level) <= 1:
        return -1.01, 1.01
    if quantity == Quantity.VOLTAGE_MAGNITUDE:
        return 0.0, high
    if quantity == Quantity.CURRENT_MAGNITUDE and level > 0:
        # Some meters sign a current by the direction of its power, and it may reverse.
        return -10 * level, high
    return -high, high


def _frequency_range(level: float) -> tuple[float, float]:
    if abs(level) < DEVIATION_HZ:
        return -2 * DEVIATION_HZ, 2 * DEVIATION_HZ
    system = nearest_system(level)
    return (system or 50.0) * (1 - FREQUENCY_RANGE), (system or 60.0) * (1 + FREQUENCY_RANGE)
