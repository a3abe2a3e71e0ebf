"""How large an event was, on a scale that compares across sources."""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.vocabulary import Quantity
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.measures.facts import Facts
from workers.methods.signal.noise import row_quantiles

#: Changes of severity 1. A tenth of the voltage is where IEEE 1159 starts to speak of a sag, and
#: half a hertz is about where grids start to shed load. A current or a power changes by as much
#: as the largest of its quantity carries.
_SEVERE_VOLTAGE, _SEVERE_HZ = 0.1, 0.5
#: What the signals were doing in this many seconds before an event is not its doing,
_ALREADY_S = 3.0
#: except for this share of those frames at either extreme, which may be an earlier event's.
_EXTREMES = 0.1


def of(facts: Facts) -> float:
    meter, event = facts.meter, facts.event
    signals, dead = meter.signals, meter.out_of_service(event)
    during = signals.between(event.onset, meter.end(event)).values
    highest, lowest = np.fmax.reduce(during, axis=1), np.fmin.reduce(during, axis=1)
    moved = _beyond_the_past(meter, event, highest, lowest)
    sizes = [0.0]
    if facts.voltages:
        worst = facts.voltages[0]
        rows = [
            row
            for row in np.flatnonzero(meter.nominal).tolist()
            if signals.channels[row].pmu == worst.pmu
        ]
        own = float((moved[rows] / meter.nominal[rows]).max())
        sizes.append(
            (worst.departure if event.voltage_limit else min(own, worst.departure))
            / _SEVERE_VOLTAGE
        )
    level = np.nan_to_num(np.fmax(np.abs(meter.before(event)), np.fmax(highest, -lowest)))
    for flows in ([Quantity.CURRENT_MAGNITUDE], [Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER]):
        if rows := [row for row in signals.rows(*flows) if signals.channels[row].pmu not in dead]:
            sizes.append(min(1.0, float(moved[rows].max()) / max(float(level[rows].max()), 1e-9)))
    if facts.frequency:
        sizes.append(abs(facts.frequency.move) / _SEVERE_HZ)
    return max(sizes)


def _beyond_the_past(
    meter: Meter, event: Evidence, highest: NDArray[np.float32], lowest: NDArray[np.float32]
) -> NDArray[np.float32]:
    """(channels,): how far each went outside the range that it had before."""
    frames = max(meter.level_frames, meter.signals.frames(_ALREADY_S))
    past = meter.signals.between(event.onset - frames, event.onset).values
    low, high = row_quantiles(past, _EXTREMES), row_quantiles(past, 1 - _EXTREMES)
    moved = np.fmax(highest - high, low - lowest)
    # An event that runs in from the edge of the data has nothing before it.
    return np.nan_to_num(np.where(np.isnan(low), (highest - lowest) / 2, moved)).clip(0)
