"""The levels before and after an event, and its inrush: Aligholian et al., section IV-E."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from catalog.domain.vocabulary import Quantity
from workers.methods.measures.evidence import CLEAR, LEVEL_FRAMES, Evidence, Meter
from workers.methods.measures.voltage import AFFECTED_SHARE, phases_of
from workers.methods.signal.noise import row_medians

#: The level before an event is the median over this span, and so is the level after it.
_LEVEL_S = 0.5
#: The level after it is sought until its end, and for at least this many seconds.
_SOUGHT_S = 5.0
#: A signal has settled within this share of its largest move, or within its noise.
_SETTLED_SHARE = 0.1
#: Once it has been still, only a move of this share is the event going on, and not drift.
_RESUMED_SHARE = 0.4
#: Drift grows as the root of time. Moves after this many seconds are discounted by as much, when
#: asking which channels an event affects.
_DRIFT_S = 0.1

#: The channel that says how long an event lasts stands highest above its noise by these weights.
#: P or Q alone shows only part of an event, and frequency is the same everywhere.
_LEAD_WEIGHTS = {
    Quantity.VOLTAGE_MAGNITUDE: 1.0,
    Quantity.CURRENT_MAGNITUDE: 1.0,
    Quantity.ACTIVE_POWER: 0.4,
    Quantity.REACTIVE_POWER: 0.4,
    Quantity.FREQUENCY: 1e-3,
}
_SUMMED = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER)


@dataclass(frozen=True)
class Step:
    """One quantity of one circuit, in its unit.

    A power is the sum of all phases, and any other quantity the mean of the affected ones.
    """

    pmu: str
    unit: str
    rows: tuple[int, ...]
    phases: tuple[str, ...]
    before: float
    #: To the level after the event.
    change: float
    #: The highest value of any phase above its level before.
    rise: float
    noise: float

    @property
    def after(self) -> float:
        return self.before + self.change

    @property
    def lasts(self) -> bool:
        """Whether the change is more than noise. A level is the median of many frames."""
        return abs(self.change) > CLEAR / 2 * self.noise


@dataclass(frozen=True)
class Steady:
    #: Every circuit's step, by quantity, the largest first.
    steps: dict[Quantity, list[Step]]
    #: Where the event stands highest above the noise, and the phases that it affects there.
    pmu: str | None = None
    phases: tuple[str, ...] = ()
    transient_s: float | None = None

    def largest(self, quantity: Quantity, pmu: str | None = None) -> Step | None:
        steps = self.steps.get(quantity, [])
        return next((step for step in steps if pmu in (None, step.pmu)), None)


def of(meter: Meter, event: Evidence) -> Steady:
    signals, span = meter.signals, max(LEVEL_FRAMES, meter.signals.frames(_LEVEL_S))
    before = row_medians(signals.between(event.onset - span, event.onset).values)
    stop = max(event.stop + span, event.onset + signals.frames(_SOUGHT_S))
    stop = max(min(stop, event.until or stop, signals.stop), event.onset + 1)
    moved = signals.between(event.onset, stop).values - before[:, None]
    drift = np.sqrt(1 + np.arange(moved.shape[1], dtype=np.float32) / (_DRIFT_S * signals.rate))
    heights = np.nan_to_num(np.fmax.reduce(np.abs(moved) / drift, axis=1) / meter.noise, nan=-1)
    weights, dead = np.zeros(len(heights)), meter.out_of_service(event)
    usable = {
        quantity: [
            own
            for rows in meter.circuits(quantity)
            if (own := [row for row in rows if heights[row] >= 0])
            and signals.channels[own[0]].pmu not in dead
        ]
        for quantity in _LEAD_WEIGHTS
    }
    for quantity, circuits in usable.items():
        weights[[row for rows in circuits for row in rows]] = _LEAD_WEIGHTS[quantity]
    if not weights.any():
        return Steady({})
    lead = int(np.argmax(np.where(weights > 0, weights * heights, -1)))
    settled = _settling(moved[lead], float(meter.noise[lead]), span)
    change = row_medians(moved[:, settled : settled + span])
    rise = np.fmax.reduce(moved[:, : settled + span], axis=1, initial=0)

    sizes = np.fmax(heights * meter.noise, np.abs(change))

    def step(quantity: Quantity, rows: list[int]) -> Step:
        affected = [row for row in rows if sizes[row] >= AFFECTED_SHARE * sizes[rows].max()]
        used, parts = (rows, 1) if quantity in _SUMMED else (affected, len(affected))
        channel = signals.channels[rows[0]]
        level, total = (float(sum(each[used].tolist())) / parts for each in (before, change))
        noise = float(np.hypot.reduce(meter.noise[used])) / parts
        phases = phases_of(meter, affected)
        return Step(
            channel.pmu,
            channel.unit,
            tuple(rows),
            phases,
            level,
            total,
            float(rise[used].max()),
            noise,
        )

    steps = {}
    for quantity, circuits in usable.items():
        found = [each for rows in circuits if np.isfinite((each := step(quantity, rows)).change)]
        steps[quantity] = sorted(found, key=lambda each: -_size(meter, each))
    own = next(rows for circuits in usable.values() for rows in circuits if lead in rows)
    leading = step(signals.channels[lead].quantity, own)
    return Steady(steps, leading.pmu, leading.phases, settled / signals.rate)


def _size(meter: Meter, step: Step) -> float:
    """What a change has beyond its noise. Voltages of different levels compare by their shares."""
    return (abs(step.change) - step.noise) / (float(meter.nominal[step.rows[0]]) or 1.0)


def _settling(moved: NDArray[np.float32], noise: float, span: int) -> int:
    """The frames until a signal stays near the level that it holds just afterwards."""
    known = np.flatnonzero(np.isfinite(moved))
    values = moved[known]
    span = min(span, len(values) // 3)
    if span == 0:
        return 0
    # How far the signal ranges over the next `span` frames. Drift ranges little in so short a time.
    ahead = {"size": span + 1, "origin": -((span + 1) // 2), "mode": "nearest"}
    ranges = maximum_filter1d(values, **ahead) - minimum_filter1d(values, **ahead)
    largest = max(float(ranges.max()) / 2, float(np.abs(values[:span]).max()))
    band = max(_SETTLED_SHARE * largest, CLEAR * noise)
    large = np.flatnonzero(ranges > max(_RESUMED_SHARE * largest, 2 * band))
    since = int(large[-1]) if len(large) else 0
    still = since + int(np.argmax(np.append(ranges[since:] <= 2 * band, True)))
    level = np.median(values[min(still, len(values) - span) :][:span])
    outside = np.flatnonzero(np.abs(values[: still + span] - level) > band)
    return int(known[min(int(outside[-1]) + 1, len(known) - 1)]) if len(outside) else 0
