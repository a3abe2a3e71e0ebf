import numpy as np
import pytest

from catalog import readers
from catalog.domain.vocabulary import STATUS_UNIT, Quantity
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.tables.clean import (
    FRAMES,
    HEADER,
    VALUES,
    assert_clean,
    iso,
    moments,
    refusal,
    rows,
    write,
)
from tests.catalog.readers.whole import read_whole

VOLTS, DEGREES, HZ = VALUES
SECONDS = np.arange(FRAMES) / 30


def table(folder, columns, rate=30):
    values = zip(map(iso, moments(rate)), *columns.values(), strict=True)
    return write(folder, [["time", *columns], *values])


def test_stated_units_are_converted(tmp_path):
    columns = {"va_m [kV]": VOLTS / 1e3, "va_a (rad)": np.radians(DEGREES), "f_mHz": HZ * 1e3}
    assert_clean(table(tmp_path, columns))


@pytest.mark.parametrize(
    "frequency",
    [
        {"freq_dev": HZ - 60},
        {"frequency": HZ - 60},
        {"df [mHz]": (HZ - 60) * 1e3},
        {"f60": (HZ - 60) * 1e3},
        {"frequency": (HZ - 60) * 1e3},
        {"frequency": HZ * 1e3},
        {"freq_dev": HZ},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_frequency_is_stored_whole_and_in_hertz(tmp_path, frequency):
    assert_clean(table(tmp_path, {"va_m": VOLTS, "va_a": DEGREES, **frequency}))


def test_a_deviation_is_from_the_nominal_frequency_that_the_rate_or_the_user_gives(tmp_path):
    assert read_whole(table(tmp_path, {"f": HZ - 60}, 50)).of("f").mean() == pytest.approx(50, 1e-3)
    path = table(tmp_path, {"f": HZ - 60}, rate=10)
    assert "--nominal" in refusal(path)
    assert read_whole(path, nominal_hz=50).of("f").mean() == pytest.approx(50, 1e-3)


def test_a_dead_frequency_channel_is_not_taken_for_a_deviation(tmp_path):
    assert not read_whole(table(tmp_path, {"A.f": HZ, "B.f": 0 * HZ})).of("f", "B").any()


def test_per_unit_is_told_by_size_for_each_pmu(tmp_path):
    columns = {
        "A.V1": VOLTS / 7200, "A.V0": VOLTS / 7e5, "A.I1": VOLTS / 2000,
        "B.V1": VOLTS, "B.V0": VOLTS / 7200, "B.I1": VOLTS / 2000,
    }  # fmt: skip
    units = [channel.unit for channel in read_whole(table(tmp_path, columns)).values]
    assert units == ["pu", "pu", "pu", "V", "V", "A"]


def test_a_channel_that_starts_dead_is_judged_by_its_later_values(tmp_path, small_blocks):
    late = np.where(np.arange(FRAMES) < 100, np.nan, VOLTS / 7200)
    assert read_whole(table(tmp_path, {"vm": late})).channel("vm").unit == "pu"


@pytest.mark.parametrize(
    "columns",
    [
        {"va_a": (3 + 0.3 * SECONDS + np.pi) % (2 * np.pi) - np.pi},
        {"va_a": 0.1 + 0 * SECONDS, "vb_a": -2 + 0 * SECONDS},
        {"va_a": 9 + 2 * np.pi * 0.02 * SECONDS, "f": 60.02 + 0 * SECONDS},
    ],
    ids=["wrapping", "three phases", "turning"],
)
def test_radians_are_told_from_the_values(tmp_path, columns):
    whole = read_whole(table(tmp_path, columns))
    np.testing.assert_allclose(whole.of("va_a"), np.degrees(columns["va_a"]), rtol=1e-6)


def test_small_angles_that_show_nothing_are_degrees_and_the_user_is_told(tmp_path):
    whole = read_whole(table(tmp_path, {"va_a": DEGREES / 100}))
    assert whole.of("va_a")[0] == np.float32(DEGREES[0] / 100)
    assert "If they are radians" in whole.notes


@pytest.mark.parametrize(
    ("good", "bad"),
    [(2**25 + 0x0800, 2**25 + 0x8001), ("0x0800", "0x8001"), ("0800", "8001"), ("08 00", "80 01")],
)
def test_a_status_word_keeps_its_low_16_bits(tmp_path, good, bad):
    whole = read_whole(table(tmp_path, {"A.f": HZ, "STAT": [bad] + [good] * (FRAMES - 1)}))
    assert whole.channel("STAT", "A").unit == STATUS_UNIT
    assert whole.of("STAT")[:2].tolist() == [0x8001, 0x0800]


def test_a_status_in_words_marks_the_bad_frames(tmp_path):
    whole = read_whole(table(tmp_path, {"f": HZ, "Status": ["Bad"] + ["Good"] * (FRAMES - 1)}))
    assert whole.of("Status")[:2].tolist() == [0x8000, 0]


def test_each_untold_column_is_a_pmu_but_counters_and_flags_are_not(tmp_path):
    count = np.arange(FRAMES)
    columns = {"s1": HZ, "north": HZ, "n": count, "pmu_id": 0 * count + 7, "flip": count % 2}
    whole = read_whole(table(tmp_path, columns), quantity=Quantity.FREQUENCY)
    assert [c.pmu for c in whole.values if c.quantity != "other"] == ["s1", "north"]


def test_a_lone_value_column_belongs_to_the_named_pmu(tmp_path):
    whole = read_whole(table(tmp_path, {"value": HZ}), quantity=Quantity.FREQUENCY)
    assert whole.channel("frequency").pmu == "unnamed"


def test_numbered_columns_take_the_given_quantity(tmp_path):
    whole = read_whole(table(tmp_path, {"p1": HZ, "p2": HZ}), quantity=Quantity.FREQUENCY)
    assert [(c.pmu, c.quantity) for c in whole.values] == [("p1", "frequency"), ("p2", "frequency")]


def test_what_is_not_understood_is_kept_and_reported(tmp_path):
    path = table(tmp_path, {"f": HZ, "gizmo": VOLTS, "remark": ["fine"] * FRAMES})
    whole = read_whole(path)
    assert whole.channel("gizmo").quantity == "other"
    assert "not analysed: 'gizmo'" in whole.notes and "hold text: 'remark'" in whole.notes
    (reading,) = readers.read(path, ReadOptions("p"))
    assert [column.role for column in reading.columns] == ["time", "channel", "channel", "ignored"]


TAGS = ["N-PM1:V", "N-PA1:VH", "N:F"]
TAGGED = [[row[0], tag, value] for row in rows() for tag, value in zip(TAGS, row[1:], strict=True)]
LONG = {
    "by time": [["time", "tag", "value"], *TAGGED],
    "by tag": [["Timestamp", "PointTag", "Value"], *sorted(TAGGED, key=lambda row: row[1])],
    "no header": TAGGED,
    "with an index": [["", "time", "tag", "value"], *([at, *row] for at, row in enumerate(TAGGED))],
    "other names": [["time", "what", "reading"], *TAGGED],
    "with duplicates": [["time", "tag", "value"], *TAGGED, *TAGGED[100:200]],
    "with ids": [["id", "time", "name", "value"], *([TAGS.index(row[1]), *row] for row in TAGGED)],
    "with units": [
        ["time", "pmu", "signal", "value", "unit"],
        *([row[0], "N", "VM", float(row[1]) / 1e3, "kV"] for row in rows()),
        *([row[0], "N", "VA", row[2], "deg"] for row in rows()),
        *([row[0], "N", "F", row[3], "Hz"] for row in rows()),
    ],
    "coarse stamps": [["time", "tag", "value"], *([row[0][:19], *row[1:]] for row in TAGGED)],
    "a row for each PMU": [["station", *HEADER], *(["N", *row] for row in rows())],
}


@pytest.mark.parametrize("layout", LONG)
def test_a_long_table_gives_the_clean_samples(tmp_path, monkeypatch, layout):
    monkeypatch.setattr("catalog.readers.tables.formats.encoding._FIRST_BLOCK_BYTES", 9000)
    assert assert_clean(write(tmp_path, LONG[layout])).pmus == ["N"]


def test_numbered_pmus_in_rows_are_kept_apart(tmp_path):
    both = [[row[0], pmu, 60 + pmu / 8] for row in rows() for pmu in (1, 2)]
    whole = read_whole(write(tmp_path, [["time", "pmu_id", "f"], *both]))
    assert {c.pmu: set(v.tolist()) for c, v in whole.values.items()} == {
        "1": {60.125},
        "2": {60.25},
    }


def test_several_rows_a_time_with_nothing_to_tell_them_apart_are_refused(tmp_path):
    both = [[row[0], 60 + pmu / 8] for row in rows() for pmu in (1, 2)]
    assert "role pmu or tag" in refusal(write(tmp_path, [["time", "f"], *both]))


def test_a_tag_with_two_values_for_one_time_keeps_the_later(tmp_path):
    whole = read_whole(write(tmp_path, [*LONG["by time"], [TAGGED[2][0], "N:F", 59.5]]))
    channel = whole.channel("F")
    at_first = whole.values[channel][whole.times[channel] == whole.times_ns.min()]
    assert at_first.tolist() == [59.5]
    assert "The later row was kept" in whole.notes


def test_a_value_marked_bad_in_a_long_table_is_left_out(tmp_path):
    marked = [[*row, "Bad" if at // 3 == 9 else "Good"] for at, row in enumerate(TAGGED)]
    path = write(tmp_path, [["time", "tag", "value", "quality"], *marked])
    assert "3 rows that are marked as bad" in assert_clean(path, without=[9]).notes


def meanings(whole):
    return [(c.pmu, c.quantity, c.phase) for c in whole.values]


@pytest.mark.parametrize("pmu", ["S", "MS", "Tempo"])
def test_a_pmu_may_be_named_like_a_time(tmp_path, pmu):
    path = write(tmp_path, [["time", pmu, pmu, pmu], ["", "VM", "VA", "F"], *rows()])
    assert assert_clean(path).pmus == [pmu]


def test_names_above_the_same_words_are_pmus(tmp_path):
    header = [["time", "N", "E"], ["", "Bus Frequency", "Bus Frequency"]]
    path = write(tmp_path, [*header, *([row[0], row[3], row[3]] for row in rows())])
    assert read_whole(path).pmus == ["N", "E"]


def test_a_magnitude_with_a_unit_keeps_the_phase_above_it(tmp_path):
    header = [["time", "N VB", "", "N f"], ["", "Magnitude (V)", "Angle (deg)", "Hz"]]
    assert meanings(assert_clean(write(tmp_path, [*header, *rows()])))[:2] == [
        ("N", "voltage_magnitude", "B"),
        ("N", "voltage_angle", "B"),
    ]


@pytest.mark.parametrize(("names", "pmus"), [("AB", ["A", "B"]), ("A", ["unnamed"])])
def test_collections_name_the_pmus_if_there_are_several(tmp_path, names, pmus):
    stacked = [[name, row[0], row[3]] for name in names for row in rows()]
    assert read_whole(write(tmp_path, [["collection", "time", "f"], *stacked])).pmus == pmus
