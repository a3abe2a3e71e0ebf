"""Checks what names and units say against the values, in the same way for every format."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from catalog.domain.lone_phasors import is_positive_sequence
from catalog.domain.nominal import GRID_HZ
from catalog.domain.vocabulary import ANGLE_OF, PER_UNIT, STATUS_UNIT, Channel, Quantity
from catalog.readers import map_file, remapping
from catalog.readers.checks import angles, phasors, sizes
from catalog.readers.checks.guess import Guess
from catalog.readers.naming import Meaning
from catalog.readers.reading import Batch, Column, Reading, ReadOptions
from catalog.readers.tables.table import listed

#: A channel is judged by so many rows, of the first batches that together hold so many values.
_JUDGED_ROWS, _HELD_VALUES = 1024, 20_000_000


def settle(
    name: str,
    guesses: Sequence[Guess],
    rate: float,
    nominal_hz: float | None,
    *,
    small_angles_are_radians: bool = False,
) -> list[str]:
    """Correct the guesses in place. Returns what the user should be told."""
    return [
        *phasors.settle(guesses),
        *phasors.false_deviations(guesses, rate),
        *sizes.settle(name, guesses, rate, nominal_hz),
        *angles.settle(guesses, rate, small_are_radians=small_angles_are_radians),
        *phasors.three_phases(guesses),
    ]


def remarks(guesses: Sequence[Guess]) -> list[str]:
    """What is still odd, or will be assumed, once the guesses are settled."""
    odd: defaultdict[str, list[str]] = defaultdict(list)
    for guess in guesses:
        if complaint := _complaint(guess):
            odd[complaint].append(guess.label)
    notes = [complaint.format(listed(labels)) for complaint, labels in odd.items()]
    if lone := listed(list(_lone_voltages(guesses))):
        notes.append(
            f"{lone}: a transmission PMU's one phasor names no phase, so it is analysed as the "
            "positive sequence. If it is a single phase, say which with --map."
        )
    return notes


def _complaint(guess: Guess) -> str | None:
    meaning = guess.meaning
    if meaning.kind in ("unknown", "other"):
        return (
            "Stored as `other`, which is not analysed: {}. "
            "If any is a signal, say what it holds with --quantity or --map."
        )
    if meaning.quantity in ANGLE_OF and phasors.is_negative(guess):
        return "{}: stored as a magnitude, though it is negative. If it is not one, give --map."
    if meaning.quantity is Quantity.FREQUENCY and meaning.unit != PER_UNIT and guess.size:
        hertz = np.median(guess.live) * meaning.scale + meaning.offset
        if not GRID_HZ[0] < hertz < GRID_HZ[1]:
            return (
                "{}: far from 50 and 60 Hz. Unless it is of a dead line, give its unit or its "
                "offset with --map."
            )
    return None


def _lone_voltages(guesses: Sequence[Guess]) -> Iterator[str]:
    by_pmu = defaultdict(list)
    for guess in guesses:
        by_pmu[guess.meaning.pmu].append(guess)
    for own in by_pmu.values():
        voltage = next((g for g in own if g.meaning.quantity is Quantity.VOLTAGE_MAGNITUDE), None)
        channels = (guess.meaning.channel("") for guess in own)
        if voltage and is_positive_sequence(channels, voltage.size * voltage.meaning.scale):
            yield voltage.label


def settled(reading: Reading, options: ReadOptions) -> Reading:
    """A reading whose format names its own channels, corrected by its values and the map."""
    mapped = map_file.read_map(options.map_file, options.encoding)
    reading, samples = _sampled(reading)
    guesses = {
        column: _guess(column, channel, samples[channel], mapped)
        for column in reading.columns
        if (channel := column.channel) in samples and not column.is_digital
    }
    reading.notes.extend(
        settle(
            reading.name,
            [guess for column, guess in guesses.items() if not column.is_exact],
            float(reading.rate),
            options.nominal_hz or reading.nominal_hz,
            # Recorders' angles go all the way round, unlike a simulator's.
            small_angles_are_radians=True,
        )
    )
    columns = [_column(c, guesses[c].meaning) if c in guesses else c for c in reading.columns]
    reading.notes.extend(remarks([g for g in guesses.values() if g.label not in mapped]))
    return remapping.remapped(remapping.with_columns(reading, columns), mapped)


def _sampled(reading: Reading) -> tuple[Reading, dict[Channel, NDArray[np.float64]]]:
    """The reading with all its batches still to come, and each channel's first values."""
    wanted = {column.channel for column in reading.columns if column.channel}
    batches, held = iter(reading.batches), list[Batch]()
    samples: dict[Channel, NDArray[np.float64]] = {}
    for batch in batches:
        held.append(batch)
        # From where most channels are live, since a recording may start with a dropout.
        is_live = np.isfinite(batch.values) & (batch.values != 0)
        start = int(is_live.sum(axis=0).argmax()) if batch.values.size else 0
        start = max(0, min(start, len(batch.times_ns) - _JUDGED_ROWS))
        rows = batch.values[:, start : start + _JUDGED_ROWS].astype(np.float64)
        samples = dict(zip(batch.channels, rows, strict=True)) | samples
        if wanted <= set(samples) or sum(each.values.size for each in held) > _HELD_VALUES:
            break
    return replace(reading, batches=chain(held, batches)), samples


def _guess(
    column: Column, channel: Channel, stored: NDArray[np.float64], mapped: map_file.ColumnMap
) -> Guess:
    """In the stored unit, so that its scale is a further factor."""
    is_other = channel.quantity is Quantity.OTHER
    meaning = Meaning(
        channel.pmu,
        channel.name,
        channel.quantity,
        channel.phase,
        channel.unit,
        unit_is_stated=column.unit_is_stated,
        kind="status" if channel.unit == STATUS_UNIT else "other" if is_other else "signal",
    )
    return Guess(column.heading, meaning, stored, mapped.describes(column.heading))


def _column(column: Column, meaning: Meaning) -> Column:
    scale, offset = column.scale * meaning.scale, column.offset + meaning.offset
    return replace(column, channel=meaning.channel(""), scale=scale, offset=offset)
