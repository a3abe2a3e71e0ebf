"""COMTRADE as recorders write it, where that is not quite as the standard has it."""

import numpy as np
import pytest
from pytest import approx

from tests.catalog.readers.tables.clean import refusal, write
from tests.catalog.readers.whole import read_whole
from tests.naive.comtrade import Analog, Record

SECONDS = np.arange(240) / 1200


def waves(hertz=60, phases="ABC", names=("VA", "VB", "VC"), unit="V"):
    turns = 2 * np.pi * (hertz * SECONDS - np.arange(3)[:, None] / 3)
    rows = zip(names, phases, 100 * np.sqrt(2) * np.cos(turns), strict=True)
    return [Analog(name, phase, unit, values) for name, phase, values in rows]


@pytest.fixture
def read(tmp_path):
    def write_and_read(analogs, edit=("", ""), name="r.cfg", **changes):
        path = Record(analogs, **{"rates": [(1200, 240)], **changes}).write(tmp_path / name)
        assert edit[0].encode() in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(*map(str.encode, edit)))
        return read_whole(path)

    return write_and_read


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("r.cfg", ("1\r\n1200,240", "3\r\n1200,240\r\n1200,240\r\n0,0")),
        ("r.cfg", ("1\r\n1200,240", "2\r\n1200,240\r\n600,240")),
        ("r.cfg", ("02/03/2024,10:00:00.000000", " 2/ 3/2024, 10: 0: 0.     0")),
        ("r.cfg", ("2024,10:00", "2024 10:00")),
        ("r.cff", ("--- file type: ", "--File Type ")),
        ("r.cff", (" ---\r\n", "\r\n")),
    ],
)
def test_loose_lines_change_nothing(read, name, edit):
    loose, clean = read(waves(), edit, name), read(waves())
    np.testing.assert_equal((loose.times, loose.values), (clean.times, clean.values))


@pytest.mark.parametrize("revision", [1991, 2013])
def test_a_name_or_a_circuit_may_hold_commas(read, revision):
    analogs = waves(names=("Bus 1, North, VA", "VB", "VC"))
    analogs[1].circuit = "Line 7, east"
    whole = read(analogs, digitals=[("Bkr 1, open", "", [0] * 240)], revision=revision)
    for name, phase in (("Bus 1, North, VA", "A"), ("VB", "B")):
        assert whole.channel(f"{name} magnitude").phase == phase
        assert whole.of(f"{name} magnitude") == approx(100, rel=1e-4)


@pytest.mark.parametrize("span", [2**16, 10**5 * 10, 2**31, 2**32])
def test_stamps_may_wrap(read, span):
    stamps = (span - 40_000 + np.arange(9) * 10_000) % span
    whole = read(
        [Analog("V1", "Pm", "V", [7.0] * 9)], rates=None, stamps=stamps.tolist(), data_type="ASCII"
    )
    assert np.diff(whole.times_ns).tolist() == [10**7] * 8


@pytest.mark.parametrize("fields", ["111", "000", "AAA", "312", "456"])
def test_names_outrank_a_phase_field_that_tells_nothing(read, fields):
    whole = read(waves(phases=fields, names=("Ua", "Ub", "Uc")))
    assert [whole.channel(f"U{phase} angle").phase for phase in "abc"] == list("ABC")


def test_a_wave_may_ride_on_an_offset_and_a_slow_signal_is_no_wave(read):
    volts = waves()
    offset = Analog("IB", "B", "A", 50 + volts[0].values / 10)
    battery = Analog("Battery", "", "V", 125 + volts[0].values / 100)
    slow = Analog("PSS", "", "", np.linspace(-1, 1, 240))
    whole = read([*volts, offset, battery, slow])
    assert whole.of("IB magnitude") == approx(10, rel=1e-4)
    assert whole.channel("Battery").quantity == whole.channel("PSS").quantity == "other"


@pytest.mark.parametrize(("hertz", "rate"), [(50, 100), (25, 120), (81, 120), (57, 120)])
def test_a_wave_far_from_the_line_frequency_is_measured_at_its_own(read, hertz, rate):
    whole = read(waves(hertz))
    assert whole.rate == rate
    assert np.nanmedian(whole.of("frequency")) == approx(hertz, abs=0.1)
    assert np.nanmedian(whole.of("VA magnitude")) == approx(100, rel=0.02)


@pytest.mark.parametrize("is_unsigned", [True, False])
def test_counts_are_unsigned_where_the_range_and_the_values_say_so(read, is_unsigned):
    analogs = waves()
    if is_unsigned:
        for each in analogs:  # counts around 32,768, written as the 16 bits that they are
            each.values, each.offset = (each.values + 0.003) % 655.36 - 327.68 - 327.68, -327.68
    whole = read(analogs, ("-32767,32767", "0,65535"), data_type="BINARY")
    assert np.nanmedian(whole.of("VB magnitude")) == approx(100, rel=1e-3)


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_samples_without_their_configuration_say_so(tmp_path, data_type):
    samples = Record(waves(), rates=[(1200, 240)], data_type=data_type).data()
    assert "alone.cfg" in refusal(write(tmp_path, samples, "alone.dat"))


def test_names_in_another_script_need_their_code_page(tmp_path):
    path = Record(waves(names=("Шина Ua", "Ub", "Uc"), unit="кВ"), rates=[(1200, 240)]).write(
        tmp_path / "r.cfg"
    )
    path.write_bytes(path.read_bytes().decode().encode("cp1251"))
    assert "--encoding" in refusal(path)
    assert read_whole(path, encoding="cp1251").of("Шина Ua magnitude") == approx(1e5, rel=1e-4)
