"""On a real TimescaleDB built for WebAssembly, and on the one in PMUCAT_TEST_TIMESCALE_URL."""

import re
from datetime import date, timedelta

import numpy as np
import pytest
from sqlalchemy import text

from catalog.db import backup, database, partitions, schema, timescale
from catalog.report import reader_role
from catalog.samples import retention, sources, windows
from tests.support import servers
from tests.support.catalogs import LATE_EVENING, report_views, small_grid, store
from tests.support.runner import Pmucat

DAYS = [date(2024, 3, 1), date(2024, 3, 2)]
SAMPLES = text("SELECT count(*), sum(value::float8) FROM report.samples('grid', :start, :stop)")
DROP_EVERYTHING = """
    SELECT 'DROP SCHEMA report CASCADE'
    UNION ALL
    SELECT format('DROP ROUTINE IF EXISTS %s CASCADE', oid::regprocedure) FROM pg_proc
    WHERE pronamespace = 'public'::regnamespace
        AND oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e')
    UNION ALL
    SELECT format('DROP TABLE IF EXISTS %I CASCADE', tablename) FROM pg_tables
    WHERE schemaname = 'public'
"""
AROUND_MIDNIGHT = {"start": "2024-03-01T23:59:59Z", "stop": "2024-03-02T00:00:01Z"}


@pytest.fixture(scope="module")
def server():
    with servers.timescale() as url:
        yield url


@pytest.fixture(scope="module")
def simulation():
    return small_grid(180, LATE_EVENING + timedelta(minutes=9))


@pytest.fixture(params=["one connection", "full"] if servers.FULL_TIMESCALE else ["one connection"])
def empty(request):
    if request.param == "full":
        with servers.full_timescale() as url:
            yield url
        return
    yield (server := request.getfixturevalue("server"))
    with database.dedicated_session(server) as db:
        for statement in db.scalars(text(DROP_EVERYTHING)).all():
            db.execute(text(statement))


def assert_holds(db, source, recording):
    loaded = windows.load(db, source, recording.start, recording.stop)
    rows = [loaded.channels.index(channel) for channel in recording.channels]
    np.testing.assert_array_equal(loaded.values[rows], recording.values.astype(np.float32))


def test_a_catalog_on_partitions_is_converted_with_its_samples(empty, simulation, tmp_path):
    schema.migrate(empty, "head")
    with database.dedicated_session(empty) as db:
        assert not partitions.is_hypertable(db)
        for day in DAYS:  # ingest would make them on a second connection
            span = f"FROM ('{day}') TO ('{day + partitions.DAY}')"
            table = f"raw_windows_{day:%Y%m%d} PARTITION OF raw_windows"
            db.execute(text(f"CREATE TABLE {table} FOR VALUES {span}"))
        store(db, "grid", simulation)
        before = report_views(db), db.execute(SAMPLES, AROUND_MIDNIGHT).one()

    Pmucat(tmp_path, PMUCAT_DATABASE_URL=empty)("db", "timescale")

    with database.dedicated_session(empty) as db:
        assert partitions.is_hypertable(db)
        assert partitions.days(db) == DAYS
        assert (report_views(db), db.execute(SAMPLES, AROUND_MIDNIGHT).one()) == before


def test_samples_are_written_read_compressed_and_dropped_by_chunk(empty, simulation):
    schema.upgrade(empty)
    with database.dedicated_session(empty) as db:
        assert partitions.is_hypertable(db)
        source = store(db, "grid", simulation, analysed=True)
        assert db.execute(SAMPLES, AROUND_MIDNIGHT).one()[0] == 61 * 12

        assert timescale.compress_after(db, timedelta(days=7)) == 2
        assert_holds(db, source, simulation.recording)
        late = small_grid(60, LATE_EVENING + timedelta(minutes=20))
        store(db, "grid", late, analysed=True)
        assert_holds(db, source, late.recording)

        expired = retention.expire(db, source, DAYS[0], {source: partitions.midnight(DAYS[1])})
        assert expired == retention.Expired(windows=12, samples=12 * 1800, spared=0, dropped=True)
        assert partitions.days(db) == DAYS[1:]
        assert db.execute(SAMPLES, AROUND_MIDNIGHT).one()[0] == 31 * 12


def test_expiring_or_removing_a_source_decompresses_no_other(empty, simulation):
    schema.upgrade(empty)
    with database.dedicated_session(empty) as db:
        going, staying = (store(db, name, simulation, analysed=True) for name in ("going", "grid"))
        timescale.compress_after(db, timedelta(days=7))

        def uncompressed_rows():
            chunks = [partitions.chunk_of(db, day) for day in DAYS]
            return sum(db.scalar(text(f"SELECT count(*) FROM ONLY {it}")) for it in chunks)

        expired = retention.expire(db, going, DAYS[0], {going: partitions.midnight(DAYS[1])})
        assert (expired.windows, expired.dropped, uncompressed_rows()) == (12, False, 0)
        assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 2 * 36 - 12
        sources.remove(db, going)
        assert uncompressed_rows() == 0
        assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 36
        assert_holds(db, staying, simulation.recording)


def test_the_right_to_drop_chunks_is_taken_away_or_warned_of(empty):
    schema.upgrade(empty)
    role = reader_role.ensure(empty)
    with database.dedicated_session(empty) as db:
        function = "_timescaledb_functions.drop_chunk(regclass)"
        may = db.scalar(text(f"SELECT has_function_privilege('{role}', '{function}', 'EXECUTE')"))
        version = db.scalar(text("SELECT extversion FROM pg_extension WHERE extname ~ 'timescale'"))
        is_mended = tuple(map(int, re.findall(r"\d+", version))) >= (2, 29, 1)
        can_revoke = db.scalar(text("SHOW is_superuser")) == "on"
        assert may == (is_mended or not can_revoke)
        assert bool(reader_role.warning(database.cursor(db))) == (may and not is_mended)


def test_a_backup_goes_from_partitions_to_a_hypertable_and_back(
    empty, simulation, db, database_url, new_database, tmp_path
):
    store(db, "grid", simulation)
    file, back = tmp_path / "backup", new_database()
    for origin, target in ((database_url, empty), (empty, back)):
        backup.write(origin, file, lambda *_: None)
        backup.restore(target, file, lambda *_: None)
        with database.dedicated_session(target) as restored:
            assert partitions.is_hypertable(restored) == (target == empty)
            assert report_views(restored) == report_views(db)
