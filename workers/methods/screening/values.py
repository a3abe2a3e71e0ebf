"""Values that no grid gives: zeros where a PMU dropped out, and readings out of all range.

Each test yields a row, and the start and stop of its bad columns.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, PER_UNIT, Channel, Quantity
from workers.methods.signal.derived import UNBALANCE_PHASES
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.spans import rows_by_pmu, runs

#: The frequencies that power systems run at, in Hz: railways, grids, ships and aircraft.
_NOMINAL_HZ = np.array([16.7, 25.0, 50.0, 60.0, 400.0])
#: Protection splits a grid long before its frequency is off by this share.
_FREQUENCY_RANGE = 0.09
#: A frequency channel whose level is under this, in Hz, holds deviations or per-unit values.
_DEVIATION_HZ = 5.0
#: Above any reading in its stored unit. Such values are markers for "no data".
_LARGEST = {Quantity.VOLTAGE_MAGNITUDE: 2e6, Quantity.CURRENT_MAGNITUDE: 9e5, Quantity.ROCOF: 900.0}
_LARGEST_OTHER, _LARGEST_PER_UNIT = 1e12, 900.0
#: No insulation holds this many times the usual voltage. When it lasts longer than `_BRIEF_S`
#: seconds, it is a dead line that was switched in.
_OVERVOLTAGE = 2.5
_BRIEF_S = 10.0
#: Standard deviations of noise by which a signal moves when it jumps, rather than drifts.
_JUMP = 8.0


def zeros(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Exact zeros that stand for lost data.

    A voltage or a frequency is never exactly zero, and the PMU's other zeros in those frames go
    with it. A current or a power may be: a breaker opened. That shows in the voltage, or lasts.
    """
    has_zeros = np.array([(row == 0).any() for row in signals.values])
    for rows in rows_by_pmu(signals).values():
        suspects = {row: signals.values[row] == 0 for row in rows if has_zeros[row]}
        live = [row for row in suspects if _never_zero(signals.channels[row], signals.values[row])]
        dropped = np.zeros(signals.length, np.bool_)
        for row in live:
            # A spare input that always reads zero says nothing of the PMU's other channels.
            if len(live) == sum(_is_vital(signals.channels[r]) for r in rows) or (
                np.nan_to_num(signals.values[row]).any()
            ):
                dropped |= suspects[row]
        for row, zero in suspects.items():
            yield from ((row, *run) for run in runs(zero if row in live else zero & dropped))
            if row not in live:
                yield from ((row, *run) for run in _lone_dropouts(signals, rows, row, zero))


def impossible(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Infinities, markers such as -9999, and readings outside what the quantity can be."""
    usual = row_medians(signals.values[:, :: max(1, signals.length // 256)])
    for row, channel in enumerate(signals.channels):
        values = signals.values[row]
        level = float(usual[row] if np.isfinite(usual[row]) else row_medians(values))
        low, high = _range(channel, level)
        if np.fmin.reduce(values) < low or np.fmax.reduce(values) > high:
            yield from ((row, *run) for run in runs((values < low) | (values > high)))
        if channel.quantity == Quantity.VOLTAGE_MAGNITUDE and _is_vital(channel):
            yield from ((row, *run) for run in _overvoltages(signals, values, level))


def _overvoltages(
    signals: Recording, values: NDArray[np.float32], level: float
) -> Iterator[tuple[int, int]]:
    high = runs(values > _OVERVOLTAGE * level)
    # The level of a dead bus is its noise, which often doubles.
    if high and level > _JUMP * noise(values[None])[0]:
        for start, stop in high:
            ended = start > 0 and stop < signals.length and values[stop] > 0
            if ended and stop - start < signals.frames(_BRIEF_S):
                yield start, stop


def _is_vital(channel: Channel) -> bool:
    vital = channel.quantity in (Quantity.VOLTAGE_MAGNITUDE, Quantity.FREQUENCY)
    return vital and channel.phase not in UNBALANCE_PHASES


def _never_zero(channel: Channel, values: NDArray[np.float32]) -> bool:
    if channel.quantity == Quantity.FREQUENCY and channel.unit != PER_UNIT:
        readings = np.abs(values[np.abs(values) > 0])
        return len(readings) == 0 or bool(np.median(readings) > _DEVIATION_HZ)
    return _is_vital(channel)


def _lone_dropouts(
    signals: Recording, rows: list[int], row: int, zero: NDArray[np.bool_]
) -> Iterator[tuple[int, int]]:
    """Brief zeros that a signal jumps into and out of, while its PMU's voltage notices nothing."""
    values = signals.values[row]
    jump = _JUMP * noise(values[None])[0]
    starts, stops = np.array(runs(zero)).T
    beside = np.abs(np.r_[np.nan, values, np.nan])
    abrupt = np.fmin(beside[starts], beside[stops + 1]) > jump
    # An angle may stay at zero by being the reference, but never gets there by a jump.
    lasting = signals.channels[row].quantity in ANGLES
    brief = lasting | (stops - starts < signals.frames(_BRIEF_S))
    if not (abrupt & brief).any():
        return
    witnesses = [r for r in rows if signals.channels[r].quantity == Quantity.VOLTAGE_MAGNITUDE]
    voltages = signals.values[witnesses]
    moved = _JUMP * noise(voltages, lag=3)[:, None]
    for start, stop in zip(starts[abrupt & brief], stops[abrupt & brief], strict=True):
        around = voltages[:, max(0, start - 2) : start + 2]
        if lasting or not (np.abs(around - around[:, :1]) > moved).any():
            yield int(start), int(stop)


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
    if abs(level) < _DEVIATION_HZ:
        return -2 * _DEVIATION_HZ, 2 * _DEVIATION_HZ
    near = _NOMINAL_HZ[np.abs(level / _NOMINAL_HZ - 1) < _FREQUENCY_RANGE]
    low, high = (near[0], near[0]) if len(near) else (50.0, 60.0)
    return low * (1 - _FREQUENCY_RANGE), high * (1 + _FREQUENCY_RANGE)
