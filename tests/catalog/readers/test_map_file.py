import numpy as np
import pytest

from catalog import readers
from catalog.domain.errors import InputError
from catalog.readers.map_file import read_map, write_map
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.tables.clean import (
    HEADER,
    assert_clean,
    iso,
    refusal,
    rows,
    write,
)
from tests.catalog.readers.whole import read_whole

TAGGED = [[row[0], tag, row[3]] for row in rows() for tag in ("N:F", "=x")]
TABLES = {
    "wide": [
        ["time", "id", "N.V [kV]", "va_a (rad)", "=x", "", "stat"],
        *([r[0], 7, *r[1:], 2, 0] for r in rows()),
    ],
    "deviation": [["time", "pmu_id", "freq_dev"], *([row[0], 7, 0.01] for row in rows())],
    "parts": [["time", "VA_re [kV]", "VA_im [kV]", "f"], *rows()],
    "per unit": [["time", "FREQ 7 [N 20.0]"], *([row[0], 1e-4] for row in rows())],
    "long": [["time", "tag", "value"], *TAGGED],
    "split time": [
        ["date", "time", "ms", *HEADER[1:]],
        *rows(lambda m: [f"{m:%F}", f"{m:%T}", m.microsecond // 1000]),
    ],
}


def columns(path, **options):
    (reading,) = readers.read(path, ReadOptions(**{"pmu": "p", **options}))
    return reading.columns


@pytest.mark.parametrize("table", TABLES)
def test_a_written_map_changes_nothing_until_it_is_corrected(tmp_path, table):
    path, mapped = write(tmp_path, TABLES[table]), tmp_path / "map.csv"
    write_map(columns(path), mapped, default_pmus={"p"})
    assert columns(path, map_file=mapped, pmu="q") == columns(path, pmu="q")
    assert not any(line.startswith("=") for line in mapped.read_text().splitlines())


def test_a_map_says_what_names_do_not(tmp_path):
    table = [[0, iso_time, float(v) / 1e3, a, float(f) - 60, 5] for iso_time, v, a, f in rows(iso)]
    path = write(tmp_path, [["t", "x", "a", "b", "c", "f"], *table])
    mapped = write(
        tmp_path,
        "Column;Role;Quantity;Unit;PMU;Offset\nx;time\na;;Voltage Magnitude;kV;N\n"
        "b;;voltage_angle;;N\nc;;frequency;;N;60\nf;ignore\nelsewhere;ignore\n",
        "map.csv",
    )
    whole = assert_clean(path, map_file=mapped)
    assert whole.pmus == ["N"] and "'elsewhere'" in whole.notes


def test_a_map_can_make_a_column_the_pmu(tmp_path):
    both = [[row[0], number, 60 + number] for row in rows() for number in (1, 2)]
    path = write(tmp_path, [["time", "x", "f"], *both])
    assert read_whole(path, map_file=write(tmp_path, "column,role\nx,pmu\n", "m")).pmus == [
        "1",
        "2",
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("column,quantity\nf,speed\n", "line 2: 'speed' is not a quantity"),
        ("column,unit\nf,kV\n", "line 2: 'kV' is not a unit of frequency. Use one of Hz, mHz"),
        ("column,scale\nf,lots\n", "line 2: the scale 'lots' is not a number"),
        ('column,scale\nf,"1,200"\n', "line 2: the comma of '1,200' could mark decimals or"),
        ("column,pmu\nf,A\nf,B\n", "line 3 names 'f' a second time"),
        ("column,pmu\nfrequency,A\n", "names no column"),
        ("name,pmu\nf,A\n", "needs a header row"),
    ],
)
def test_a_mistake_in_a_map_is_refused_with_its_place(tmp_path, content, cause):
    path = write(tmp_path, [HEADER, *rows()])
    assert cause in refusal(path, map_file=write(tmp_path, content, "map.csv"))


def test_a_comma_between_semicolons_marks_decimals(tmp_path):
    assert read_map(write(tmp_path, "column;scale\nf;1,732\n")).entries["f"].scale == 1.732


@pytest.mark.parametrize("saved_as", ["cp1251", "utf-8"])
def test_a_map_may_be_in_the_recordings_code_page(tmp_path, saved_as):
    mapped = write(tmp_path, "column,pmu\nf,Юг\n".encode(saved_as), "map.csv")
    whole = read_whole(write(tmp_path, [HEADER, *rows()]), map_file=mapped, encoding="cp1251")
    assert whole.channel("f").pmu == "Юг"


def test_a_map_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_map(tmp_path / "map.csv")


def test_a_map_corrects_formats_that_name_their_own_channels(tmp_path, data):
    path = data / "c37118/captures/1PMU_TCP.from241.c37"
    before, (first, second, *_) = read_whole(path), [c for c in columns(path) if c.channel]
    table = [
        ["column", "role", "pmu", "scale"],
        [first.heading, "", "N", 2],
        [second.heading, "ignore"],
    ]
    after = read_whole(path, map_file=write(tmp_path, table, "map.csv"))
    assert len(after.values) == len(before.values) - 1
    np.testing.assert_array_equal(
        after.of(first.channel.name, "N"), 2 * before.values[first.channel]
    )
