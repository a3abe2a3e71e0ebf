"""A recording's frames in time order, kept in a temporary file so that memory stays small."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from catalog import readers
from catalog.domain import nominal
from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.domain.vocabulary import Channel, Quantity
from catalog.readers.reading import Batch, ReadOptions

#: SOC has 32 bits.
_LAST_NS = 2**32 * NS_PER_SECOND


@dataclass(frozen=True, eq=False)
class Spool:
    """`times_ns` is (frames,) and ascends; `values` is (frames, channels), NaN where missing."""

    rate: Fraction
    channels: tuple[Channel, ...]
    times_ns: NDArray[np.int64]
    values: NDArray[np.float32]

    @property
    def nominal_hz(self) -> int:
        """By the frequency that the recording starts with, or else by its rate."""
        rows = [n for n, each in enumerate(self.channels) if each.quantity == Quantity.FREQUENCY]
        return nominal.shown_by(self.values[:1000, rows]) or nominal.BY_RATE.get(
            round(self.rate), 60
        )


def load(path: Path, options: ReadOptions) -> Spool:
    """Rows come in any order, so one pass finds the frames and a second one fills them."""
    rows: dict[Channel, int] = {}
    rates, stamps = set(), []
    for rate, batch in _batches(path, options):
        rates.add(rate)
        stamps.append(batch.times_ns)
        for channel in batch.channels:
            rows.setdefault(channel, len(rows))
    if len(rates) != 1:
        held = "recordings at several rates" if rates else "no samples"
        raise InputError(f"{path} holds {held}. Replay a file with one recording.")
    times_ns = np.concatenate(stamps)
    if times_ns.min() < 0 or times_ns.max() >= _LAST_NS:
        raise InputError(f"{path} has times outside 1970 to 2106, which C37.118 cannot send.")
    grid = FrameGrid(rates.pop(), int(times_ns[0]))
    frames, firsts = np.unique(grid.snap(times_ns), return_index=True)
    with tempfile.TemporaryFile() as file:
        values = np.memmap(file, np.float32, "w+", shape=(len(frames), len(rows)))
    values[:] = np.nan
    for _, batch in _batches(path, options):
        # Long layouts spread a frame over several rows, so a missing value erases nothing.
        own, row = np.nonzero(~np.isnan(batch.values))
        positions = np.searchsorted(frames, grid.snap(batch.times_ns))
        columns = np.array([rows[each] for each in batch.channels])
        values[positions[row], columns[own]] = batch.values[own, row]
    return Spool(grid.rate, tuple(rows), times_ns[firsts], values)


def _batches(path: Path, options: ReadOptions) -> Iterator[tuple[Fraction, Batch]]:
    for reading in readers.read(path, options):
        for batch in reading.batches:
            if len(batch.times_ns) and batch.channels:
                yield reading.rate, batch
