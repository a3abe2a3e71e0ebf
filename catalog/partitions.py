"""Daily partitions of the raw windows, on plain PostgreSQL. A hypertable makes its own chunks."""

from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import text
from sqlalchemy.orm import Session

_DAY = timedelta(days=1)
#: The two-key advisory lock under which a partition is made.
_CREATION_LOCK = 0x504D55, 1


def is_hypertable(db: Session) -> bool:
    """Whether TimescaleDB holds the raw windows. Otherwise they are a partitioned table."""
    kind = db.scalar(text("SELECT relkind FROM pg_class WHERE oid = 'raw_windows'::regclass"))
    return bool(kind != "p")


def name(day: date) -> str:
    return f"raw_windows_{day.isoformat().replace('-', '')}"


def midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def ensure(db: Session, first: datetime, last: datetime) -> None:
    """Make room for windows that start from `first` to `last`, until the transaction ends."""
    if is_hypertable(db):
        return
    # Keeps retention from dropping a partition between here and the write.
    db.execute(text("LOCK TABLE ONLY raw_windows IN ROW EXCLUSIVE MODE"))
    day = first.astimezone(UTC).date()
    while day <= last.astimezone(UTC).date():
        if not _exists(db, day):
            _create(db, day)
        # Taking a new lock is also what makes an open transaction notice the new partition.
        db.execute(text(f"LOCK TABLE {name(day)} IN ROW EXCLUSIVE MODE"))
        day += _DAY


def _exists(db: Session, day: date) -> bool:
    query = text("""
        SELECT true FROM pg_inherits JOIN pg_class ON oid = inhrelid
        WHERE inhparent = 'raw_windows'::regclass AND relname = :name
    """)
    return bool(db.scalar(query, {"name": name(day)}))


def _create(db: Session, day: date) -> None:
    """Commit a partition at once, on a connection of its own, so that other ingests can use it.

    CREATE TABLE ... PARTITION OF would wait for every reader and writer. ATTACH waits for none.
    """
    with Session(db.get_bind().engine) as other, other.begin():
        other.execute(text("SELECT pg_advisory_xact_lock({}, {})".format(*_CREATION_LOCK)))
        if _exists(other, day):
            return
        other.execute(text(f"CREATE TABLE {name(day)} (LIKE raw_windows INCLUDING ALL)"))
        other.execute(
            text(
                f"ALTER TABLE raw_windows ATTACH PARTITION {name(day)} "
                "FOR VALUES FROM (:start) TO (:stop)"
            ),
            {"start": midnight(day).isoformat(), "stop": midnight(day + _DAY).isoformat()},
        )
