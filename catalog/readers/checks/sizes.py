"""What the size of a channel's values tells, where its heading gives no unit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from catalog.domain import nominal
from catalog.domain.errors import InputError
from catalog.domain.nominal import GRID_HZ
from catalog.domain.vocabulary import ANGLES, PER_UNIT, Quantity
from catalog.readers.naming import Meaning
from catalog.readers.naming.units import DEGREES_PER_RADIAN
from catalog.readers.tables.table import listed

#: A live grid's voltage is within these in per unit, and far above them in volts.
PER_UNIT_VOLTAGE = (0.5, 1.5)
#: Beside a voltage in per unit, a current or a power up to this is in per unit as well.
PER_UNIT_FLOW = 30
#: No grid stays further than this from its nominal frequency, so larger deviations are in mHz.
WIDEST_DEVIATION_HZ = 2.5
#: A steady frequency keeps within this share of its median. A deviation in mHz does not.
_STEADY = 0.01
#: A frequency in per unit is this close to 1, and a deviation in per unit this close to 0.
_PER_UNIT_SWING = 0.1
#: Phasors turn too slowly to show their unit this close to the nominal frequency, in Hz.
_STILL_HZ = 0.002
#: A measured turn or wrap may be this far off: as a logarithm, and in radians.
_TURN_SLACK = _WRAP_SLACK = 0.3
_FLOWS = (Quantity.CURRENT_MAGNITUDE, Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER)


@dataclass(eq=False)
class Guess:
    """A channel's meaning so far, and its values in consecutive rows, as the file has them."""

    label: str
    meaning: Meaning
    sample: NDArray[np.float64]

    @cached_property
    def live(self) -> NDArray[np.float64]:
        """Without dropouts, which are zero or missing."""
        return np.extract(np.isfinite(self.sample) & (self.sample != 0), self.sample)

    @cached_property
    def size(self) -> float:
        return float(np.median(np.abs(self.live))) if len(self.live) else 0.0

    def is_open(self, *quantities: Quantity) -> bool:
        return self.meaning.quantity in quantities and not self.meaning.unit_is_stated


def settle(name: str, guesses: Sequence[Guess], rate: float, nominal_hz: float | None) -> list[str]:
    """Correct the guesses in place. Returns what the user should be told."""
    _per_unit(guesses)
    frequencies = [guess for guess in guesses if guess.meaning.quantity is Quantity.FREQUENCY]
    notes = _frequency_scale(frequencies) + _nominal(name, frequencies, rate, nominal_hz)
    return notes + _radians(guesses, rate)


def _per_unit(guesses: Sequence[Guess]) -> None:
    """Each PMU is judged by its largest voltage, and a dead one by the table's."""
    largest: defaultdict[str | None, float] = defaultdict(float)
    for guess in guesses:
        if guess.meaning.quantity is Quantity.VOLTAGE_MAGNITUDE:
            meaning = guess.meaning
            is_volts = meaning.unit_is_stated and meaning.unit != PER_UNIT
            size = np.inf if is_volts else guess.size * meaning.scale
            largest[meaning.pmu] = max(largest[meaning.pmu], size)
    overall, (low, high) = max(largest.values(), default=0), PER_UNIT_VOLTAGE
    for guess in guesses:
        voltage = own if (own := largest[guess.meaning.pmu]) >= low else overall
        is_flow = guess.is_open(*_FLOWS) and guess.size <= PER_UNIT_FLOW
        if low <= voltage <= high and (guess.is_open(Quantity.VOLTAGE_MAGNITUDE) or is_flow):
            guess.meaning = replace(guess.meaning, unit=PER_UNIT)


def _frequency_scale(guesses: Sequence[Guess]) -> list[str]:
    """Absolute or a deviation, in Hz, mHz or per unit. A dead channel goes with the live ones."""
    for guess in guesses:
        if _is_relative(guess.meaning) and guess.size > _PER_UNIT_SWING:  # converted since
            guess.meaning = replace(guess.meaning, unit="Hz", unit_is_stated=False, deviation=False)
    open_ones = [g for g in guesses if g.meaning.unit != PER_UNIT]
    deviations = []
    for guess in open_ones:
        meaning, hz = guess.meaning, guess.size * guess.meaning.scale
        is_near = np.abs(guess.live - guess.size) < _STEADY * guess.size
        is_steady = 2 * is_near.sum() > len(is_near)
        is_absolute = GRID_HZ[0] < hz < GRID_HZ[1] and np.median(guess.live) > 0
        is_near_one = abs(hz - 1) < _PER_UNIT_SWING and not meaning.deviation
        if is_absolute and (is_steady or not meaning.deviation):
            guess.meaning = replace(meaning, deviation=False)
        elif guess.is_open(Quantity.FREQUENCY) and GRID_HZ[0] < hz / 1000 < GRID_HZ[1]:
            guess.meaning = replace(meaning, scale=1e-3, deviation=False)
        elif guess.is_open(Quantity.FREQUENCY) and is_near_one:
            guess.meaning = replace(meaning, unit=PER_UNIT)
        elif meaning.deviation or 0 < hz < WIDEST_DEVIATION_HZ or (hz and guess.live.min() < 0):
            deviations.append(guess)
    live = [guess for guess in open_ones if guess.size]
    if live and set(live) <= set(deviations):
        deviations = open_ones
    unstated = [guess for guess in deviations if guess.is_open(Quantity.FREQUENCY)]
    is_milli = any(guess.size > WIDEST_DEVIATION_HZ for guess in unstated)
    for guess in deviations:
        scale = 1e-3 if is_milli and guess in unstated else guess.meaning.scale
        guess.meaning = replace(guess.meaning, deviation=True, scale=scale)
    labels = listed([guess.label for guess in unstated])
    return [f"{labels}: taken to be in mHz, from the size of the values."] if is_milli else []


def _is_relative(meaning: Meaning) -> bool:
    """Whether it is a deviation in per unit of a nominal frequency that is still to be found."""
    return meaning.deviation and meaning.unit == PER_UNIT and meaning.nominal_hz is None


def _nominal(name: str, guesses: Sequence[Guess], rate: float, given: float | None) -> list[str]:
    lacking = [g for g in guesses if g.meaning.deviation and g.meaning.nominal_hz is None]
    if not lacking:
        return []
    sizes = (g.size * g.meaning.scale for g in guesses if not g.meaning.deviation)
    shown = nominal.shown_by(np.fromiter(sizes, float))
    hertz, labels = given or shown or nominal.BY_RATE.get(round(rate)), [g.label for g in lacking]
    if hertz is None:
        raise InputError(
            f"In {name}, {listed(labels)} is frequency as a deviation, and nothing says from "
            "what. Give --nominal 50 or --nominal 60."
        )
    for guess in lacking:
        if _is_relative(guess.meaning):
            guess.meaning = replace(guess.meaning, unit="Hz", scale=float(hertz))
        guess.meaning = replace(guess.meaning, nominal_hz=float(hertz))
    basis = "" if given or shown else f", as usual at {rate:g} frames a second (see --nominal)"
    return [f"{listed(labels)}: taken as the deviation from {hertz:g} Hz{basis}."]


def _radians(guesses: Sequence[Guess], rate: float) -> list[str]:
    """Radians show in how fast phasors turn, where they wrap, and how far apart phases are."""
    angles = [guess for guess in guesses if guess.is_open(*ANGLES) and guess.size]
    if not angles:
        return []
    frequencies = {
        g.meaning.pmu: g for g in guesses if g.meaning.quantity is Quantity.FREQUENCY and g.size
    }
    turning = [_units_a_turn(g, frequencies.get(g.meaning.pmu), rate) for g in angles]
    votes = [abs(np.log(turn / np.pi / 2)) < _TURN_SLACK for turn in turning if turn > 0]
    is_small = all(np.quantile(np.abs(g.live), 0.99) <= 2 * np.pi + 0.01 for g in angles)
    labels = listed([guess.label for guess in angles])
    if 2 * sum(votes) > len(votes) or (is_small and (_wraps(angles) or _is_three_phase(angles))):
        for guess in guesses:
            if guess.is_open(*ANGLES):
                guess.meaning = replace(guess.meaning, scale=DEGREES_PER_RADIAN)
        return [f"{labels}: taken to be in radians, from the values."]
    if is_small and not any(abs(np.log(turn / 360)) < _TURN_SLACK for turn in turning if turn > 0):
        return [
            f"{labels}: taken to be in degrees, though small enough for radians. "
            "If they are radians, give their unit as rad with --map."
        ]
    return []


def _units_a_turn(angle: Guess, frequency: Guess | None, rate: float) -> float:
    """A phasor turns once a second for each hertz off nominal. 0 where that cannot be seen."""
    if frequency is None or frequency.meaning.unit == PER_UNIT or len(angle.sample) < 30:
        return 0
    hz = float(np.median(frequency.live)) * frequency.meaning.scale
    off_hz = hz if frequency.meaning.deviation else hz - nominal.nearest(hz)
    lag = min(len(angle.sample) // 3, max(round(rate), 1))
    steps = angle.sample[lag:] - angle.sample[:-lag]
    if abs(off_hz) < _STILL_HZ or np.isfinite(steps).sum() < 10:
        return 0
    return float(np.nanmedian(steps)) * rate / lag / off_hz


def _wraps(angles: Sequence[Guess]) -> bool:
    return any((np.abs(np.abs(np.diff(g.live)) - 2 * np.pi) < _WRAP_SLACK).any() for g in angles)


def _is_three_phase(angles: Sequence[Guess]) -> bool:
    """Whether two phases of a PMU lie a third of a turn apart in radians."""
    by_phase = {(g.meaning.pmu, g.meaning.quantity, g.meaning.phase): g for g in angles}
    for (pmu, quantity, phase), first in by_phase.items():
        second = by_phase.get((pmu, quantity, "B")) if phase == "A" else None
        rows = min(len(first.sample), len(second.sample)) if second else 0
        if (
            second
            and (np.abs(np.cos(first.sample[:rows] - second.sample[:rows]) + 0.5) < 0.2).any()
        ):
            return True
    return False
