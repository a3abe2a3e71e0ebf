"""Moves a catalog onto TimescaleDB, and has it compress old chunks."""

from datetime import timedelta

from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db import database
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


def convert(db: Session) -> None:
    """Copy the partitioned raw windows into a hypertable, all in the caller's transaction."""
    db.execute(text("LOCK TABLE raw_windows IN ACCESS EXCLUSIVE MODE"))
    definitions = db.scalars(_DEPENDENTS).all()
    for statement in (_CONVERT, *definitions, "DROP TABLE raw_windows_partitioned"):
        database.cursor(db).execute(statement)


def compress_after(db: Session, age: timedelta) -> int:
    """Compress the chunks of this age, now and from now on. Returns how many there are."""
    if db.scalar(text("SHOW timescaledb.license")) != "timescale":
        raise ServiceError(
            "The server runs the Apache-licensed edition of TimescaleDB, which cannot compress. "
            "Leave out --compress-after."
        )
    enabled = text("""
        SELECT compression_enabled FROM timescaledb_information.hypertables
        WHERE hypertable_name = 'raw_windows' AND hypertable_schema = current_schema()
    """)
    if not db.scalar(enabled):
        db.execute(
            text("""
                ALTER TABLE raw_windows SET (timescaledb.compress,
                    timescaledb.compress_segmentby = 'channel_id',
                    timescaledb.compress_orderby = 'started')
            """)
        )
    db.execute(text("SELECT remove_compression_policy('raw_windows', if_exists => true)"))
    db.execute(text("SELECT add_compression_policy('raw_windows', :age)"), {"age": age})
    old = text("SELECT show_chunks('raw_windows', older_than => :age)::text")
    chunks = db.scalars(old, {"age": age}).all()
    for chunk in chunks:
        db.execute(
            text("SELECT compress_chunk(:chunk, if_not_compressed => true)"), {"chunk": chunk}
        )
        db.commit()
    return len(chunks)
