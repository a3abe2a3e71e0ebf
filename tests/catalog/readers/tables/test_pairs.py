from itertools import zip_longest

import numpy as np
import polars as pl
import pytest

from tests.catalog.readers.tables.clean import refusal, rows, write
from tests.catalog.readers.whole import read_whole

NAMES = "N.vm", "N.f"


def side_by_side(volts, hertz):
    pairs = [[row[0], row[1]] for row in volts], [[row[0], row[3]] for row in hertz]
    return [[*left, *right] for left, right in zip_longest(*pairs, fillvalue=["", ""])]


def samples(whole):
    """Each channel's values by time."""
    return {
        channel: {t: v for t, v in zip(whole.times[channel], values, strict=True) if np.isfinite(v)}
        for channel, values in whole.values.items()
    }


def expected(tmp_path, volts, hertz):
    tables = (
        [["time", NAMES[0]], *([r[0], r[1]] for r in volts)],
        [
            ["time", NAMES[1]],
            *([r[0], r[3]] for r in hertz),
        ],
    )
    first, second = (samples(read_whole(write(tmp_path, table, "alone.csv"))) for table in tables)
    return first | second


@pytest.mark.parametrize(
    "header",
    [
        [["time", NAMES[0], "time", NAMES[1]]],
        [[NAMES[0], "", NAMES[1], ""], ["Timestamp", "Value", "Timestamp", "Value"]],
        [[NAMES[0], "value", NAMES[1], "value"]],
    ],
)
@pytest.mark.parametrize("lost", [slice(0, 5), slice(-9, -7), slice(0, 0)])
def test_each_column_of_values_keeps_its_own_times(tmp_path, header, lost):
    volts, hertz = list(rows()), list(rows())
    del hertz[lost]
    path = write(tmp_path, [*header, *side_by_side(volts, hertz)])
    assert samples(read_whole(path)) == expected(tmp_path, volts, hertz)


def test_so_it_does_in_parquet(tmp_path):
    volts, hertz = list(rows()), list(rows())[5:]
    text = write(tmp_path, [["t1", NAMES[0], "t2", NAMES[1]], *side_by_side(volts, hertz)])
    pl.read_csv(text, try_parse_dates=True).write_parquet(path := tmp_path / "pairs.parquet")
    assert samples(read_whole(path)) == samples(read_whole(text))


def test_the_heading_of_the_times_still_gives_their_zone_and_unit(tmp_path):
    local = [
        [f"2024-01-01 02:00:00.{n:02}", 1, f"2024-01-01 02:00:01.{n:02}", 50] for n in range(99)
    ]
    counted = [[10 * n, 1, 1000 + 10 * n, 50] for n in range(99)]
    for heading, table, options in (
        ("time (UTC+2)", local, {}),
        ("time (ms)", counted, {"start": "2024-01-01T00:00Z"}),
    ):
        path = write(tmp_path, [[heading, NAMES[0], heading, NAMES[1]], *table])
        firsts = [min(own) for own in samples(read_whole(path, **options)).values()]
        assert firsts == [1_704_067_200 * 10**9, 1_704_067_201 * 10**9]


def test_a_word_among_the_values_is_refused_with_its_line(tmp_path):
    table = side_by_side(list(rows()), list(rows())[5:])
    table[7][3] = "sixty"
    assert "line 9" in refusal(write(tmp_path, [["time", NAMES[0], "time", NAMES[1]], *table]))


def test_a_map_can_put_all_on_one_clock_and_so_does_a_time_of_arrival(tmp_path):
    table = side_by_side(list(rows())[:-5], list(rows())[5:])
    mapped = write(tmp_path, "column,role\ntime,time\n", "map.csv")
    for second, options in (("time", {"map_file": mapped}), ("received", {})):
        whole = read_whole(write(tmp_path, [["time", "vm", second, "f"], *table]), **options)
        np.testing.assert_array_equal(*whole.times.values())
        assert len(whole.times_ns) == len(table)
