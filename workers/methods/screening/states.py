"""The state of each PMU over time. What a terminal sends while out of service is not analysed."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import PmuState, StateSpan
from catalog.domain.profile import INTERRUPTED
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, PER_UNIT, Quantity
from workers.methods.signal import nominal
from workers.methods.signal.circuits import line_rows, phasors
from workers.methods.signal.noise import levels, noise, row_medians
from workers.methods.signal.spans import rows_by_pmu, runs
from workers.methods.signal.system_frequency import SystemFrequency

#: A voltage that is gone for fewer seconds than this is a fault's: the PMU stays in service.
DEAD_S = 0.5
#: A shorter silence, in seconds, is lost data. It is listed as that, and is not a state.
_ABSENT_S = 5.0
#: No line carries this many amps for long. Nor the lower number, if it is a voltage of the source.
_NO_LINE_CARRIES_A, _FEW_LINES_CARRY_A = 50_000.0, 10_000.0
#: A frequency that is measured on a live voltage has less noise than this, in Hz.
_CLEAN_HZ = 0.02

_VOLTAGE, _CURRENT = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE
_TIMING = frozenset({Quantity.FREQUENCY, Quantity.ROCOF, Quantity.POWER_FACTOR})
_STATES = tuple(PmuState)


def out_of_service(raw: Recording) -> tuple[dict[str, PmuState], set[int]]:
    """The PMUs that are de-energised or miswired from start to end, and the rows to leave out."""
    level, by_pmu = nominal.voltages(raw), rows_by_pmu(raw)
    voltages = rows_by_pmu(raw, line_rows(raw, _VOLTAGE))
    currents = rows_by_pmu(raw, line_rows(raw, _CURRENT))
    highest = np.fmax.reduce(raw.values, axis=1, initial=-np.inf)
    live = (level > 0) & (highest > INTERRUPTED * level)
    states = dict.fromkeys(_swapped(raw, level, voltages, currents), PmuState.MISWIRED)
    unused = {row for pmu in states for row in by_pmu[pmu]}
    for pmu, rows in voltages.items():
        if pmu in states or live[rows].any() or not np.isfinite(highest[rows]).any():
            continue
        # A current that flows without a voltage means that the voltage input is not connected.
        flows = pmu in currents and nominal.flowing(raw.values[currents[pmu]]).any()
        states[pmu] = PmuState.MISWIRED if flows else PmuState.DE_ENERGISED
        for row in by_pmu[pmu]:
            quantity = raw.channels[row].quantity
            if flows and quantity == _CURRENT:
                continue
            # With nothing else to look at, a blackout goes on in the voltage, and a meter that
            # leaves its voltage column at zero still has its frequency.
            alone = not live.any() and (level[row] > 0 or _is_clean_frequency(raw, row))
            if not alone:
                unused.add(row)
    return states, unused


def _swapped(
    raw: Recording,
    level: NDArray[np.float32],
    voltages: dict[str, list[int]],
    currents: dict[str, list[int]],
) -> Iterator[str]:
    """The PMUs whose current channels hold their voltage."""
    rows = [row for pmu in currents if pmu in voltages for row in currents[pmu]]
    for row, amps in zip(rows, levels(raw.values[rows]).tolist(), strict=True):
        channel = raw.channels[row]
        if channel.unit != PER_UNIT and amps > max(
            _FEW_LINES_CARRY_A, *level[voltages[channel.pmu]]
        ):
            like_a_voltage = (np.abs(level / amps - 1) < INTERRUPTED).any()
            if amps > _NO_LINE_CARRIES_A or like_a_voltage:
                yield channel.pmu


def _is_clean_frequency(raw: Recording, row: int) -> bool:
    is_frequency = raw.channels[row].quantity == Quantity.FREQUENCY
    return is_frequency and bool(noise(raw.values[row : row + 1])[0] < _CLEAN_HZ)


def dead_frames(signals: Recording) -> dict[int, NDArray[np.bool_]]:
    """For each line voltage that is de-energised at some time: (frames,), true while it is."""
    level, found = nominal.voltages(signals), {}
    rows = np.array(line_rows(signals, _VOLTAGE), np.intp)
    lowest = np.fmin.reduce(signals.values[rows], axis=1, initial=np.inf)
    for row in rows[(lowest < INTERRUPTED * level[rows]) | (level[rows] == 0)].tolist():
        dead = np.full(signals.length, level[row] == 0)
        for start, stop in runs(signals.values[row] < INTERRUPTED * level[row], 2):
            dead[start:stop] = stop - start >= signals.frames(DEAD_S) or start == 0
        if dead.any():
            found[row] = dead
    return found


def switched_out(signals: Recording) -> dict[int, NDArray[np.bool_]]:
    """For each line voltage that is taken out of service: (frames,), true while it is.

    That is one which stays dead while the same phase is live elsewhere. One that comes back soon,
    or that takes all the others with it, has had an interruption.
    """
    dead, found = dead_frames(signals), {}
    lines = line_rows(signals, _VOLTAGE) if dead else []
    for row, frames in dead.items():
        peers = [
            each for each in lines if signals.channels[each].phase == signals.channels[row].phase
        ]
        known = np.flatnonzero(~np.isnan(signals.values[row]))
        out = np.zeros(signals.length, np.bool_)
        for start, stop in runs(frames) if len(known) else ():
            lasts = stop - start >= signals.frames(nominal.CLIP_S)
            lasts |= start <= known[0] or stop > known[-1]
            middle = (start + stop) // 2
            out[start:stop] = lasts and any(
                each not in dead or not dead[each][middle] for each in peers
            )
        if out.any():
            found[row] = out
    return found


def mask_while_dead(signals: Recording) -> dict[str, NDArray[np.bool_]]:
    """Blank the angles and frequencies of dead voltages, in place: they are made of noise.

    Magnitudes stay, since they show the interruption. Returns when each PMU was wholly dead.
    """
    dead, by_pmu, wholly = dead_frames(signals), rows_by_pmu(signals), {}
    if not dead:
        return {}
    for phasor in phasors(signals.channels, _VOLTAGE):
        if phasor.magnitude in dead:
            signals.values[phasor.angle, dead[phasor.magnitude]] = np.nan
    for pmu, rows in rows_by_pmu(signals, line_rows(signals, _VOLTAGE)).items():
        if all(row in dead for row in rows):
            wholly[pmu] = np.logical_and.reduce([dead[row] for row in rows])
            for row in by_pmu[pmu]:
                if signals.channels[row].quantity in _TIMING | ANGLES:
                    signals.values[row, wholly[pmu]] = np.nan
    return wholly


def over_time(
    raw: Recording,
    signals: Recording,
    throughout: dict[str, PmuState],
    dead: dict[str, NDArray[np.bool_]],
    systems: Sequence[SystemFrequency],
) -> tuple[StateSpan, ...]:
    """Every PMU's states, from the raw samples, the screened signals and the findings above."""
    apart = {
        channel.pmu: frames
        for system in systems[1:]
        for channel, frames in zip(system.channels, system.apart, strict=True)
    }
    usable, spans = rows_by_pmu(signals), []
    for pmu, rows in rows_by_pmu(raw).items():
        state = np.full(raw.length, _STATES.index(throughout.get(pmu, PmuState.IN_SERVICE)))
        if frames := apart.get(pmu):
            first = max(frames.start - raw.start, 0)
            state[first : frames.stop - raw.start] = _STATES.index(PmuState.ISLANDED)
        if pmu in dead:
            state[dead[pmu]] = _STATES.index(PmuState.DE_ENERGISED)
        own = raw.values[rows] if pmu in throughout else signals.values[usable.get(pmu, [])]
        for start, stop in runs(np.asarray(np.isnan(own).all(axis=0))):
            if stop - start >= min(raw.frames(_ABSENT_S) + 1, raw.length):
                zeros = row_medians(np.abs(raw.values[rows, start:stop]).reshape(1, -1))[0] == 0
                state[start:stop] = _STATES.index(
                    PmuState.DE_ENERGISED if zeros else PmuState.ABSENT
                )
        edges = [0, *(np.flatnonzero(np.diff(state)) + 1).tolist(), raw.length]
        spans += [
            StateSpan(pmu, _STATES[state[start]], raw.start + start, raw.start + stop)
            for start, stop in itertools.pairwise(edges)
        ]
    return tuple(spans)
