"""Decides the channel that each column, or each tag of a long table, is stored as."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catalog.domain.vocabulary import PER_UNIT, UNITS, Quantity
from catalog.readers.checks import values
from catalog.readers.checks.guess import Guess
from catalog.readers.map_file import ColumnMap
from catalog.readers.naming import Meaning
from catalog.readers.reading import Column, ReadOptions
from catalog.readers.tables.columns import rectangular
from catalog.readers.tables.table import distinct, listed

#: A shorter run of whole numbers that rise by one, or of zeros and ones, may be chance.
_TELLING_ROWS = 10
#: A counter rises by one in this share of its rows. In the others it starts again, or skips.
_COUNTING = 0.8


def decide(
    name: str, guesses: Sequence[Guess], options: ReadOptions, mapped: ColumnMap, rate: float
) -> tuple[list[Column], list[str]]:
    """A column for each guess, and what the user should be told."""
    for guess in guesses:
        guess.meaning = _by_values(guess)
    if options.quantity:
        _give_quantity([g for g in guesses if g.label not in mapped], options.quantity)
    kept = []
    for guess in guesses:
        meaning = mapped.correct(guess.label, guess.meaning)
        if meaning and meaning.kind != "counter":
            guess.meaning, guess.is_given = meaning, mapped.describes(guess.label)
            kept.append(guess)
    notes = _as_polar(name, kept, options.pmu) + values.settle(name, kept, rate, options.nominal_hz)
    notes += values.remarks(kept)
    columns = dict(zip(kept, _named_apart(kept, options.pmu), strict=True))
    return [columns.get(guess) or Column(guess.label, None, "ignored") for guess in guesses], notes


def _as_polar(name: str, guesses: Sequence[Guess], default_pmu: str) -> list[str]:
    """Turn the samples of real and imaginary parts into the magnitudes and angles to be judged."""
    parts = [guess for guess in guesses if guess.meaning.part]
    for places in rectangular.places(name, _named_apart(parts, default_pmu)):
        real, imaginary = (parts[place] for place in places)
        rows = min(len(real.sample), len(imaginary.sample))
        real.sample, imaginary.sample = rectangular.polar(
            real.sample[:rows], imaginary.sample[:rows]
        )
        imaginary.meaning = replace(imaginary.meaning, unit_is_stated=True)
    labels = listed([guess.label for guess in parts])
    return [f"{labels}: real and imaginary parts, stored as magnitude and angle."] if parts else []


def _by_values(guess: Guess) -> Meaning:
    """Whatever its name, a counter or a flag is no signal, and a status word is a whole number."""
    meaning, cells = guess.meaning, guess.sample[np.isfinite(guess.sample)]
    is_whole = bool((cells % 1 == 0).all())
    other = Meaning(meaning.pmu, meaning.name, kind="other")
    if meaning.kind == "status" and not is_whole:
        return other
    if meaning.kind == "unknown" and is_whole and len(cells) >= _TELLING_ROWS:
        if np.mean(np.diff(cells) == 1) > _COUNTING:
            return replace(other, kind="counter")
        if cells.any() and np.isin(cells, (0, 1)).all():
            return other
    return meaning


def _give_quantity(guesses: Sequence[Guess], quantity: Quantity) -> None:
    """Each column whose name does not tell becomes a PMU of its own."""
    signals = [guess for guess in guesses if guess.meaning.kind in ("signal", "unknown")]
    # Columns named p1, p2 and so on are only numbered, though P is a power.
    stems = {re.sub(r"^([a-z])\d+$", r"\1#", guess.label.lower()) for guess in signals}
    is_numbered = len(stems) == 1 and stems.pop().endswith("#")
    untold = [
        guess
        for guess in signals
        if (
            guess.meaning.kind == "unknown"
            and guess.meaning.unit in ("", PER_UNIT, UNITS[quantity])
        )
        or (is_numbered and guess.meaning.quantity is not quantity)
    ]
    names = Counter((guess.meaning.pmu, guess.meaning.name) for guess in untold)
    for guess in untold:
        meaning = Meaning(None, guess.label, kind="unknown") if is_numbered else guess.meaning
        is_plain = bool(re.fullmatch(r"(?i)values?|val|data|column \d+|", meaning.name))
        own = " ".join(filter(None, [meaning.pmu, "" if is_plain else meaning.name]))
        if own and names[meaning.pmu, meaning.name] > 1:
            own = guess.label  # numbered, since the heading repeats
        guess.meaning = replace(
            meaning,
            pmu=own or (None if len(untold) == 1 else guess.label),
            name=quantity.value,
            quantity=quantity,
            unit=meaning.unit or UNITS[quantity],
            kind="other" if quantity is Quantity.OTHER else "signal",
        )


def _named_apart(guesses: Sequence[Guess], default_pmu: str) -> list[Column]:
    channels = [guess.meaning.channel(default_pmu) for guess in guesses]
    places = defaultdict(list)
    for place, channel in enumerate(channels):
        places[channel.pmu].append(place)
    for own in places.values():
        names = distinct([channels[place].name or guesses[place].label for place in own])
        for place, name in zip(own, names, strict=True):
            channels[place] = replace(channels[place], name=name)
    return [
        Column(g.label, channel, g.meaning.part or "channel", g.meaning.scale, g.meaning.offset)
        for g, channel in zip(guesses, channels, strict=True)
    ]
