import io
import json
from datetime import UTC, datetime

import openpyxl
import polars as pl
import pytest
from sqlalchemy import text

from catalog.domain.errors import InputError
from catalog.report import query
from catalog.report.formats import export, text_formats

SAMPLE = """
    SELECT n AS id, CASE WHEN n > 6000 THEN '=1+1' END AS label, ARRAY['a,b', 'c'] AS location,
        timestamptz '2026-01-01 00:00:00.25+00' AS onset, -1.5::real AS step, n / 2.0 AS half,
        '{"a": 1}'::jsonb AS outcome
    FROM generate_series(1, 6001) n
"""


def test_nothing_that_it_is_given_can_write(pmucat, db, database_url):
    db.execute(text("INSERT INTO sources VALUES (DEFAULT, 'kept', 30, 1, 0)"))
    db.commit()
    superuser = pmucat.postgres.url(db.scalar(text("SELECT current_database()")), "postgres")
    for sql in [
        "DELETE FROM public.sources",
        "DELETE FROM public.sources RETURNING *",
        "WITH gone AS (DELETE FROM public.sources RETURNING *) SELECT * FROM gone",
        "COMMIT; DELETE FROM public.sources",
        "SELECT 1; COMMIT; BEGIN READ WRITE; DELETE FROM public.sources; COMMIT",
        "SELECT set_config('transaction_read_only', 'off', false)",
        "SELECT * INTO public.copied FROM public.sources",
        "SELECT nextval('public.sources_source_id_seq')",
        "EXPLAIN ANALYZE DELETE FROM public.sources",
        "DO $$ BEGIN DELETE FROM public.sources; END $$",
        "COPY public.sources TO STDOUT",
        "DROP SCHEMA report CASCADE",
        "SELECT pg_read_file('PG_VERSION')",
        " ; ",
    ]:
        for url in (database_url, superuser):
            with pytest.raises(InputError):
                query.records(url, sql)
    assert query.records(database_url, "SELECT source FROM sources") == [{"source": "kept"}]


def test_any_reading_statement_is_taken_as_typed(database_url):
    sql = "SELECT '100%' AS a, ';' AS a, $$'$$ AS b, 'NaN'::real AS c, interval '90 s' AS d; -- end"
    with query.ask(database_url, sql) as answer:
        text_formats.write_json(answer.columns, answer.rows(), file := io.StringIO())
    assert json.loads(file.getvalue()) == [{"a": "100%", "a_2": ";", "b": "'", "c": None, "d": 90}]
    assert query.records(database_url, "EXPLAIN SELECT 1")
    with pytest.raises(InputError, match="lable"):
        query.records(database_url, "SELECT lable FROM events")


def written(url, path, sql=SAMPLE, **options):
    with query.ask(url, sql) as answer:
        export.write(answer, path, **options)
    return path


def test_each_format_holds_every_row_with_its_types(database_url, tmp_path):
    onset = datetime(2026, 1, 1, 0, 0, 0, 250_000, UTC)
    table = pl.read_parquet(written(database_url, tmp_path / "a.parquet"))
    assert table.row(-1) == (6001, "=1+1", ["a,b", "c"], onset, -1.5, 3000.5, '{"a": 1}')
    lines = written(database_url, tmp_path / "a.jsonl").read_text().splitlines()
    assert table.height == len(lines) == 6001
    assert json.loads(lines[-1])["outcome"] == {"a": 1}
    empty = pl.read_parquet(written(database_url, tmp_path / "b.parquet", SAMPLE + " LIMIT 0"))
    assert empty.schema == table.schema


def test_a_label_like_a_formula_stays_text_in_a_spreadsheet(database_url, tmp_path, monkeypatch):
    last = pl.read_csv(written(database_url, tmp_path / "a.csv")).row(-1, named=True)
    assert (last["label"], last["step"]) == ("'=1+1", -1.5)
    assert (
        pl.read_csv(written(database_url, tmp_path / "a.csv", verbatim=True))["label"][-1] == "=1+1"
    )

    monkeypatch.setattr(export, "SHEET_ROWS", 4000)
    book = openpyxl.load_workbook(written(database_url, tmp_path / "a.xlsx"))
    assert [sheet.max_row for sheet in book] == [4001, 2002]
    label = book.worksheets[1].cell(2002, 2)
    assert (label.value, label.data_type) == ("=1+1", "s")


def test_a_failure_midway_leaves_the_old_file(database_url, tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(InputError, match="division by zero"):
        written(database_url, path, "SELECT 1 / (9000 - n) FROM generate_series(1, 9000) n")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_time_that_python_cannot_hold_is_refused_with_the_cure(database_url):
    with pytest.raises(InputError, match="Cast it to text"):
        query.records(database_url, "SELECT '20000-01-01'::timestamptz")
