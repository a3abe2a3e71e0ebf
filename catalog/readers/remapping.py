"""Applies a map file to a reading whose format names its own channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from catalog.domain.vocabulary import Channel
from catalog.readers.map_file import ColumnMap
from catalog.readers.naming import Meaning
from catalog.readers.reading import Batch, Column, Reading


def remapped(reading: Reading, mapped: ColumnMap) -> Reading:
    if not mapped.entries:
        return reading
    reading.notes.extend(mapped.unused(reading.name, (c.heading for c in reading.columns)))
    return with_columns(reading, [_corrected(column, mapped) for column in reading.columns])


def with_columns(reading: Reading, columns: Sequence[Column]) -> Reading:
    """The same file with each column understood anew, and its values converted to match."""
    pairs = zip(reading.columns, columns, strict=True)
    changes = {old.channel: (old, new) for old, new in pairs if old.channel and old != new}
    if not changes:
        return reading
    return replace(reading, columns=tuple(columns), batches=_batches(reading, changes))


def _corrected(column: Column, mapped: ColumnMap) -> Column:
    if (old := column.channel) is None:
        return column
    guess = Meaning(old.pmu, old.name, old.quantity, old.phase, old.unit, column.scale)
    guess = replace(guess, deviation=True, nominal_hz=column.offset)
    if (meaning := mapped.correct(column.heading, guess)) is None:
        return Column(column.heading, None, "ignored")
    channel = meaning.channel(old.pmu)
    return replace(column, channel=channel, scale=meaning.scale, offset=meaning.offset)


def _batches(reading: Reading, changes: dict[Channel, tuple[Column, Column]]) -> Iterator[Batch]:
    for batch in reading.batches:
        channels, values = [], []
        for channel, row in zip(batch.channels, batch.values, strict=True):
            old, new = changes.get(channel) or (Column("", channel), Column("", channel))
            if new.channel is None:
                continue
            if (new.scale, new.offset) != (old.scale, old.offset):
                row = (row.astype(np.float64) - old.offset) / old.scale * new.scale + new.offset
            channels.append(new.channel)
            values.append(row)
        yield replace(batch, channels=tuple(channels), values=np.array(values, np.float32))
