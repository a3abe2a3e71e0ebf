"""One small recording as a clean table, to be written again in other ways."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid, to_ns
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.whole import Whole, read_whole

START = datetime(2024, 3, 15, 13, 0, tzinfo=UTC)
START_NS = to_ns(START)
RATE, FRAMES = 30, 150
HEADER = ["time", "va_m", "va_a", "f"]

_noise = np.random.default_rng(0).normal(size=(3, FRAMES))
VALUES = np.round([[7200.0], [-120.0], [60.0]] + _noise * [[5], [1], [0.01]], 4)


def moments(rate=RATE, frames=FRAMES, start=START) -> list[datetime]:
    return [start + timedelta(seconds=frame / rate) for frame in range(frames)]


def iso(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def rows(stamp=iso, number="{:.4f}".format, when=None) -> list[list[str]]:
    """`stamp` gives a cell, or a list of them."""
    stamps = [stamp(moment) for moment in when or moments()]
    stamps = [cells if isinstance(cells, list) else [cells] for cells in stamps]
    return [[*cells, *map(number, row)] for cells, row in zip(stamps, VALUES.T, strict=False)]


def text(table=None, separator=",", end="\n") -> str:
    table = [HEADER, *rows()] if table is None else table
    return "".join(separator.join(map(str, row)) + end for row in table)


def write(folder: Path, content, name="table.csv") -> Path:
    """Takes rows, text or bytes."""
    content = text(content) if isinstance(content, list) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def placed(whole: Whole, start_ns=START_NS) -> dict:
    """Each channel's values by frame since the start, as the catalog would hold them."""
    grid, found = FrameGrid(whole.rate), {}
    for channel, values in whole.values.items():
        frames = grid.snap(whole.times[channel]) - grid.frame_at_ns(start_ns)
        own = found[channel] = {}
        for frame, value in zip(frames.tolist(), values.tolist(), strict=True):
            assert not np.isfinite(value) or own.setdefault(frame, value) == value
    return found


def assert_clean(path: Path, *, without=(), fps=RATE, start_ns=START_NS, **options) -> Whole:
    """The file gives the clean table's samples, but for the frames in `without`."""
    whole = read_whole(path, **options)
    assert_same(whole, without=without, fps=fps, start_ns=start_ns)
    return whole


def assert_same(whole: Whole, *, without=(), fps=RATE, start_ns=START_NS) -> None:
    assert whole.rate == fps
    signals = {c: v for c, v in placed(whole, start_ns).items() if c.quantity != "other"}
    by_quantity = {channel.quantity: values for channel, values in signals.items()}
    assert len(by_quantity) == len(signals) == 3
    frames = [frame for frame in range(FRAMES) if frame not in without]
    for quantity, clean in zip(
        ("voltage_magnitude", "voltage_angle", "frequency"), VALUES, strict=True
    ):
        assert sorted(by_quantity[quantity]) == frames
        found = [by_quantity[quantity][frame] for frame in frames]
        np.testing.assert_allclose(found, clean[frames], rtol=2e-7)


def refusal(path: Path, **options) -> str:
    with pytest.raises(InputError) as refused:
        for reading in readers.read(path, ReadOptions("unnamed", **options)):
            list(reading.batches)
    return str(refused.value)
