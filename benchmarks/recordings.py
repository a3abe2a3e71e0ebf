"""Reference recordings as arrays, read straight from their files with no database."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from catalog import readers
from catalog.domain.recording import FrameGrid, Recording
from catalog.readers.reading import ReadOptions


def read(paths: Iterable[Path], **options: Any) -> Recording:
    """Files that overlap or follow each other closely, as one recording."""
    batches, rate = [], None
    for path in paths:
        for reading in readers.read(path, ReadOptions(**{"pmu": path.stem[:3], **options})):
            batches += [batch for batch in reading.batches if len(batch.times_ns)]
            rate = reading.rate
    grid = FrameGrid(rate, int(batches[0].times_ns[0]))
    channels = tuple(dict.fromkeys(channel for batch in batches for channel in batch.channels))
    frames = [grid.snap(batch.times_ns) for batch in batches]
    start, stop = min(each.min() for each in frames), max(each.max() for each in frames) + 1
    values = np.full((len(channels), stop - start), np.nan, np.float32)
    for batch, own in zip(batches, frames, strict=True):
        rows = [channels.index(channel) for channel in batch.channels]
        values[np.ix_(rows, own - start)] = batch.values
    return Recording(grid, int(start), channels, values)
