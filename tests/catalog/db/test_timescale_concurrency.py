"""What takes several connections. Collected only if PMUCAT_TEST_TIMESCALE_URL names a server."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import psycopg2
import pytest
from sqlalchemy import text

from catalog.db import backup, connection, database, partitions, schema, timescale
from catalog.report import reader_role
from catalog.samples import ingest
from tests.support import servers
from tests.support.catalogs import LATE_EVENING, report_views, small_grid, store
from tests.support.event_rows import add_event
from tests.support.in_process import InProcess
from tests.support.runner import eventually

__test__ = bool(servers.FULL_TIMESCALE)

WEEK = timedelta(days=7)
POLICY = "SELECT job_id FROM timescaledb_information.jobs WHERE proc_name = 'policy_compression'"


@pytest.fixture
def url():
    with servers.full_timescale() as url:
        yield url


@pytest.fixture
def db(url):
    """Four days in a hypertable."""
    schema.upgrade(url)
    with database.session(url) as db:
        for day in range(4):
            store(db, "grid", small_grid(120, LATE_EVENING + timedelta(days=day)))
        yield db


def someone_waits(url):
    with database.session(url) as db:
        return db.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted"))


@pytest.mark.parametrize("compressed_before", [False, True])
def test_a_backup_is_whole_although_the_policy_starts_meanwhile(
    db, url, new_database, tmp_path, compressed_before
):
    timescale.compress_after(db, WEEK if compressed_before else 5000 * WEEK)
    for day in range(4):  # late samples, which call for recompression
        store(db, "grid", small_grid(60, LATE_EVENING + timedelta(days=day, minutes=5)))
    lag = '\'{"compress_after": "7 days"}\''
    jobs = "timescaledb_information.jobs WHERE proc_name = 'policy_compression'"
    db.execute(text(f"SELECT alter_job(job_id, config => config || {lag}) FROM {jobs}"))
    before, job_id = report_views(db), db.scalar(text(POLICY))
    db.commit()

    with ThreadPoolExecutor() as pool:
        policy = []

        def start_the_policy(_doing, _share):
            if not policy:
                policy.append(pool.submit(servers.administer, url, f"CALL run_job({job_id})"))
                eventually(lambda: policy[0].done() or someone_waits(url))

        backup.write(url, tmp_path / "backup", start_the_policy)
        policy[0].result()

    backup.restore(elsewhere := new_database(), tmp_path / "backup", lambda *_: None)
    with database.session(elsewhere) as restored:
        assert report_views(restored) == before
    assert db.scalar(text("SELECT bool_and(is_compressed) FROM timescaledb_information.chunks"))


def test_converting_waits_for_an_ingest_that_adds_a_day_and_stops_no_labelling(url, tmp_path):
    schema.migrate(url, "head")
    with database.session(url) as db:
        store(db, "labelled", small_grid(2))
        ingest.store(db, "grid", small_grid(2).reading())
        with InProcess(tmp_path, PMUCAT_DATABASE_URL=url).start("db", "timescale") as converting:
            eventually(lambda: someone_waits(url))
            ingest.store(db, "grid", small_grid(2, LATE_EVENING + partitions.DAY).reading())
            with database.session(url) as other:
                add_event(other, "labelled")
            db.commit()
        assert converting.returncode == 0
        assert partitions.is_hypertable(db)
        assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 3 * 12


def test_commands_that_set_up_compression_race_neither_the_policy_nor_each_other(db, url, tmp_path):
    pmucat = InProcess(tmp_path, PMUCAT_DATABASE_URL=url)
    commands = [pmucat.start("db", "timescale", "--compress-after", "7d") for _ in range(2)]
    assert [command.wait() for command in commands] == [0, 0]
    assert len(pmucat.sql(POLICY)) == 1
    ran = "SELECT FROM timescaledb_information.job_stats WHERE total_runs > 0"
    assert not pmucat.sql(f"{ran} AND job_id = ({POLICY})")
    assert len(pmucat.sql("SELECT FROM timescaledb_information.chunks WHERE is_compressed")) == 4


def test_status_fails_when_the_compression_job_does(db, url, tmp_path):
    timescale.compress_after(db, WEEK)
    store(db, "grid", small_grid(60, LATE_EVENING + timedelta(days=9)))
    pmucat = InProcess(tmp_path, PMUCAT_DATABASE_URL=url)
    name = connection.settings(url)["dbname"]
    pmucat.sql(f"ALTER DATABASE {name} SET lock_timeout = '10ms'")
    chunk = partitions.chunk_of(db, (LATE_EVENING + timedelta(days=9)).date())
    db.execute(text(f"LOCK TABLE {chunk} IN ROW EXCLUSIVE MODE"))
    pmucat.sql(f"SELECT alter_job(job_id, next_start => now()) FROM ({POLICY}) policy")

    def failure():
        with database.session(url) as other:
            return timescale.compression_failure(other)

    eventually(failure)
    rows = json.loads(pmucat.run("status", "--json").stdout)
    assert [row["healthy"] for row in rows if row["name"] == "compression"] == [False]


def test_the_read_only_role_cannot_drop_a_chunk_once_a_superuser_has_made_it(db, url):
    name = connection.settings(url)["dbname"]
    role = reader_role.ensure(servers.changed_url(servers.FULL_TIMESCALE, dbname=name), "reading")
    chunk = partitions.chunk_of(db, LATE_EVENING.date())
    assert reader_role.warning(database.cursor(db)) is None
    reader = servers.changed_url(url, user=role, password="reading")
    with closing(connection.connect(reader)) as link, link.cursor() as cursor:
        cursor.execute("SET TRANSACTION READ WRITE")
        with pytest.raises(psycopg2.Error, match=r"permission denied|must be owner"):
            cursor.execute("SELECT _timescaledb_functions.drop_chunk(%s)", [chunk])
    partitions.drop(db, LATE_EVENING.date())  # retention still can
    assert len(partitions.days(db)) == 3
