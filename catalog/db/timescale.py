"""Moves a catalog onto TimescaleDB, has it compress old chunks, and guards against its faults."""

from collections.abc import Callable
from datetime import timedelta

from psycopg2.extensions import cursor as Cursor  # noqa: N812
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db import database, locks, partitions
from catalog.domain.errors import ServiceError

# Statements that define again each function and view that reads the raw windows.
_DEPENDENTS = text("""
    SELECT pg_get_functiondef(objid) FROM pg_depend
    WHERE refobjid = 'raw_windows'::regclass AND classid = 'pg_proc'::regclass
    UNION
    SELECT format('CREATE OR REPLACE VIEW %s AS %s', ev_class::regclass, pg_get_viewdef(ev_class))
    FROM pg_depend JOIN pg_rewrite ON oid = objid
    WHERE refobjid = 'raw_windows'::regclass AND classid = 'pg_rewrite'::regclass
""")
_CONVERT = """
    ALTER TABLE raw_windows RENAME TO raw_windows_partitioned;
    ALTER INDEX raw_windows_pkey RENAME TO raw_windows_partitioned_pkey;
    CREATE TABLE raw_windows (LIKE raw_windows_partitioned INCLUDING ALL);
    ALTER TABLE raw_windows ALTER samples SET STATISTICS 0;
    SELECT create_hypertable('raw_windows', 'started',
        chunk_time_interval => interval '1 day', create_default_indexes => false);
    INSERT INTO raw_windows SELECT * FROM raw_windows_partitioned;
"""
_OURS = "hypertable_name = 'raw_windows' AND hypertable_schema = current_schema()"
_ENABLE_COMPRESSION = """
    ALTER TABLE raw_windows SET (timescaledb.compress,
        timescaledb.compress_segmentby = 'channel_id', timescaledb.compress_orderby = 'started')
"""
# A new policy would start at once, and take the same chunks as the command that adds it.
_ADD_POLICY = """
    SELECT remove_compression_policy('raw_windows', if_exists => true);
    SELECT alter_job(add_compression_policy('raw_windows', %s),
        next_start => now() + interval '12 hours')
"""
_POLICY = f"""
    SELECT job_id, last_run_status, (
        SELECT err_message FROM timescaledb_information.job_errors e
        WHERE e.job_id = s.job_id ORDER BY start_time DESC NULLS LAST LIMIT 1)
    FROM timescaledb_information.job_stats s
    WHERE job_status <> 'Running' AND job_id IN (
        SELECT job_id FROM timescaledb_information.jobs
        WHERE {_OURS} AND proc_name = 'policy_compression')
"""


def convert(db: Session) -> None:
    """Copy the partitioned raw windows into a hypertable, all in the caller's transaction."""
    cursor = database.cursor(db)
    locks.lock_tables(cursor, ["raw_windows"])
    if partitions.is_hypertable(db):
        return  # another command was quicker
    definitions = db.scalars(_DEPENDENTS).all()
    for statement in (_CONVERT, *definitions, "DROP TABLE raw_windows_partitioned"):
        cursor.execute(statement)


def compress_after(
    db: Session, age: timedelta, progress: Callable[[str, float], None] = lambda *_: None
) -> int:
    """Compress the chunks of this age, now and from now on. Returns how many there are."""
    if db.scalar(text("SHOW timescaledb.license")) != "timescale":
        raise ServiceError(
            "The server runs the Apache-licensed edition of TimescaleDB, which cannot compress. "
            "Leave out --compress-after."
        )
    enabled = f"SELECT compression_enabled FROM timescaledb_information.hypertables WHERE {_OURS}"
    cursor = _compression_cursor(db)
    if not db.scalar(text(enabled)):
        locks.lock_tables(cursor, ["raw_windows"])
        cursor.execute(_ENABLE_COMPRESSION)
    cursor.execute(_ADD_POLICY, (age,))
    old = text("SELECT show_chunks('raw_windows', older_than => :age)::text")
    chunks = db.scalars(old, {"age": age}).all()
    db.commit()
    for done, chunk in enumerate(chunks):
        progress("Compressing", done / len(chunks))
        # Retention may have dropped it meanwhile.
        _compression_cursor(db).execute(
            "SELECT compress_chunk(to_regclass(%s), if_not_compressed => true)", (chunk,)
        )
        db.commit()
    return len(chunks)


def _compression_cursor(db: Session) -> Cursor:
    """Begins a transaction during which no other command compresses."""
    cursor = database.cursor(db)
    locks.hold_catalog(cursor, locks.CatalogLock.COMPRESSION)
    locks.limit_waits(cursor)
    return cursor


def compression_failure(db: Session) -> str | None:
    """Why the last run of the compression policy failed, if it did."""
    for job_id, status, error in db.execute(text(_POLICY)):
        if status == "Failed":
            return f"TimescaleDB's job {job_id} failed: {error or 'see the log of the server'}."
    return None
