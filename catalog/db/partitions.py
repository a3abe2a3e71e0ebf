"""The raw windows, day by day: partitions on plain PostgreSQL, chunks on a hypertable."""

from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db import database, locks

DAY = timedelta(days=1)
_PARTITIONS = """
    SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid
    WHERE inhparent = 'raw_windows'::regclass
"""


def is_hypertable(db: Session) -> bool:
    """Whether TimescaleDB holds the raw windows. Otherwise they are a partitioned table."""
    kind = db.scalar(text("SELECT relkind FROM pg_class WHERE oid = 'raw_windows'::regclass"))
    return bool(kind != "p")


def _name(day: date) -> str:
    return f"raw_windows_{day.isoformat().replace('-', '')}"


def midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def days(db: Session) -> list[date]:
    """The days that have a partition or a chunk, in order."""
    if is_hypertable(db):
        query = text("""
            SELECT DISTINCT generate_series(date_trunc('day', range_start),
                range_end - interval '1 microsecond', interval '1 day')::date
            FROM timescaledb_information.chunks
            WHERE hypertable_name = 'raw_windows' AND hypertable_schema = current_schema()
        """)
        return sorted(db.scalars(query))
    names = db.scalars(text(_PARTITIONS))
    return sorted(date.fromisoformat(name.rpartition("_")[2]) for name in names)


def chunk_of(db: Session, day: date) -> str | None:
    """The quoted name of the hypertable's chunk that is exactly this day, if there is one."""
    if not is_hypertable(db):
        return None
    query = text("""
        SELECT format('%I.%I', chunk_schema, chunk_name) FROM timescaledb_information.chunks
        WHERE hypertable_name = 'raw_windows' AND hypertable_schema = current_schema()
            AND (range_start, range_end) = (:start, :stop)
    """)
    name: str | None = db.scalar(query, {"start": midnight(day), "stop": midnight(day + DAY)})
    return name


def drop(db: Session, day: date) -> None:
    """Drop a day's windows, of every source, as files rather than row by row."""
    if is_hypertable(db):
        db.execute(
            text("SELECT drop_chunks('raw_windows', newer_than => :start, older_than => :stop)"),
            {"start": midnight(day), "stop": midnight(day + DAY)},
        )
    else:
        db.execute(text(f"DROP TABLE IF EXISTS {_name(day)}"))


def ensure(db: Session, first: datetime, last: datetime) -> None:
    """Make room for windows that start from `first` to `last`, until the transaction ends."""
    if is_hypertable(db):
        return
    # Keeps retention from dropping a partition between here and the write.
    db.execute(text("LOCK TABLE ONLY raw_windows IN ROW EXCLUSIVE MODE"))
    if is_hypertable(db):
        return  # it was converted while this waited
    day = first.astimezone(UTC).date()
    while day <= last.astimezone(UTC).date():
        if not _exists(db, day):
            _create(db, day)
        # Taking a new lock is also what makes an open transaction notice the new partition.
        db.execute(text(f"LOCK TABLE {_name(day)} IN ROW EXCLUSIVE MODE"))
        day += DAY


def _exists(db: Session, day: date) -> bool:
    return bool(db.scalar(text(f"{_PARTITIONS} AND relname = :name"), {"name": _name(day)}))


def _create(db: Session, day: date) -> None:
    """Commit a partition at once, on a connection of its own, so that other ingests can use it.

    CREATE TABLE ... PARTITION OF would wait for every reader and writer. ATTACH waits for none.
    """
    with Session(db.get_bind().engine) as other, other.begin():
        locks.limit_waits(database.cursor(other))
        locks.hold_catalog(database.cursor(other), locks.CatalogLock.PARTITIONS)
        if _exists(other, day):
            return
        other.execute(text(f"CREATE TABLE {_name(day)} (LIKE raw_windows INCLUDING ALL)"))
        # LIKE leaves this out, and ANALYZE would spend minutes on the samples.
        other.execute(text(f"ALTER TABLE {_name(day)} ALTER samples SET STATISTICS 0"))
        other.execute(
            text(
                f"ALTER TABLE raw_windows ATTACH PARTITION {_name(day)} "
                "FOR VALUES FROM (:start) TO (:stop)"
            ),
            {"start": midnight(day).isoformat(), "stop": midnight(day + DAY).isoformat()},
        )
