"""Point-on-wave records."""

from datetime import datetime
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from catalog.domain.errors import InputError
from catalog.domain.recording import to_datetime
from catalog.domain.vocabulary import Quantity
from catalog.readers.comtrade_files import dft, rows
from tests.catalog.readers.whole import read_whole
from tests.naive import comtrade as naive
from tests.naive.comtrade import Analog, Record

START_S = 0.123456
START = "02/03/2024,10:00:00.123456"


def wave(sampling_hz, count, rms=100.0, degrees=30.0, hertz=60.0, skew_s=0.0):
    seconds = START_S + skew_s + np.arange(count) / sampling_hz
    return rms * np.sqrt(2) * np.cos(2 * np.pi * hertz * seconds + np.radians(degrees))


@pytest.fixture
def read(tmp_path):
    def write_and_read(analogs, sampling_hz, options=None, **changes):
        changes = {"rates": [(sampling_hz, len(analogs[0].values))], "start": START, **changes}
        return read_whole(Record(analogs, **changes).write(tmp_path / "r.cfg"), **options or {})

    return write_and_read


@pytest.mark.parametrize("seed", range(8))
def test_the_fit_is_the_dft_when_a_cycle_is_a_whole_number_of_samples(seed):
    rng = np.random.default_rng(seed)
    a_cycle, hertz = int(rng.integers(3, 130)), float(rng.choice([50, 60]))
    seconds = rng.random() + np.arange(4 * a_cycle) / (a_cycle * hertz)
    waves = rng.normal(size=(2, len(seconds)))
    firsts = rng.integers(0, 3 * a_cycle, 5)
    fast = dft.phasors(seconds, waves, seconds[firsts] + 0.5 / hertz, hertz)
    cycles = [slice(first, first + a_cycle) for first in firsts]
    slow = [[naive.phasor(seconds[each], row[each], hertz) for each in cycles] for row in waves]
    assert fast == approx(np.array(slow), abs=1e-9)


@pytest.mark.parametrize(
    ("sampling_hz", "line_hz"), [(240, 60), (200, 50), (1000, 60), (7678.48, 60), (4000, 50)]
)
def test_a_wave_gives_its_rms_value_and_its_angle_against_the_second(read, sampling_hz, line_hz):
    count = round(sampling_hz / 4)
    volts = Analog("VA", "", "kV", wave(sampling_hz, count, hertz=line_hz) + 7)
    late = wave(sampling_hz, count, 2, -100, line_hz, skew_s=2e-4)
    amperes = Analog("I2", "B", "A", late, ratio="600,5,s", skew_us=200)
    whole = read([volts, amperes], sampling_hz, line_hz=line_hz)

    assert whole.rate == 2 * line_hz
    assert "one-cycle DFT" in whole.notes
    assert np.abs((whole.times_ns % 10**9) / 1e9 * 2 * line_hz % 1 - 0.5).min() > 0.4999
    assert len(whole.times_ns) == approx(line_hz / 2 - 2, abs=1)
    names = ("VA magnitude", "VA angle", "I2 magnitude", "I2 angle")
    for name, expected in zip(names, (100e3, 30, 240, -100), strict=True):
        assert whole.of(name) == approx(expected, rel=1e-5)
    assert [whole.channel(name).phase for name in names] == ["A", "A", "B", "B"]
    assert whole.of("frequency")[1:-1] == approx(line_hz, abs=1e-4)


def test_frequency_follows_the_voltage_and_is_missing_on_a_dead_line(read):
    volts = wave(1920, 960, hertz=59.7) * (np.arange(960) < 480)
    noise = np.random.default_rng(0).normal(0, 0.01, 960)
    hertz = read([Analog("VA", "A", "V", volts + noise)], 1920).of("frequency")
    assert hertz[1:26] == approx(59.7, abs=0.005)
    assert np.isnan(hertz[32:]).all()


def test_a_missing_sample_or_a_gap_spoils_only_its_own_cycles(read):
    volts = wave(960, 1200)[np.r_[0:120, 1080:1200]]
    volts[60] = np.nan
    stamps = np.rint(np.r_[0:120, 1080:1200] / 960 * 1e6).astype(int)
    whole = read([Analog("VA", "A", "V", volts)], 960, stamps=stamps)
    angles = whole.of("VA angle")
    assert angles[np.isfinite(angles)] == approx(30, abs=0.05)
    assert np.isfinite(angles).sum() == approx(24, abs=1)
    assert len(angles) <= 30


def test_frames_do_not_depend_on_how_much_is_read_at_once(read, monkeypatch):
    volts = Analog("VA", "A", "V", wave(960, 500) + np.random.default_rng(1).normal(size=500))
    at_once = read([volts], 960)
    monkeypatch.setattr(rows, "VALUES_AT_ONCE", 23)
    in_pieces = read([volts], 960)
    assert in_pieces.times_ns.tolist() == at_once.times_ns.tolist()
    for channel, values in at_once.values.items():
        assert in_pieces.values[channel] == approx(values, nan_ok=True)


def test_one_cycle_gives_a_frame_at_the_sources_rate_and_less_is_refused(read):
    whole = read([Analog("VA", "A", "V", wave(960, 16))], 960, {"source_rate": Fraction(30)})
    assert (whole.rate, whole.of("VA angle").tolist()) == (30, [approx(30)])
    with pytest.raises(InputError, match="shorter than one cycle of 60 Hz"):
        read([Analog("VA", "A", "V", wave(960, 15))], 960)


def test_a_record_without_a_line_frequency_asks_for_it(read):
    volts = [Analog("VA", "A", "V", wave(1000, 100, hertz=50))]
    with pytest.raises(InputError, match="--nominal"):
        read(volts, 1000, line_hz=0)
    assert read(volts, 1000, {"nominal_hz": 50}, line_hz=0).of("VA magnitude") == approx(100)


@pytest.mark.parametrize("sampling_hz", [240, 1000])
def test_rms_values_are_not_taken_for_a_wave_however_quickly_sampled(read, sampling_hz):
    whole = read([Analog("VA", "A", "V", 100 + wave(sampling_hz, 100, 1))], sampling_hz)
    assert whole.of("VA") == approx(100, abs=1.5)
    assert "DFT" not in whole.notes


def test_a_1991_binary_wave_may_pass_through_minus_one(read):
    volts = wave(960, 64, degrees=90 - 360 * 60 * START_S) - 0.01
    whole = read([Analog("VA", "A", "V", volts)], 960, revision=1991, data_type="BINARY")
    assert whole.of("VA magnitude")[1:] == approx(100, abs=0.01)


def test_a_relays_record_gives_phasors_its_own_frequency_and_no_battery_voltage(data):
    whole = read_whole(data / "comtrade/devices/1991-ascii-sel.cfg")
    assert to_datetime(whole.times_ns[0]) == datetime.fromisoformat("2011-02-12T11:41:11.091667Z")
    assert whole.of("VB(kV) magnitude")[0] == approx(28_700, rel=0.01)
    assert whole.of("VA(kV) angle")[0] - whole.of("VC(kV) angle")[0] == approx(-120, abs=1)
    assert [c.name for c in whole.values if c.quantity == Quantity.FREQUENCY] == ["FREQ"]
    assert whole.channel("VDC").quantity == Quantity.OTHER
    assert all(np.isnan(row).all() for c, row in whole.values.items() if c.name.startswith("IAY"))


def test_the_public_record_of_five_samples_is_refused(data):
    with pytest.raises(InputError, match="shorter than one cycle"):
        read_whole(data / "comtrade/samples/sample_bin.cfg")
