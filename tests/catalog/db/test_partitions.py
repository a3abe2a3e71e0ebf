from datetime import UTC, datetime, timedelta

from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db import partitions

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


def write(db, channel_id, started):
    partitions.ensure(db, started, started)
    db.execute(
        text("INSERT INTO raw_windows VALUES (:started, 0, :channel_id, '{1}')"),
        {"started": started, "channel_id": channel_id},
    )


def test_open_ingests_and_readers_do_not_wait_for_each_other(db):
    with Session(db.get_bind()) as second, Session(db.get_bind()) as reader:
        reader.execute(text("SELECT FROM raw_windows"))
        for day in range(3):
            write(db, 1, NOON + timedelta(days=day))
            write(second, 2, NOON + timedelta(days=2 - day))
        second.commit()
    db.commit()
    days = text("SELECT count(*) FROM raw_windows GROUP BY tableoid")
    assert db.scalars(days).all() == [2, 2, 2]


def test_a_partition_stores_samples_in_line(db):
    write(db, 1, NOON)
    storage = text("""
        SELECT attstorage FROM pg_attribute
        WHERE attrelid = 'raw_windows_20240301'::regclass AND attname = 'samples'
    """)
    assert db.scalar(storage) == "p"
