"""A file read to its end, for tests to look at."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from catalog import readers
from catalog.domain.vocabulary import Channel
from catalog.readers.reading import Reading, ReadOptions


@dataclass
class Whole:
    rate: Fraction
    notes: str
    times: dict[Channel, np.ndarray]
    values: dict[Channel, np.ndarray]

    def channel(self, name: str, pmu: str | None = None) -> Channel:
        (found,) = (c for c in self.values if c.name == name and pmu in (None, c.pmu))
        return found

    def of(self, name: str, pmu: str | None = None) -> np.ndarray:
        return self.values[self.channel(name, pmu)]

    @property
    def times_ns(self) -> np.ndarray:
        return next(iter(self.times.values()))

    @property
    def pmus(self) -> list[str]:
        return list(dict.fromkeys(channel.pmu for channel in self.values))


def read_whole(path: Path, **options: object) -> Whole:
    (reading,) = readers.read(path, ReadOptions(pmu="unnamed", **options))
    return whole_of(reading)


def whole_of(reading: Reading) -> Whole:
    times, values = {}, {}
    for batch in reading.batches:
        for channel, row in zip(batch.channels, batch.values, strict=True):
            times[channel] = np.append(times.get(channel, batch.times_ns[:0]), batch.times_ns)
            values[channel] = np.append(values.get(channel, row[:0]), row)
    assert set(values) == {column.channel for column in reading.columns if column.channel}
    assert len({column.heading for column in reading.columns}) == len(reading.columns)
    return Whole(reading.rate, " ".join(reading.notes), times, values)
