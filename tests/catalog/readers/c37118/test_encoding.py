import random
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid
from catalog.domain.vocabulary import PER_UNIT, PHASES, STATUS_UNIT, UNITS, Channel, Quantity
from catalog.readers.c37118.encoding import Encoder
from catalog.readers.c37118.frames import FrameType
from tests.catalog.readers.whole import read_whole

MEASURED = [quantity for quantity in Quantity if quantity != Quantity.OTHER]


def round_trip(tmp_path, channels, values, kind, rate=Fraction(30)):
    encoder = Encoder(channels, rate, 9, 50)
    grid = FrameGrid(rate)
    start = grid.frame_at_ns(1_700_000_000 * 10**9)
    times = grid.times_ns(start, start + values.shape[1])
    frames = encoder.configuration_frames(kind) + encoder.data(times, values)
    (tmp_path / "stream.c37").write_bytes(b"".join(frames))
    whole = read_whole(tmp_path / "stream.c37")
    assert whole.rate == rate
    assert np.abs(whole.times_ns - times).max() <= 500
    return whole


@pytest.mark.parametrize("seed", range(24))
def test_what_is_encoded_decodes_to_the_same_quantities(tmp_path, seed):
    rng = random.Random(seed)
    channels = []
    for pmu in ("North", "South"):
        for n, quantity in enumerate(rng.sample(MEASURED, rng.randrange(1, 9))):
            phases = [None, "A", "B", "C"] if "power" in quantity else [None, *PHASES]
            phase = None if quantity in ("frequency", "rocof") else rng.choice(phases)
            unit = PER_UNIT if "magnitude" in quantity and seed % 3 == 0 else UNITS[quantity]
            channels.append(Channel(pmu, f"c{n}", quantity, phase, unit))
    values = np.random.default_rng(seed).uniform(-170, 170, (len(channels), 6)).astype(np.float32)
    values[0, 2] = np.nan
    rate = rng.choice([Fraction(1, 5), Fraction(25), Fraction(240)])

    whole = round_trip(
        tmp_path, channels, values, rng.choice([FrameType.CFG2, FrameType.CFG3]), rate
    )

    found = {(c.pmu, c.quantity, c.phase, c.unit): row for c, row in whole.values.items()}
    for c, row in zip(channels, values, strict=True):
        assert found[c.pmu, c.quantity, c.phase, c.unit] == approx(row, rel=1e-6, nan_ok=True)


def test_status_is_passed_on_and_an_absent_pmu_is_flagged(tmp_path):
    channels = [
        Channel("P", "f", Quantity.FREQUENCY),
        Channel("P", "flags", Quantity.OTHER, unit=STATUS_UNIT),
    ]
    values = np.array([[50, 50, np.nan], [0x2000, np.nan, np.nan]], np.float32)
    assert round_trip(tmp_path, channels, values, FrameType.CFG2).of("STAT").tolist() == [
        0x2000,
        0,
        0x8000,
    ]


def test_a_configuration_too_large_for_one_frame_goes_as_cfg3_fragments(tmp_path):
    channels = [Channel(f"Bus {n}", "v", Quantity.VOLTAGE_MAGNITUDE) for n in range(1500)]
    encoder = Encoder(channels, Fraction(30), 1, 60)
    assert encoder.configuration_frames(FrameType.CFG2) == []
    assert len(encoder.configuration_frames(FrameType.CFG3)) == 2
    values = np.arange(1500, dtype=np.float32)[:, None]
    assert round_trip(tmp_path, channels, values, FrameType.CFG3).of("V magnitude", "Bus 1499") == [
        1499
    ]


def test_more_channels_than_a_frame_holds_are_refused():
    channels = [Channel("P", f"c{n}", Quantity.OTHER) for n in range(17_000)]
    with pytest.raises(InputError, match="bytes a frame"):
        Encoder(channels, Fraction(30), 1, 60)
