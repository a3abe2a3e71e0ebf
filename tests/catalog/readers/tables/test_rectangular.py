import numpy as np
import pytest

from tests.catalog.readers.tables.clean import VALUES, assert_clean, iso, moments, refusal, write
from tests.catalog.readers.whole import read_whole

PHASOR = VALUES[0] * np.exp(1j * np.radians(VALUES[1]))


def parts(phasor=PHASOR):
    columns = map(iso, moments()), phasor.real, phasor.imag, VALUES[2]
    return [list(row) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    ("real", "imaginary", "pmu", "phase"),
    [
        ("VB_real", "VB_imag", "unnamed", "B"),
        ("Re(V1)", "Im(V1)", "unnamed", "positive"),
        ("Vr", "Vi", "unnamed", None),
        ("N:VALPM:Real", "N:VALPM:Imaginary", "N", "A"),
        ("V_re_bus3", "V_im_bus3", "bus3", None),
    ],
)
def test_real_and_imaginary_parts_give_magnitude_and_angle(tmp_path, real, imaginary, pmu, phase):
    whole = assert_clean(write(tmp_path, [["time", real, imaginary, "f"], *parts()]))
    assert [(c.pmu, c.phase) for c in whole.values][:2] == [(pmu, phase)] * 2
    assert "stored as magnitude and angle" in whole.notes


TABLES = {
    "a unit": [["time", "V_re [kV]", "V_im [kV]", "f"], *parts(PHASOR / 1e3)],
    "a row of units": [["time", "Vr", "Vi", "f"], ["", "kV", "kV", "Hz"], *parts(PHASOR / 1e3)],
    "two rows": [["time", "VA", "", "f"], ["", "Real", "Imag", ""], *parts()],
    "imaginary first": [row[::-1] for row in [["time", "Vr", "Vi", "f"], *parts()]],
    "a row for each PMU": [["pmu", "time", "Vr", "Vi", "f"], *(["N", *row] for row in parts())],
}


@pytest.mark.parametrize("table", TABLES)
def test_parts_may_be_laid_out_in_any_way(tmp_path, table):
    assert_clean(write(tmp_path, TABLES[table]))


def test_per_unit_is_judged_by_the_magnitude_and_a_lost_part_loses_both(tmp_path):
    table = parts(np.full(len(PHASOR), 0.02 + 0.01j) * 50)
    table[3][1], table[4][2] = "", "inf"
    whole = read_whole(write(tmp_path, [["time", "Vr", "Vi", "f"], *table]))
    assert whole.channel("V magnitude").unit == "pu"
    for name in ("V magnitude", "V angle"):
        assert np.flatnonzero(~np.isfinite(whole.of(name))).tolist() == [3, 4]


def test_parts_that_make_no_phasor_are_no_signals(tmp_path):
    power = [["time", "load.real", "load.imag", "f"], *parts()]
    tags = [["time", "tag", "value"]]
    tags += [[row[0], *own] for row in parts() for own in (("V_real", row[1]), ("V_imag", row[2]))]
    for table in (power, tags):
        whole = read_whole(write(tmp_path, table))
        assert [channel.quantity for channel in whole.values][:2] == ["other", "other"]


def test_a_map_names_the_parts_or_keeps_them_as_they_are(tmp_path):
    path = write(tmp_path, [["time", "x", "y", "f"], *parts(PHASOR / 1e3)])
    real = "column,role,quantity,unit\nx,real,voltage_magnitude,kV\n"
    assert "'x' is half of a phasor" in refusal(path, map_file=write(tmp_path, real, "map.csv"))
    assert_clean(path, map_file=write(tmp_path, real + "y,imaginary,voltage_angle\n", "map.csv"))

    path = write(tmp_path, [["time", "V_re", "V_im", "f"], *parts()])
    kept = read_whole(path, map_file=write(tmp_path, "column,role\nV_re,channel\n", "map.csv"))
    np.testing.assert_array_equal(
        list(kept.values.values())[:2], np.float32([PHASOR.real, PHASOR.imag])
    )
