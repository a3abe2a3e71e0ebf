import io
import math
import random
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from catalog.report.formats import text_formats
from tests.naive.cells import as_csv

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
COLUMNS = {
    "=count": [0, -3, 2**70],
    "size": [0.0, -1.5e-7, 1e22],
    "gappy": [1.5, math.nan, -math.inf],
    "text": ["", "=1+1", " @x", 'a,"b"\nc', "é"],
    "truth": [True, False],
    "utc": [NOON, NOON + timedelta(microseconds=5)],
    "zoned": [NOON, NOON.astimezone(timezone(timedelta(hours=2)))],
    "names": [[], ["=a", "é", '"\\'], ["b"], [None]],
    "scores": [[0.5, 1e22], [], [1], [math.nan]],
    "times": [[NOON], [[1], [2]]],
    "mixed": [1, True, 1.0, "-1", Decimal("2.50"), timedelta(seconds=90), {"a": [math.inf]}],
}


@pytest.mark.parametrize("verbatim", [False, True])
def test_csv_by_columns_is_the_same_as_cell_by_cell(monkeypatch, verbatim):
    monkeypatch.setattr(text_formats, "_CSV_ROWS", 3)
    chance = random.Random(0)
    rows = [[chance.choice([None, *values]) for values in COLUMNS.values()] for _ in range(200)]
    text_formats.write_csv(list(COLUMNS), rows, file := io.StringIO(), verbatim)
    assert file.getvalue() == as_csv([list(COLUMNS), *rows], verbatim)
