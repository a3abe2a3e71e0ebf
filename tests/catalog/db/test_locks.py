import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from sqlalchemy import text

from catalog.db import database, locks, partitions
from catalog.db.locks import CatalogLock, Lock
from tests.support.runner import eventually

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


def test_no_two_locks_share_a_key_also_in_the_databases_own_functions(db):
    firsts = [*Lock, CatalogLock.FEED.value[0], locks.job_run_key(0)[0]]
    assert len(set(firsts)) == len(firsts)
    own = (
        "SELECT prosrc FROM pg_proc WHERE pronamespace::regnamespace::text IN ('public', 'report')"
    )
    keys = re.findall(r"advisory\w*\((.*?)\)", " ".join(db.scalars(text(own))))
    assert set(keys) == {"{}, {}".format(*CatalogLock.FEED.value)}


def test_an_ingest_adds_a_day_while_its_table_is_wanted_exclusively(db, database_url):
    def lock():
        with database.session(database_url) as other:
            locks.lock_tables(database.cursor(other), ["raw_windows"])

    partitions.ensure(db, NOON, NOON)
    with ThreadPoolExecutor() as pool:
        locking = pool.submit(lock)
        eventually(lambda: db.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")))
        partitions.ensure(db, NOON, NOON + partitions.DAY)
        db.commit()
        locking.result()
    assert len(partitions.days(db)) == 2


def test_a_table_that_stays_in_use_is_given_up_with_a_message(db, database_url, monkeypatch):
    monkeypatch.setattr(locks, "DDL_TIMEOUT_S", 0.1)
    db.execute(text("SELECT FROM raw_windows"))
    with (
        pytest.raises(locks.TablesBusyError, match="try again"),
        database.session(database_url) as other,
    ):
        locks.lock_tables(database.cursor(other), ["raw_windows"])
