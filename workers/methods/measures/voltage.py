"""How far the voltage fell and rose at each PMU, for how long, and its class in IEEE 1159."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.profile import INTERRUPTED, VOLTAGE_BAND
from workers.methods.measures.evidence import CLEAR, Evidence, Meter
from workers.methods.signal.spans import rows_by_pmu

LOW, HIGH = VOLTAGE_BAND
#: IEEE 1159 calls a variation instantaneous up to 30 cycles, momentary up to 3 s, temporary up to
#: a minute, and long beyond.
INSTANTANEOUS_CYCLES, MOMENTARY_S, LONG_S = 30, 3.0, 60.0
#: A PMU saw an event if its voltage moved by this share of the largest move, and a phase is
#: affected if it moved by this share of the phase that moved most.
_SEEN_SHARE, AFFECTED_SHARE = 0.1, 0.4


@dataclass(frozen=True)
class Voltage:
    """At one PMU. `lowest` and `highest` are shares of the undisturbed level."""

    pmu: str
    lowest: float
    highest: float
    #: With a phase outside the band.
    seconds: float
    #: With a phase beyond half its largest move, inside the band or not.
    moved_s: float
    #: The phases that left the band, or else those that moved.
    phases: tuple[str, ...]
    #: Whether it moved by more than its noise.
    clear: bool

    @property
    def departure(self) -> float:
        return max(1 - self.lowest, self.highest - 1)

    @property
    def outside(self) -> bool:
        return self.lowest < LOW or self.highest > HIGH


def of(meter: Meter, event: Evidence) -> list[Voltage]:
    """At the PMUs that saw it, the worst first. Terminals out of service are left out."""
    signals = meter.signals
    stop = max(meter.end(event), min(event.stop, signals.stop) if event.voltage_limit else 0)
    rows, level = _undisturbed(meter, event, stop)
    shares = signals.between(event.onset, stop).values[rows] / level[:, None]
    lowest, highest = np.fmin.reduce(shares, axis=1), np.fmax.reduce(shares, axis=1)
    moved = np.nan_to_num(np.fmax(1 - lowest, highest - 1), nan=-1)
    if not (moved >= 0).any():
        return []
    least = min(_SEEN_SHARE * moved.max(), 1 - LOW)
    seen = {signals.channels[row].pmu for row in rows[moved >= least]}
    found = []
    for pmu, own in rows_by_pmu(signals, rows.tolist()).items():
        at = np.searchsorted(rows, own) if pmu in seen else rows[:0]
        if len(at := at[moved[at] >= 0]):
            outside = (shares[at] < LOW) | (shares[at] > HIGH)
            far = np.abs(shares[at] - 1) >= moved[at].max() / 2
            # In a sag, the swell of a healthy phase does not make it an affected one.
            falls = lowest[at].min() < LOW
            affected = lowest[at] < LOW if falls else outside.any(axis=1)
            if not affected.any():
                affected = moved[at] >= AFFECTED_SHARE * moved[at].max()
            found.append(
                Voltage(
                    pmu,
                    float(lowest[at].min()),
                    float(highest[at].max()),
                    float(outside.any(axis=0).sum() / signals.rate),
                    float(far.any(axis=0).sum() / signals.rate),
                    phases_of(meter, rows[at[affected]].tolist()),
                    bool((moved[at] * level[at] > CLEAR * meter.noise[rows[at]]).any()),
                )
            )
    worst, *others = sorted(found, key=lambda each: -each.departure)
    return [worst, *(each for each in others if each.clear)]


def _undisturbed(
    meter: Meter, event: Evidence, stop: int
) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """The voltages to measure, and the level of each: that before the event, or else nominal."""
    signals, before = meter.signals, meter.before(event)
    rows = np.flatnonzero(meter.nominal)
    span = slice(max(event.onset - signals.start - 1, 0), stop - signals.start)
    out = [row for row, frames in meter.switched_out.items() if frames[span].any()]
    rows = np.setdiff1d(rows, out)
    share = before[rows] / meter.nominal[rows]
    if event.voltage_limit and not event.sudden:
        return rows, meter.nominal[rows]
    # A voltage that was already disturbed would make its recovery look like a swell.
    normal = (share >= LOW) & (share <= HIGH)
    rows = rows[normal if normal.any() else share > INTERRUPTED]
    shares = signals.between(event.onset, stop).values[rows] / before[rows, None]
    if event.voltage_limit and not ((shares < LOW) | (shares > HIGH)).any():
        return rows, meter.nominal[rows]  # It was near its limit, and a small step took it past.
    return rows, before[rows]


def phases_of(meter: Meter, rows: list[int]) -> tuple[str, ...]:
    phases = {meter.signals.channels[row].phase for row in rows}
    return tuple(sorted(phase for phase in phases if phase and phase != "positive"))


def variation(voltage: Voltage) -> str:
    """`interruption`, `sag` or `swell`, whatever its length."""
    if voltage.lowest < INTERRUPTED and voltage.highest <= HIGH:
        return "interruption"
    falls = voltage.lowest < LOW or (
        voltage.highest <= HIGH and voltage.lowest + voltage.highest < 2
    )
    return "sag" if falls else "swell"


def ieee_class(voltage: Voltage, nominal_hz: float) -> str | None:
    if not voltage.outside:
        return None
    name, seconds = variation(voltage), voltage.seconds
    if seconds > LONG_S:
        return {"sag": "undervoltage", "swell": "overvoltage"}.get(name, "sustained interruption")
    if seconds > MOMENTARY_S:
        return f"temporary {name}"
    instantaneous = seconds * nominal_hz <= INSTANTANEOUS_CYCLES and name != "interruption"
    return f"{'instantaneous' if instantaneous else 'momentary'} {name}"
