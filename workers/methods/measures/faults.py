"""Fault current: far above the load while the voltage sags, and then cleared."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.vocabulary import Quantity
from workers.methods.measures.evidence import CLEAR, Evidence, Meter
from workers.methods.measures.voltage import AFFECTED_SHARE, phases_of
from workers.methods.signal.noise import row_medians

#: While the voltage is at its lowest, a fault's current is at least this many times the load's.
_TIMES_LOAD = 2.5
#: The voltage then sags by at least this share.
_LEAST_SAG = 0.03
#: Motors and transformers also draw such currents, but seldom take the voltage under this share.
_MOTOR_SAG = 0.8
#: Above it, a fault is told by its clearing: the current falls from most of its excess to little
#: of it within this many cycles, and then stays under this many times the load.
_CLEARING_CYCLES, _AFTERWARDS = 4.0, 1.3
#: Protection clears a fault within this many seconds.
_LONGEST_S = 5.0


@dataclass(frozen=True)
class Fault:
    pmu: str
    #: The rows of the circuit that carried it.
    rows: tuple[int, ...]
    phases: tuple[str, ...]
    #: The highest RMS current, in the channel's unit.
    current: float
    #: None if it was still on when the data ended.
    clearing_s: float | None


def of(meter: Meter, event: Evidence) -> list[Fault]:
    """Each circuit that carried a fault's current, the largest first."""
    signals, before = meter.signals, meter.before(event)
    during = signals.between(event.onset, meter.end(event)).values
    voltages = np.flatnonzero((meter.nominal > 0) & (before > meter.nominal / 2))
    shares = during[voltages] / before[voltages, None]
    if not event.sudden or not (shares < 1 - _LEAST_SAG).any():
        return []
    highest, found = np.fmax.reduce(during, axis=1), []
    at = np.array([signals.channels[row].pmu for row in voltages])
    # A lightly loaded line doubles its current at any disturbance.
    loads = np.abs(before[signals.rows(Quantity.CURRENT_MAGNITUDE)])
    least = np.nan_to_num(row_medians(loads[None])[0]) / _TIMES_LOAD
    for rows in meter.circuits(Quantity.CURRENT_MAGNITUDE):
        load = np.fmax.reduce(
            np.fmax(np.abs(before[rows]), CLEAR * meter.noise[rows]), initial=least
        )
        if np.fmax.reduce(highest[rows]) > _TIMES_LOAD * load and not np.isnan(before[rows]).all():
            own = at == signals.channels[rows[0]].pmu
            voltage = np.fmin.reduce(shares[own] if own.any() else shares)
            if fault := _fault(meter, rows, during[rows], before[rows], float(load), voltage):
                found.append(fault)
    return sorted(found, key=lambda fault: -fault.current)


def _fault(
    meter: Meter,
    rows: list[int],
    currents: NDArray[np.float32],
    before: NDArray[np.float32],
    load: float,
    voltage: NDArray[np.float32],
) -> Fault | None:
    """`currents` is (phases, frames), and `voltage` the lowest phase's share in each frame."""
    lowest, rate = np.fmin.reduce(voltage), meter.signals.rate
    if not lowest < 1 - _LEAST_SAG:
        return None
    # The first deep frames: the voltage may stay away for long after a breaker has opened.
    deep = np.flatnonzero(voltage < (1 + lowest) / 2)[: max(3, meter.signals.frames(0.1))]
    sagging = np.nan_to_num(row_medians(currents[:, deep]))
    if sagging.max() < _TIMES_LOAD * load:
        return None
    excess = np.nan_to_num(np.fmax.reduce(currents - before[:, None]))
    high = np.flatnonzero(excess >= excess.max() / 2)
    if len(high) > _LONGEST_S * rate:
        return None
    cleared = high[-1] < np.flatnonzero(~np.isnan(currents).all(axis=0))[-1]
    if lowest > _MOTOR_SAG and not (cleared and _is_cut_off(meter, currents, excess, load)):
        return None
    rises = sagging - np.nan_to_num(before)
    faulted = [
        row for row, rise in zip(rows, rises, strict=True) if rise >= AFFECTED_SHARE * rises.max()
    ]
    return Fault(
        meter.signals.channels[rows[0]].pmu,
        tuple(rows),
        phases_of(meter, faulted),
        float(np.nanmax(currents)),
        len(high) / rate if cleared else None,
    )


def _is_cut_off(
    meter: Meter, currents: NDArray[np.float32], excess: NDArray[np.float32], load: float
) -> bool:
    last = int(np.flatnonzero(excess >= 0.7 * excess.max())[-1])
    soon = last + 1 + max(1, meter.signals.frames(_CLEARING_CYCLES / meter.nominal_hz))
    afterwards = np.fmax.reduce(row_medians(currents[:, min(soon, len(excess) - 1) :]))
    return bool(excess[last:soon].min() < 0.2 * excess.max() and afterwards < _AFTERWARDS * load)
