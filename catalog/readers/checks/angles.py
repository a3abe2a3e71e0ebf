"""Whether angles are in degrees or in radians, whatever their file says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catalog.domain import nominal
from catalog.domain.vocabulary import ANGLES, PER_UNIT, Quantity
from catalog.readers.checks.guess import Guess
from catalog.readers.naming.units import DEGREES_PER_RADIAN
from catalog.readers.tables.table import listed

#: Phasors turn too slowly to show their unit this close to the nominal frequency, in Hz.
_STILL_HZ = 0.002
#: A measured turn or wrap may be this far off: as a logarithm, and in radians.
_TURN_SLACK = _WRAP_SLACK = 0.3


def settle(guesses: Sequence[Guess], rate: float, *, small_are_radians: bool) -> list[str]:
    """Correct the guesses in place. Returns what the user should be told."""
    return _misstated(guesses) + _radians(guesses, rate, small_are_radians)


def wraps(angle: Guess, turn: float) -> bool:
    """Whether it stays within a `turn`, in the file's unit, and once jumps by just that."""
    in_radians = angle.live * (2 * np.pi / turn)
    jumps = np.abs(np.abs(np.diff(in_radians)) - 2 * np.pi) < _WRAP_SLACK
    # Noise jumps by every amount, and so by a turn as well.
    is_smooth = jumps.any() and np.median(np.abs(np.diff(in_radians))) < _WRAP_SLACK
    return bool(is_smooth and np.abs(in_radians).max() <= 2 * np.pi + 0.01)


def are_in_sequence(angles: Sequence[Guess], turn: float) -> bool:
    """Whether each of three lags the one before it by a third of a `turn`, in the file's unit."""
    rows = min(len(angle.sample) for angle in angles)
    lags = -np.diff([angle.sample[:rows] for angle in angles], axis=0) * (2 * np.pi / turn)
    fits = np.cos(lags - 2 * np.pi / 3) > np.cos(_WRAP_SLACK)
    return bool(rows and fits.all(axis=0).mean() > 0.5)


def _misstated(guesses: Sequence[Guess]) -> list[str]:
    """Radians under the unit `deg`, and degrees where a standard asks for radians."""
    stated: dict[tuple[str | None, float], list[Guess]] = {}
    for guess in guesses:
        meaning = guess.meaning
        if meaning.quantity in ANGLES and meaning.unit_is_stated and not guess.is_given:
            stated.setdefault((meaning.pmu, meaning.scale), []).append(guess)
    labels = []
    for (_, scale), own in stated.items():
        live = [guess for guess in own if guess.size and not guess.meaning.part]
        largest = max((np.abs(guess.live).max() for guess in live), default=0) * scale
        if not largest or 2 * np.pi + 0.01 < largest <= 361 or largest > 361 * DEGREES_PER_RADIAN:
            continue
        factor = DEGREES_PER_RADIAN if largest < 361 else 1 / DEGREES_PER_RADIAN
        turn, stated_turn = 360 / factor / scale, 360 / scale
        by_phase = {
            g.meaning.phase: g for g in live if g.meaning.quantity is Quantity.VOLTAGE_ANGLE
        }
        phases = [by_phase[phase] for phase in "ABC" if phase in by_phase]
        is_three_phase = len(phases) == 3 and are_in_sequence(phases, turn)
        if (is_three_phase and not are_in_sequence(phases, stated_turn)) or any(
            wraps(g, turn) for g in live
        ):
            for guess in own:
                guess.meaning = replace(guess.meaning, scale=scale * factor)
                labels.append(guess.label)
    note = f"{listed(labels)}: the file confuses degrees and radians, and the values were believed."
    return [note] if labels else []


def _radians(guesses: Sequence[Guess], rate: float, small_are_radians: bool) -> list[str]:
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
    turns_in_degrees = any(abs(np.log(turn / 360)) < _TURN_SLACK for turn in turning if turn > 0)
    is_presumed = small_are_radians and not turns_in_degrees
    shows_radians = is_small and (
        is_presumed or _jumps_by_two_pi(angles) or _is_three_phase(angles)
    )
    if 2 * sum(votes) > len(votes) or shows_radians:
        for guess in guesses:
            if guess.is_open(*ANGLES):
                guess.meaning = replace(guess.meaning, scale=DEGREES_PER_RADIAN)
        return [f"{labels}: taken to be in radians, from the values."]
    if is_small and not turns_in_degrees:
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


def _jumps_by_two_pi(angles: Sequence[Guess]) -> bool:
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
