"""Exact zeros: lost data, unless the other samples show that the supply was interrupted."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.profile import INTERRUPTED
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, PER_UNIT, Channel, Quantity
from workers.methods.signal.circuits import UNBALANCE_PHASES, line_rows
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.nominal import DEVIATION_HZ
from workers.methods.signal.spans import rows_by_pmu, runs

#: Standard deviations of noise by which a signal moves when it jumps, rather than drifts.
JUMP = 8.0
#: Dropouts are mostly briefer than this many seconds, and open breakers stay open for longer.
BRIEF_S = 10.0

_VOLTAGE = Quantity.VOLTAGE_MAGNITUDE


def zeros(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its zeros that stand for lost data.

    A frequency is never zero, nor is a voltage outside an interruption. The PMU's other zeros in
    those frames go with them. A current may be zero: that shows in the voltage, or it lasts.
    """
    has_zeros = (signals.values == 0).any(axis=1)
    for rows in rows_by_pmu(signals).values() if has_zeros.any() else ():
        suspects = {row: signals.values[row] == 0 for row in rows if has_zeros[row]}
        vital = [row for row in suspects if _never_zero(signals.channels[row], signals.values[row])]
        dropped, interrupted = np.zeros((2, signals.length), np.bool_)
        for row in vital:
            if signals.channels[row].quantity == _VOLTAGE:
                for start, stop in runs(suspects[row]):
                    interrupted[start:stop] |= _is_interruption(signals, rows, row, start, stop)
            # A spare input that always reads zero says nothing of the PMU's other channels.
            if np.nan_to_num(signals.values[row]).any():
                dropped |= suspects[row]
        for row, zero in suspects.items():
            if signals.channels[row].quantity != Quantity.FREQUENCY:
                zero &= ~interrupted
            yield from ((row, *run) for run in runs(zero if row in vital else zero & dropped))
            if row not in vital and zero.any():
                yield from ((row, *run) for run in _lone_dropouts(signals, rows, row, zero))


def _is_interruption(signals: Recording, own: list[int], row: int, start: int, stop: int) -> bool:
    """Whether a voltage was really zero in these columns. `own` are the rows of its PMU."""
    if stop - start == signals.length:
        return signals.channels[row].key in signals.profile.nominal_voltages
    # The live frames next to the zeros, nearest first.
    values = signals.values
    beside = values[:, max(start - 8, 0) : start][:, ::-1] if start else values[:, stop : stop + 8]
    ratio = np.abs(row_medians(values[own, start:stop])) / (np.abs(beside[own, -1]) + 1e-12)
    quantities = np.array([signals.channels[each].quantity for each in own])
    currents = ratio[quantities == Quantity.CURRENT_MAGNITUDE]
    if len(currents) and (np.abs(currents - 1) < 0.5).all():
        return False  # No load draws its usual current without a voltage.
    shares = beside[row] / (np.fmax.reduce(beside[row]) + 1e-12)
    decayed = np.count_nonzero((shares > 0) & (shares < 1 - INTERRUPTED)) >= 2
    others = [each for each in line_rows(signals, _VOLTAGE) if values[each, start] != 0]
    if decayed or (start > 0 and _moved(signals, others, start)):
        return True
    # Else the device must have gone on measuring, and nothing must speak against it.
    frequencies = values[np.array(own)[quantities == Quantity.FREQUENCY], start:stop]
    measuring = (np.abs(np.diff(frequencies)) > 0).any() and (frequencies != 0).all()
    unopposed = len(currents) > 0 or not others or stop - start >= signals.frames(BRIEF_S)
    return bool(measuring and unopposed)


def _moved(signals: Recording, rows: list[int], column: int) -> bool:
    """Whether any of these rows jumps as this column begins."""
    around = signals.values[rows, max(0, column - 2) : column + 2]
    ambient = signals.values[rows, max(0, column - 300) : column + 300]
    return bool((np.abs(around - around[:, :1]) > JUMP * noise(ambient, lag=3)[:, None]).any())


def _never_zero(channel: Channel, values: NDArray[np.float32]) -> bool:
    if channel.quantity == Quantity.FREQUENCY and channel.unit != PER_UNIT:
        readings = np.abs(values[np.abs(values) > 0])
        return len(readings) == 0 or bool(np.median(readings) > DEVIATION_HZ)
    vital = channel.quantity in (_VOLTAGE, Quantity.FREQUENCY)
    return vital and channel.phase not in UNBALANCE_PHASES


def _lone_dropouts(
    signals: Recording, own: list[int], row: int, zero: NDArray[np.bool_]
) -> Iterator[tuple[int, int]]:
    """Brief zeros that a signal jumps into and out of, while its PMU's voltage notices nothing."""
    values = signals.values[row]
    starts, stops = np.array(runs(zero)).T
    beside = np.abs(np.r_[np.nan, values, np.nan])
    abrupt = np.fmin(beside[starts], beside[stops + 1]) > JUMP * noise(values[None])[0]
    # An angle may stay at zero by being the reference, but never gets there by a jump.
    is_angle = signals.channels[row].quantity in ANGLES
    suspect = abrupt & (is_angle | (stops - starts < signals.frames(BRIEF_S)))
    voltages = [each for each in own if signals.channels[each].quantity == _VOLTAGE]
    for start, stop in zip(starts[suspect].tolist(), stops[suspect].tolist(), strict=True):
        if is_angle or not _moved(signals, voltages, start):
            yield start, stop
