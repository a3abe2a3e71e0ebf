"""What the size of a channel's values tells, where its heading gives no unit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catalog.domain import nominal
from catalog.domain.errors import InputError
from catalog.domain.nominal import GRID_HZ, WIDEST_DEVIATION_HZ
from catalog.domain.vocabulary import PER_UNIT, Quantity
from catalog.readers.checks.guess import Guess
from catalog.readers.naming import Meaning
from catalog.readers.tables.table import listed

#: A live grid's voltage is within these in per unit, and far above them in volts.
PER_UNIT_VOLTAGE = (0.5, 1.5)
#: No grid has a higher voltage.
HIGHEST_KV = 1500
#: Beside a voltage in per unit, a current or a power up to this is in per unit as well.
PER_UNIT_FLOW = 30
#: From one frame to the next, a grid's frequency mostly moves by far less than this.
_LARGEST_STEP_MHZ = 30
#: A steady frequency keeps within this share of its median. A deviation in mHz does not.
_STEADY = 0.01
#: A frequency in per unit is this close to 1, and a deviation in per unit this close to 0.
_PER_UNIT_SWING = 0.1
_FLOWS = (Quantity.CURRENT_MAGNITUDE, Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER)


def settle(name: str, guesses: Sequence[Guess], rate: float, nominal_hz: float | None) -> list[str]:
    """Correct the guesses in place. Returns what the user should be told."""
    _per_unit(guesses)
    frequencies = [guess for guess in guesses if guess.meaning.quantity is Quantity.FREQUENCY]
    notes = _false_kilovolts(guesses) + _frequency_scale(frequencies)
    return notes + _nominal(name, frequencies, rate, nominal_hz)


def _false_kilovolts(guesses: Sequence[Guess]) -> list[str]:
    """Volts under the heading kV. A PMU's voltages all have one unit, the dead ones too."""
    voltages = [
        g for g in guesses if g.meaning.unit == "V" and g.meaning.scale == 1e3 and not g.is_given
    ]
    pmus = {guess.meaning.pmu for guess in voltages if guess.size > HIGHEST_KV}
    wrong = [guess for guess in voltages if guess.meaning.pmu in pmus]
    for guess in wrong:
        guess.meaning = replace(guess.meaning, scale=1.0)
    labels = listed([guess.label for guess in wrong])
    return [f"{labels}: too large for kilovolts, and taken to be in volts."] if wrong else []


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
    deviations, doubtful, has_absolute = [], [], False
    for guess in open_ones:
        meaning, hz = guess.meaning, guess.size * guess.meaning.scale
        is_near = np.abs(guess.live - guess.size) < _STEADY * guess.size
        is_steady = 2 * is_near.sum() > len(is_near)
        is_absolute = GRID_HZ[0] < hz < GRID_HZ[1] and np.median(guess.live) > 0
        is_near_one = abs(hz - 1) < _PER_UNIT_SWING and not meaning.deviation
        if is_absolute and (is_steady or not meaning.deviation):
            guess.meaning = replace(meaning, deviation=False)
            if is_steady and abs(hz - nominal.nearest(hz)) < WIDEST_DEVIATION_HZ:
                has_absolute = True
            else:
                doubtful.append(guess)
        elif guess.is_open(Quantity.FREQUENCY) and GRID_HZ[0] < hz / 1000 < GRID_HZ[1]:
            guess.meaning = replace(meaning, scale=1e-3, deviation=False)
        elif guess.is_open(Quantity.FREQUENCY) and is_near_one:
            guess.meaning = replace(meaning, unit=PER_UNIT)
        elif meaning.deviation or 0 < hz < WIDEST_DEVIATION_HZ or _takes_both_signs(guess):
            deviations.append(guess)
        elif hz:
            doubtful.append(guess)
    if not has_absolute:
        doubtful = [g for g in doubtful if g.is_open(Quantity.FREQUENCY) and not g.is_given]
        if any(map(_exceeds_hertz, deviations)) or any(map(_wanders_widely, doubtful)):
            deviations += doubtful
    live = [guess for guess in open_ones if guess.size]
    if live and set(live) <= set(deviations):
        deviations = open_ones
    unstated = [guess for guess in deviations if guess.is_open(Quantity.FREQUENCY)]
    is_milli = any(map(_exceeds_hertz, unstated))
    for guess in deviations:
        scale = 1e-3 if is_milli and guess in unstated else guess.meaning.scale
        guess.meaning = replace(guess.meaning, deviation=True, scale=scale)
    labels = listed([guess.label for guess in unstated])
    return [f"{labels}: taken to be in mHz, from the size of the values."] if is_milli else []


def _takes_both_signs(guess: Guess) -> bool:
    """As a deviation in mHz does. The noise of a dead line leaps about far more."""
    is_noise = len(guess.live) > 1 and np.median(np.abs(np.diff(guess.live))) > _LARGEST_STEP_MHZ
    return bool(guess.size and guess.live.min() < 0 and not is_noise)


def _exceeds_hertz(deviation: Guess) -> bool:
    """Whether much of it is too large to be a deviation in Hz."""
    return bool(deviation.size and np.quantile(np.abs(deviation.live), 0.75) > WIDEST_DEVIATION_HZ)


def _wanders_widely(guess: Guess) -> bool:
    """Smoothly, and further than a grid's frequency could. A dead line's noise is not smooth."""
    low, high = np.quantile(guess.live, (0.05, 0.95))
    is_smooth = len(guess.live) > 10 and np.median(np.abs(np.diff(guess.live))) < 0.1 * (high - low)
    # A grid that collapses, or a machine that runs up, is at its nominal frequency for a while.
    is_nominal = np.minimum(np.abs(guess.live - 50), np.abs(guess.live - 60)) < 0.5
    holds_nominal = is_nominal.mean() > 0.15 or is_nominal[:10].all()
    return bool(is_smooth and high - low > 0.2 * high and not holds_nominal)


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
