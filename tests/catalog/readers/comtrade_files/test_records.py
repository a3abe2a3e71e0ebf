"""Revisions, encodings, times and damage, on records whose rows go in as they are."""

import random
import shutil
from contextlib import suppress
from datetime import datetime
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid, to_datetime
from catalog.domain.vocabulary import STATUS_UNIT, Quantity
from catalog.readers.comtrade_files import configuration, record, rows, samples
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.whole import read_whole
from tests.naive.comtrade import Analog, Record

FORMS = [
    (1991, "ASCII", ".cfg"),
    (1991, "BINARY", ".cfg"),
    (1999, "ASCII", ".cfg"),
    (1999, "BINARY", ".cfg"),
    *((2013, kind, suffix) for kind in configuration.SAMPLE_TYPES for suffix in (".cfg", ".cff")),
]


def rms(count=6, **changes):
    analogs = [Analog("VA RMS", "A", "V", 100.0 + np.arange(count) % 50)]
    return Record(analogs, **{"rates": [(30, count)], **changes})


def first_samples(path):
    found = record.find(path, None, [])
    return next(samples.read(found, configuration.parse(found, ReadOptions("unnamed"), []), []))


def seconds(whole):
    return (whole.times_ns - whole.times_ns[0]) / 1e9


@pytest.mark.parametrize(
    ("name", "value", "count"),
    [
        ("samples/sample_ascii.cfg", -9.396057, 40),
        ("samples/sample_ascii.cff", -9.396057, 40),
        ("samples/sample_iso8859-1.dat", -9.396057, 40),
        ("samples/sample_iso8859-1_bin.cfg", -9.396057, 40),
        ("samples/sample_bin.cfg", -9.038626, 5),
        ("samples/sample_float32.cff", 2.809693, 301),
        ("devices/1991-ascii-sel.cfg", -270.999876, 480),
        ("devices/1999-ascii-pq.cfg", 101.061389, 3584),
    ],
)
def test_public_records_give_their_first_values(data, name, value, count):
    first = first_samples(data / "comtrade" / name)
    assert (first.values[0, 0], len(first.seconds)) == (approx(value, abs=5e-4), count)


@pytest.mark.parametrize(
    ("cfg", "dat", "missing"),
    [
        ("sample_ascii", "sample_ascii_missing", 4),
        ("sample_bin", "sample_bin_missing", 4),
        ("sample_ascii_utf-8", "sample_ascii", 0),
        ("sample_sub_char", "sample_ascii", 0),
    ],
)
def test_public_variants_give_their_missing_values(data, tmp_path, cfg, dat, missing):
    shutil.copy(data / "comtrade/samples" / f"{cfg}.cfg", tmp_path / "r.cfg")
    shutil.copy(data / "comtrade/samples" / f"{dat}.dat", tmp_path / "R.DAT")
    assert np.isnan(first_samples(tmp_path / "r.cfg").values).sum() == missing


def test_a_relays_rms_record_keeps_a_frame_for_every_row(data):
    whole = read_whole(data / "comtrade/devices/1999-binary-hif-sel.cfg")
    frames = FrameGrid(whole.rate, int(whole.times_ns[0])).snap(whole.times_ns)
    assert frames.tolist() == list(range(20_700))
    assert float(whole.rate) == approx(30.008, abs=0.002)
    assert whole.channel("IBRMS").quantity == Quantity.CURRENT_MAGNITUDE


@pytest.mark.parametrize(("revision", "data_type", "suffix"), FORMS)
def test_every_revision_and_encoding_reads_back(tmp_path, monkeypatch, revision, data_type, suffix):
    rng = np.random.default_rng(FORMS.index((revision, data_type, suffix)))
    monkeypatch.setattr(rows, "VALUES_AT_ONCE", int(rng.integers(100, 600)))
    volts, degrees, hertz = rng.uniform([[60], [1], [59]], [[70], [179], [61]], (3, 50))
    volts[[7, 8, 49]] = np.nan
    bits = rng.integers(0, 2, (19, 50))
    analogs = [
        Analog("V", "Bm", "kV", volts),
        Analog("V", "Ba", "rad", np.radians(degrees), 1e-4),
        Analog("Freq", "F", "Hz", hertz, 1e-3, 50),
    ]
    digitals = [(f"relay {n}", "", row) for n, row in enumerate(bits)]
    written = Record(analogs, digitals, [(25, 50)], None, revision, data_type)

    whole = read_whole(written.write(tmp_path / f"r{suffix}"))

    assert (whole.rate, whole.pmus) == (25, ["Sub"])
    assert seconds(whole) == approx(np.arange(50) / 25)
    assert whole.of("V magnitude") == approx(volts * 1000, abs=5.1, nan_ok=True)
    assert whole.of("V angle") == approx(degrees, abs=0.003)
    assert whole.of("Freq") == approx(hertz, abs=6e-4)
    assert [whole.of(name).tolist() for name, _, _ in digitals] == bits.tolist()
    angle = whole.channel("V angle")
    assert (angle.quantity, angle.phase, angle.unit) == (Quantity.VOLTAGE_ANGLE, "B", "deg")


def test_a_phasor_record_of_two_pmus_gives_polar_phasors_and_stat_words(tmp_path):
    analogs = [
        Analog("East:Feed", "Pr", "kA", [0.3]),
        Analog("East:Feed", "Pi", "kA", [0.4]),
        Analog("East:Freq", "F", "mHz", [-20]),
        Analog("East:Slope", "df", "", [0.5]),
        Analog("West:Line", "Nm", "A", [2], ratio="600,5,S"),
        Analog("West:Line", "Na", "Degrees", [30], ratio="600,5,S"),
        Analog("West:Load", "", "MW", [2]),
    ]
    digitals = [("TQ_CNT0", "T0", [1]), ("RESV1", "T8", [0])]
    digitals += [(f"West:B{bit}", f"S{bit:X}", [bit in (0, 15)]) for bit in range(16)]
    whole = read_whole(Record(analogs, digitals, [(30, 1)]).write(tmp_path / "r.cfg"))
    assert {(c.pmu, c.quantity, c.phase, c.unit): row[0] for c, row in whole.values.items()} == {
        ("East", "current_magnitude", "positive", "A"): approx(500),
        ("East", "current_angle", "positive", "deg"): approx(53.1301),
        ("East", "frequency", None, "Hz"): approx(59.98),
        ("East", "rocof", None, "Hz/s"): 0.5,
        ("West", "current_magnitude", "negative", "A"): 240,
        ("West", "current_angle", "negative", "deg"): 30,
        ("West", "active_power", None, "W"): 2e6,
        ("West", "other", None, STATUS_UNIT): 0x8001,
    }


def test_circuits_tell_apart_channels_of_one_name(tmp_path):
    analogs = [Analog("IA", "A", "A", [n], circuit=f"Line {n}") for n in (1, 2)]
    whole = read_whole(Record(analogs, rates=[(30, 1)]).write(tmp_path / "r.cfg"))
    assert whole.pmus == ["Sub Line 1", "Sub Line 2"]


def test_quantity_says_what_a_nameless_signal_is(data):
    whole = read_whole(data / "comtrade/samples/sample_float32.cff", quantity=Quantity.FREQUENCY)
    assert whole.channel("frequency").pmu == "test/out1"
    assert whole.channel("test/bool1").quantity == Quantity.OTHER


@pytest.mark.parametrize(
    ("changes", "options", "expected"),
    [
        ({"zone": "-5h30,x"}, {"timezone": "Asia/Tokyo"}, "2024-03-02T15:30:00"),
        ({"revision": 1999}, {"timezone": "Europe/Oslo"}, "2024-03-02T09:00:00"),
        ({"revision": 1991, "start": "02/12/11,11:41:11.08"}, {}, "2011-02-12T11:41:11.08"),
        ({"revision": 1991, "start": "02/12/98,11:41:11"}, {}, "1998-02-12T11:41:11"),
        ({"start": "12/31/2023,1:02:03.000004999"}, {}, "2023-12-31T01:02:03.000005"),
        ({}, {"day_first": False}, "2024-02-03T10:00:00"),
        ({"start": "00/00/0000,00:00:00.0"}, {"start": "2020-05-06T07:00Z"}, "2020-05-06T07:00"),
    ],
)
def test_the_start_is_in_utc(tmp_path, changes, options, expected):
    whole = read_whole(rms(data_type="ASCII", **changes).write(tmp_path / "r.cfg"), **options)
    assert to_datetime(whole.times_ns[0]) == datetime.fromisoformat(expected + "Z")


@pytest.mark.parametrize(
    ("rates", "stamps_ms", "expected_ms"),
    [
        ([(20, 3), (10, 6)], [0, 50, 100, 200, 300, 400], None),
        ([(20, 3), (10, 6)], [0, 50, 100, 7000, 7100, 7200], None),
        ([(20, 6)], [0, 50, 100, 250, 300, 350], None),
        ([(20, 6)], [0, 0, 0, 0, 0, 0], [0, 50, 100, 150, 200, 250]),
        ([(20, 6)], [0, 50, 90_000, 150, 200, 250], [0, 50, 100, 150, 200, 250]),
        ([(20, 6)], [0, 500, 1000, 1500, 2000, 2500], [0, 50, 100, 150, 200, 250]),
        (None, [4_294_800, 4_294_850, 4_294_900, 4_294_950, 4_295_000, 4_295_100], None),
    ],
    ids=["two rates", "gap between", "gap within", "no stamps", "wild", "wrong unit", "wrapping"],
)
def test_rates_time_the_rows_and_stamps_show_the_gaps(tmp_path, rates, stamps_ms, expected_ms):
    written = rms(rates=rates, stamps=[each * 1000 for each in stamps_ms])
    whole = read_whole(written.write(tmp_path / "r.cfg"))
    assert whole.rate == 20
    assert seconds(whole) * 1000 == approx(np.subtract(expected_ms or stamps_ms, stamps_ms[0]))


def test_a_local_start_that_comes_twice_is_not_guessed(tmp_path):
    path = rms(revision=1999, start="27/10/2024,02:30:00.0").write(tmp_path / "r.cfg")
    with pytest.raises(InputError, match="change of the clocks"):
        read_whole(path, timezone="Europe/Oslo")


def test_a_drifting_record_takes_the_rate_of_its_source(tmp_path):
    path = rms(rates=[(30.004, 6)]).write(tmp_path / "r.cfg")
    assert read_whole(path).rate == Fraction("30.004")
    assert read_whole(path, source_rate=Fraction("30.008")).rate == Fraction("30.008")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r", "\r\r\n", ",\r\n\r\n"])
@pytest.mark.parametrize("suffix", [".cfg", ".cff"])
def test_text_may_be_saved_in_any_way(tmp_path, encoding, line_end, suffix):
    path = rms(data_type="ASCII").write(tmp_path / f"r{suffix}")
    for file in tmp_path.iterdir():
        text = file.read_text().replace("Sub", "Estação").replace("\n", line_end)
        file.write_bytes(text.encode(encoding))
    whole = read_whole(path)
    assert (whole.pmus, whole.of("VA RMS").tolist()) == (["Estação"], list(range(100, 106)))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".dat", b"6,166667,10500\r\n", b"", "holds 5 samples.* declares 6"),
        (".dat", b",10500\r\n", b"", "row of 2 fields"),
        (".dat", b"10300", b"1O300", "not a number: '1O300'"),
        (".dat", b"4,100000", b"1,100000", "out of order near sample 4"),
        (".dat", b"1,0,", b"NaN,0,", "out of order"),
        (".dat", b"10300", b"7" * 3_000_000, "over 2,000,000 characters"),
        (".cfg", b"1,1A,0D", b"999999999,999999999A,0D", "1 to 50,000"),
        (".cfg", b"1,1A,0D", b"2,2A,0D", "count of channels"),
        (".cfg", b"1,1A,0D", b"[settings]", "not a COMTRADE configuration"),
        (".cfg", b"0.01", b"0,01", "1,VA RMS"),
        (".cfg", b"ASCII", b"BINARY", "damaged|cut short"),
        (".cfg", b"ASCII", b"EBCDIC", "data type as 'EBCDIC'"),
        (".cfg", b"02/03/2024", b"31/31/2024", "--start"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_damaged_record_is_refused_with_its_cause(tmp_path, suffix, old, new, message):
    path = rms(data_type="ASCII").write(tmp_path / "r.cfg")
    damaged = path.with_suffix(suffix)
    damaged.write_bytes(damaged.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_whole(path)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_data_file_may_have_been_through_a_spreadsheet(tmp_path, separator):
    written = rms(data_type="ASCII")
    path = written.write(tmp_path / "r.cfg")
    path.with_suffix(".dat").write_text(written.data().decode().replace(",", separator))
    assert read_whole(path).of("VA RMS").tolist() == list(range(100, 106))


def test_half_a_record_names_the_other_half(tmp_path):
    rms().write(tmp_path / "r.cfg").with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"r\.dat is not beside it"):
        read_whole(tmp_path / "r.cfg")


def test_a_binary_file_is_never_padded_nor_read_into_its_padding(tmp_path):
    written = rms(data_type="BINARY")
    path = written.write(tmp_path / "r.cfg")
    for padding in (b"\x1a", b"\0"):
        path.with_suffix(".dat").write_bytes(written.data() + padding * 68)
        assert len(read_whole(path).times_ns) == 6
    for size in range(len(written.data())):
        path.with_suffix(".dat").write_bytes(written.data()[:size])
        with pytest.raises(InputError, match="cut short"):
            read_whole(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_random_damage_gives_a_reading_or_a_message(tmp_path, seed):
    rng, readings = random.Random(seed), 0
    wave = Analog("VA", "A", "V", 100 * np.cos(np.arange(48) * np.pi / 8))
    data_type = list(configuration.SAMPLE_TYPES)[seed % 4]
    written = Record([wave], rates=[(960, 48)]) if seed < 4 else rms(stamps=range(0, 600, 100))
    written.data_type, written.rates = data_type, written.rates if seed < 6 else None
    sound = written.write(tmp_path / "r.cff").read_bytes()
    for _ in range(150):
        content = bytearray(sound)
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(rng.choice([300, len(content)]) % (len(content) + 1))
            content[at : at + rng.randrange(3)] = rng.choice(
                [b"", b",", b"\n", b"-", b"0", b"e99", b"nan", b"999999", rng.randbytes(2)]
            )
        (tmp_path / "r.cff").write_bytes(content)
        with suppress(InputError):
            readings += len(read_whole(tmp_path / "r.cff").times_ns) > 0
    assert 0 < readings < 150
