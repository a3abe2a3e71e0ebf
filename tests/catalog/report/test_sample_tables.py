import csv
import json
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

from catalog.db import connection
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.recording import to_datetime
from catalog.domain.vocabulary import Channel, Quantity
from catalog.report import query, reader_role, sample_arrays, sample_tables, views
from catalog.report.formats import export
from catalog.report.selection import Selection
from catalog.samples.ingest import store
from catalog.samples.ingest.appending import Appender
from tests.catalog.samples.ingest.test_store import START, noise, reading

CHANNELS = (
    Channel('=P, "1"', "v", Quantity.VOLTAGE_MAGNITUDE, "A", "V"),
    Channel("Ørsta", "f", Quantity.FREQUENCY, None, "Hz"),
)
ALL = Selection("s")
SINCE = to_datetime(START) + timedelta(seconds=20)
PART = Selection("s", since=SINCE, until=SINCE + timedelta(seconds=12))


def fill(db, rate=30):
    """Windows, a gap and live frames. Returns the values of the frames that hold any."""
    rows, values = np.r_[0:1100, 9000:9200], noise(1300)
    values[0, 5:9], values[1, 8:12] = np.nan, np.nan
    values[0, 20:24] = 1e-7, -0.0, 3e38, 60
    store(db, "s", reading(rows[:1200], values[:, :1200], rate, CHANNELS))
    live = reading(rows[1200:], values[:, 1200:], rate, CHANNELS)
    Appender("s").append(db, live, live.batches[0])
    return np.delete(values, 8, axis=1)


def read(path):
    if path.suffix == ".parquet":
        return pq.read_schema(path), pq.read_table(path).to_pylist()
    with path.open(encoding="utf-8", newline="") as file:
        if path.suffix == ".json":
            return json.load(file)
        heading, *rows = csv.reader(file)
    return heading, [(*row[:-1], float(row[-1])) for row in rows]


@pytest.mark.parametrize("rate", [30, Fraction(30008, 1000)])
def test_a_long_table_is_what_the_sql_function_gives(db, database_url, tmp_path, rate, monkeypatch):
    monkeypatch.setattr(sample_arrays, "PIECE_SAMPLES", 1 if rate == 30 else 10_000)
    fill(db, rate)
    for selection, suffix, options in (
        (ALL, "csv", {}),
        (ALL, "parquet", {}),
        (PART, "csv", {"verbatim": True, "zone": ZoneInfo("Asia/Kolkata")}),
        (replace(PART, pmu="Ørsta"), "json", {}),
        (replace(ALL, pmu="nobody"), "parquet", {}),
        (replace(ALL, until=SINCE - timedelta(days=1)), "csv", {}),
    ):
        fast, slow = tmp_path / f"fast.{suffix}", tmp_path / f"slow.{suffix}"
        sql = views.select(database_url, "samples", selection)
        with query.ask(database_url, sql, selection.parameters) as answer:
            count = export.write(answer, slow, **options)
        assert sample_tables.write(database_url, selection, fast, **options) == count
        assert read(fast) == read(slow)


def test_a_wide_table_has_a_column_a_channel_and_null_for_a_missing_sample(
    db, database_url, tmp_path
):
    values = fill(db)
    table = sample_tables.frame(database_url, ALL, wide=True)
    assert table.columns == ["time", '=P, "1".v [V]', "Ørsta.f [Hz]"]
    assert table.null_count().row(0) == (0, 3, 3)
    np.testing.assert_array_equal(table.drop("time").to_numpy().T, values)
    assert table["time"].equals(sample_tables.frame(database_url, ALL)["time"].unique().sort())

    for name in ("wide.parquet", "wide.csv"):
        assert sample_tables.write(database_url, ALL, tmp_path / name, wide=True) == 1299
    assert_frame_equal(pl.read_parquet(tmp_path / "wide.parquet"), table, check_exact=True)
    text = pl.read_csv(tmp_path / "wide.csv", try_parse_dates=True)
    assert text.columns[1].startswith("'=P, ")
    np.testing.assert_array_equal(text.drop("time").to_numpy().T.astype(np.float32), values)


def test_channels_are_chosen_by_name_and_mistakes_are_refused(db, database_url, tmp_path):
    fill(db)
    for choice in ({"pmus": ["Ørsta"]}, {"channels": ["f"]}):
        chosen = sample_tables.frame(database_url, PART, wide=True, **choice)
        assert (chosen.columns, len(chosen)) == (["time", "Ørsta.f [Hz]"], 360)
    with pytest.raises(NotFoundError, match=r"no channel 'x'\. It has: f, v"):
        sample_tables.frame(database_url, ALL, channels=["x"])
    with pytest.raises(InputError, match="no label"):
        sample_tables.frame(database_url, replace(ALL, label="trip"))
    with pytest.raises(InputError, match="names no format"):
        sample_tables.write(database_url, ALL, tmp_path / "samples.txt")


def test_the_read_only_role_gets_the_same_table(db, database_url, pmucat):
    fill(db)
    name = connection.settings(database_url)["dbname"]
    reader = pmucat.postgres.url(name, reader_role.ensure(database_url))
    for wide in (False, True):
        tables = (sample_tables.frame(url, ALL, wide=wide) for url in (database_url, reader))
        assert_frame_equal(*tables, check_exact=True)
