"""The channels that go in as they are recorded: phasors, RMS values, frequency, status."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from catalog.domain.vocabulary import ANGLE_OF, ANGLES, UNITS, Channel, Quantity
from catalog.readers.comtrade_files.meanings import SignalMeaning
from catalog.readers.reading import Column

_PARTS = dict.fromkeys(ANGLE_OF, "magnitude") | dict.fromkeys(ANGLES, "angle")

Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class RecordFrames:
    """`times_ns` is (rows,) and `values` is (columns, rows)."""

    times_ns: NDArray[np.int64]
    values: NDArray[np.float64]
    progress: float


@dataclass(frozen=True)
class Level:
    """`of` takes a record's values, (signals, rows), and gives this column's, (rows,)."""

    column: Column
    of: Callable[[Values], Values]


def levels(meanings: Sequence[SignalMeaning]) -> list[Level]:
    found: list[Level] = []
    words: dict[str, list[SignalMeaning]] = defaultdict(list)
    imaginary = _imaginary_parts(meanings)
    paired = {meaning.row for meaning in imaginary.values()}
    for meaning in meanings:
        if meaning.bit is not None:
            words[meaning.channel.pmu].append(meaning)
        elif meaning.row in imaginary:
            found += _polar(meaning, imaginary[meaning.row])
        elif meaning.row not in paired:
            found.append(_plain(meaning))
    for bits in words.values():
        column = Column(f"{bits[0].channel.pmu}:STAT", bits[0].channel)
        found.append(Level(column, partial(_word, bits)))
    return found


def phasor_columns(meaning: SignalMeaning) -> tuple[Column, Column]:
    """The magnitude and the angle that a wave, or a phasor's two parts, turn into."""
    channel = meaning.channel
    quantity = ANGLE_OF.get(channel.quantity, Quantity.OTHER)
    magnitude = replace(channel, name=f"{channel.name} magnitude")
    angle = replace(
        channel, name=f"{channel.name} angle", quantity=quantity, unit=UNITS[Quantity.VOLTAGE_ANGLE]
    )
    return Column(meaning.heading, magnitude, scale=meaning.scale), Column(meaning.heading, angle)


def named_apart(columns: Sequence[Column]) -> tuple[Column, ...]:
    """The columns, with a word or a number added to each name that its PMU repeats.

    Their headings differ too, since a map file names a column by its heading.
    """
    channels = [column.channel for column in columns if column.channel]
    channels = _told_apart(channels, lambda each: _PARTS.get(each.quantity, ""))
    channels = _told_apart(channels, lambda each: each.phase or "")
    headings = Counter(column.heading for column in columns)
    seen: Counter[str] = Counter()
    named = []
    for column, each in zip(columns, channels, strict=True):
        seen[each.key] += 1
        name = each.name if seen[each.key] == 1 else f"{each.name} ({seen[each.key]})"
        heading = column.heading if headings[column.heading] == 1 else f"{each.pmu}:{name}"
        named.append(replace(column, heading=heading, channel=replace(each, name=name)))
    return tuple(named)


def _told_apart(channels: list[Channel], word: Callable[[Channel], str]) -> list[Channel]:
    words = defaultdict(set)
    for each in channels:
        words[each.key].add(word(each))
    return [
        replace(each, name=f"{each.name} {word(each)}".strip())
        if len(words[each.key]) > 1
        else each
        for each in channels
    ]


def _plain(meaning: SignalMeaning) -> Level:
    channel = meaning.channel
    if meaning.part in ("r", "i") and not meaning.settled:
        channel = replace(channel, quantity=Quantity.OTHER, phase=None)  # half a phasor
    column = Column(
        meaning.heading,
        channel,
        scale=meaning.scale,
        unit_is_stated=meaning.unit_is_stated,
        is_digital=not meaning.analog,
        is_exact=meaning.settled,
    )
    return Level(column, lambda values: values[meaning.row] * meaning.scale)


def _imaginary_parts(meanings: Sequence[SignalMeaning]) -> dict[int, SignalMeaning]:
    """For the row of each real part, the next imaginary part of the same kind and phase."""
    waiting: dict[tuple[str, Quantity, str | None], int] = {}
    pairs = {}
    for meaning in meanings:
        kind = (meaning.channel.pmu, meaning.channel.quantity, meaning.channel.phase)
        if meaning.part == "r":
            waiting[kind] = meaning.row
        elif meaning.part == "i" and kind in waiting:
            pairs[waiting.pop(kind)] = meaning
    return pairs


def _polar(real: SignalMeaning, imaginary: SignalMeaning) -> list[Level]:
    def phasor(values: Values) -> NDArray[np.complex128]:
        parts = values[real.row] * real.scale + 1j * values[imaginary.row] * imaginary.scale
        return np.asarray(parts, np.complex128)

    magnitude, angle = phasor_columns(real)
    return [
        Level(magnitude, lambda values: np.abs(phasor(values))),
        Level(angle, lambda values: np.angle(phasor(values), deg=True)),
    ]


def _word(bits: Sequence[SignalMeaning], values: Values) -> Values:
    weights = np.array([1 << (each.bit or 0) for each in bits], np.float64)
    return weights @ values[[each.row for each in bits]]
