import random
from fractions import Fraction

import comtrade
import numpy as np
import pytest

from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import PER_UNIT, PHASES, STATUS_UNIT, UNITS, Channel, Quantity
from catalog.report.formats import comtrade_writer
from tests.catalog.readers.whole import read_whole


def recording(seed):
    rng = random.Random(seed)
    channels = [Channel("Bus 1", "flags", Quantity.OTHER, unit=STATUS_UNIT)]
    for n in range(12):
        quantity = rng.choice(list(Quantity))
        phase = None if quantity in ("frequency", "rocof") else rng.choice([None, *PHASES])
        unit = rng.choice([PER_UNIT, UNITS[quantity]])
        channels.append(
            Channel(rng.choice(["Bus 1", "Sub:2:Ln:Ø"]), f"c:{n}", quantity, phase, unit)
        )
    values = np.random.default_rng(seed).normal(0, 3, (len(channels), 40)).astype(np.float32)
    values[rng.randrange(len(channels)), 5:9] = np.nan
    rates = [Fraction(1, 300), Fraction(30), Fraction(30000, 1001), Fraction(240), Fraction(1000)]
    grid = FrameGrid(rates[seed % len(rates)])
    return Recording(grid, grid.frame_at_ns(1_700_000_000_300_000_000), tuple(channels), values)


@pytest.mark.parametrize("suffix", [".cfg", ".cff"])
@pytest.mark.parametrize("seed", range(10))
def test_a_written_record_reads_back_as_it_was(tmp_path, seed, suffix):
    written, path = recording(seed), tmp_path / f"event{suffix}"
    comtrade_writer.write(written, path)

    whole = read_whole(path)
    assert (whole.rate, tuple(whole.values)) == (written.grid.rate, written.channels)
    assert np.abs(whole.times_ns - written.grid.times_ns(written.start, written.stop)).max() < 1000
    np.testing.assert_array_equal(list(whole.values.values()), written.values)

    theirs = comtrade.load(str(path))
    np.testing.assert_array_equal(theirs.analog, written.values)
    assert theirs.start_timestamp == written.grid.time(written.start).replace(tzinfo=None)


def test_a_name_cannot_add_a_field_or_a_line(tmp_path):
    channels = (Channel("North, 2", "f\r\n60", Quantity.FREQUENCY, unit="Hz"),)
    written = Recording(FrameGrid(Fraction(1)), 10**9, channels, np.full((1, 2), 50, np.float32))
    comtrade_writer.write(written, tmp_path / "event.cfg")
    assert read_whole(tmp_path / "event.cfg").of("f  60", "North; 2").tolist() == [50, 50]
    assert comtrade.load(str(tmp_path / "event.cfg")).frequency == 50
