from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from catalog.readers.times import columns
from tests.naive import stamps as naive


@pytest.mark.parametrize("seed", range(3))
def test_stamps_of_mixed_shapes_are_read_as_one_by_one(seed):
    random, cells = np.random.default_rng(seed), []
    for seconds in random.choice([1, 7, 61, 86400 * 40], 300).cumsum().tolist():
        moment = datetime(2023, 12, 31, tzinfo=UTC) + timedelta(seconds=seconds)
        fraction = f".{random.integers(10**9):09}"[: random.choice([0, 2, 4, 7, 10])]
        zone = random.choice(["", "Z", "+05:30", "-0400"])
        cells.append(f"{moment:%F}{random.choice(['T', ' '])}{moment:%T}{fraction}{zone}")
    found = columns.from_text(pl.Series(cells), None, UTC)
    assert found.ns.tolist() == list(map(naive.iso_ns, cells))
    assert found.local.tolist() == [not set(cell[19:]) & set("Z+-") for cell in cells]


def test_a_leap_second_is_left_out_but_a_rounded_sixty_is_not():
    def given(*seconds):
        cells = pl.Series([f"2016-12-31 23:59:{second}" for second in seconds])
        return columns.from_text(cells, None, UTC).given.tolist()

    assert given("59.5", "60.0", "60.5") == [True, False, False]
    assert given("59.5", "60.0") == [True, True]
