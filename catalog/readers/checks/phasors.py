"""Holds the names of phasors and frequencies against their values, and corrects the names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

from catalog.domain import nominal
from catalog.domain.vocabulary import ANGLE_OF, ANGLES, UNITS, Quantity
from catalog.readers.checks import angles
from catalog.readers.checks.guess import Guess
from catalog.readers.naming import Meaning
from catalog.readers.naming.headings import SEPARATORS, says_angle
from catalog.readers.tables.table import listed

_MAGNITUDE_OF = {angle: magnitude for magnitude, angle in ANGLE_OF.items()}
#: A wrapped angle is within two turns of zero, in degrees.
_LARGEST_ANGLE = 720
#: A magnitude's noise may dip below zero, or a dropout be written as -1, in this share of rows.
_MOSTLY = 0.25
_PART_IN_NAME = re.compile(r"(?i)mag(nitude)?|ang(le)?|[ma]")


def settle(guesses: Sequence[Guess]) -> list[str]:
    """Correct the guesses in place. Returns what the user should be told."""
    free = [guess for guess in guesses if not guess.is_given and not guess.meaning.part]
    notes = _magnitudes_and_angles(free)
    _join_parted(free)
    return notes


def is_negative(guess: Guess) -> bool:
    below = guess.live[guess.live * guess.meaning.scale < 0]
    return len(below) > _MOSTLY * len(guess.live) and np.median(np.abs(below)) > 0.1 * guess.size


def _behaves_as_angle(guess: Guess) -> bool:
    is_within_a_turn = guess.size and np.abs(guess.live).max() <= 360.5
    return bool(is_within_a_turn and (is_negative(guess) or angles.wraps(guess, 360)))


def _may_be_angle(guess: Guess) -> bool:
    """A voltage is level, so one that is small and keeps moving is none."""
    is_voltage = guess.meaning.quantity is Quantity.VOLTAGE_MAGNITUDE
    moves = (
        2 < guess.size <= 360 and np.ptp(np.quantile(guess.live, (0.25, 0.75))) > 0.1 * guess.size
    )
    return _behaves_as_angle(guess) or bool(is_voltage and moves)


def _behaves_as_magnitude(guess: Guess) -> bool:
    """Large and level. An angle that is not wrapped may be so too, so this alone is no proof."""
    if guess.size <= _LARGEST_ANGLE or guess.live.min() < 0:
        return False
    return bool(abs(guess.live[-1] - guess.live[0]) < 0.01 * guess.size)


def _magnitudes_and_angles(guesses: Sequence[Guess]) -> list[str]:
    """One is taken for the other where its values fit only that, and its phasor has none."""
    phasors: defaultdict[object, list[Guess]] = defaultdict(list)
    for guess in guesses:
        meaning = guess.meaning
        if meaning.quantity in ANGLE_OF or meaning.quantity in ANGLES:
            kind = _MAGNITUDE_OF.get(meaning.quantity, meaning.quantity)
            phasors[meaning.pmu, kind, meaning.phase].append(guess)
    changed = []
    for own in phasors.values():
        magnitudes = [g for g in own if g.meaning.quantity in ANGLE_OF]
        named_angles = [g for g in own if g.meaning.quantity in ANGLES]
        false_magnitudes = [g for g in magnitudes if _behaves_as_angle(g)]
        false_angles = [g for g in named_angles if _behaves_as_magnitude(g)]
        if len(own) == 2 and false_angles and magnitudes and _may_be_angle(magnitudes[0]):
            # The columns have changed places, and so each has the other's unit.
            first, second = own
            first.meaning, second.meaning = (
                replace(second.meaning, name=first.meaning.name),
                replace(first.meaning, name=second.meaning.name),
            )
            changed += own
            continue
        unsure = [g for g in false_angles if not magnitudes and not says_angle(g.meaning.name)]
        if len(false_magnitudes) + len(named_angles) <= len(magnitudes) - len(false_magnitudes):
            unsure += false_magnitudes
        elif not named_angles:
            unsure += [g for g in false_magnitudes if angles.wraps(g, 360)]
        for guess in unsure:
            if not guess.meaning.unit_is_stated:
                quantity = {**ANGLE_OF, **_MAGNITUDE_OF}[guess.meaning.quantity]
                guess.meaning = replace(guess.meaning, quantity=quantity, unit=UNITS[quantity])
                changed.append(guess)
    labels = listed([guess.label for guess in changed])
    note = (
        f"{labels}: whether it is a magnitude or an angle was told from the values, not the name."
    )
    return [note] if changed else []


def _join_parted(guesses: Sequence[Guess]) -> None:
    """`NORTH-PM1` with only a magnitude and `NORTH-PA1` with only an angle are one PMU."""
    held = defaultdict(set)
    for guess in guesses:
        held[guess.meaning.pmu].add(guess.meaning.quantity)
    for first, second in pairwise(guesses):
        names = [first.meaning.pmu or "", second.meaning.pmu or ""]
        is_pair = ANGLE_OF.get(first.meaning.quantity) is second.meaning.quantity
        are_halves = held[names[0]] <= set(ANGLE_OF) and held[names[1]] <= ANGLES
        differ_in_part = _PART_IN_NAME.sub("", names[0]) == _PART_IN_NAME.sub("", names[1])
        if is_pair and are_halves and all(names) and differ_in_part:
            shared = "".join(
                a for a, _ in takewhile(lambda two: two[0] == two[1], zip(*names, strict=False))
            )
            pmu = re.sub(r"(?<=[\W_])[^\W\d_]*$", "", shared).rstrip(SEPARATORS)
            for guess, name in zip((first, second), names, strict=True):
                own = f"{name[len(pmu) :].strip(SEPARATORS)} {guess.meaning.name}".strip()
                guess.meaning = replace(guess.meaning, pmu=pmu or None, name=own)


def three_phases(guesses: Sequence[Guess]) -> list[str]:
    """Three phasors of one PMU that lie a third of a turn apart are not all of one phase."""
    by_kind = defaultdict(list)
    for guess in (each for each in guesses if not each.is_given):
        by_kind[guess.meaning.pmu, guess.meaning.quantity, guess.meaning.phase].append(guess)
    labels = []
    for (pmu, quantity, phase), own in by_kind.items():
        if quantity not in ANGLES or phase is None or len(own) % 3:
            continue
        magnitudes = by_kind.get((pmu, _MAGNITUDE_OF[quantity], phase), [])
        for at in range(0, len(own) if len(magnitudes) in (0, len(own)) else 0, 3):
            if angles.are_in_sequence(own[at : at + 3], 360 / own[at].meaning.scale):
                for three in (own[at : at + 3], magnitudes[at : at + 3]):
                    for guess, true_phase in zip(three, "ABC", strict=False):
                        guess.meaning = replace(guess.meaning, phase=true_phase)
                labels += [guess.label for guess in own[at : at + 3]]
    return [f"{listed(labels)}: taken as phases A, B and C, from their angles."] if labels else []


def false_deviations(guesses: Sequence[Guess], rate: float) -> list[str]:
    """`Delta_Freq` beside its PMU's frequency is ROCOF, if it is not that less the nominal."""
    frequencies = [g for g in guesses if g.meaning.quantity is Quantity.FREQUENCY and g.size]
    absolute = {
        g.meaning.pmu: g
        for g in frequencies
        if not g.meaning.deviation and g.size > nominal.GRID_HZ[0]
    }
    notes = []
    for guess in frequencies:
        meaning, beside = guess.meaning, absolute.get(guess.meaning.pmu)
        if not meaning.deviation or meaning.unit_is_stated or guess.is_given or beside is None:
            continue
        rows = min(len(guess.sample), len(beside.sample))
        own, hertz = guess.sample[:rows], beside.sample[:rows] * beside.meaning.scale
        if _follows(own, hertz) or not np.isfinite(own + hertz).any():
            continue
        off_nominal = np.nanmedian(hertz) - nominal.nearest(np.nanmedian(hertz))
        if any(np.isclose(np.nanmedian(own) * unit, off_nominal, 0.1, 1e-4) for unit in (1, 1e-3)):
            continue
        slope = np.diff(hertz) * rate
        is_rocof = _follows(own[1:], slope) and 0.3 < np.nanstd(own) / np.nanstd(slope) < 3
        guess.meaning = Meaning(meaning.pmu, meaning.name, kind="other")
        if is_rocof:
            guess.meaning = Meaning(meaning.pmu, meaning.name, Quantity.ROCOF, unit="Hz/s")
            notes.append(
                f"{guess.label!r}: taken as ROCOF, since it follows the frequency's slope."
            )
    return notes


def _follows(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 5 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return False
    return bool(np.corrcoef(first[both], second[both])[0, 1] > 0.9)
