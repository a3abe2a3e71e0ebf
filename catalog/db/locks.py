"""Every advisory lock, and how to lock tables. PostgreSQL frees a lock when its holder dies.

An advisory lock has two numbers. The first is a member of `Lock`, with a source's id as the second,
or else one of the constants below. Importing this does not import SQLAlchemy.
"""

import time
from collections.abc import Sequence
from enum import Enum, IntEnum, unique
from typing import TYPE_CHECKING

from psycopg2 import errors
from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.sql import SQL, Identifier

from catalog.domain.errors import ServiceError

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

#: "PMU" in ASCII, and the number of a job run's lock.
_CATALOG, _JOB_RUN = 0x504D55, 0x504D57

#: A statement that changes a table's definition waits no longer than this for its locks.
DDL_TIMEOUT_S = 30.0
#: All other use of a table queues up behind a request to lock it, so each request is brief. It is
#: shorter than the server's `deadlock_timeout`, so that no other transaction is ended for its sake.
_REQUEST_TIMEOUT = "200ms"
_PAUSE_S = 0.3


@unique
class Lock(IntEnum):
    """The locks on one source."""

    #: Writing or dropping a source's samples.
    SAMPLES = 1
    #: Adding versions of its detector models.
    MODELS = 2
    #: Changing its events, clusters, labels or dictionary.
    EVENTS = 3


@unique
class CatalogLock(Enum):
    """The locks on a whole catalog."""

    MIGRATION = _CATALOG, 0
    #: Numbering the feed's changes. Its trigger functions take this one, in SQL.
    FEED = _CATALOG, 1
    #: Queueing the analysis of new data.
    NEW_DATA = _CATALOG, 2
    #: Adding a day's partition.
    PARTITIONS = _CATALOG, 3
    #: Claiming a job run.
    QUEUE = _CATALOG, 4
    READER_ROLE = _CATALOG, 5
    #: Setting up TimescaleDB's compression.
    COMPRESSION = _CATALOG, 6
    #: Filling the outbox from the alert rules.
    ALERTS = _CATALOG, 7


class TablesBusyError(ServiceError):
    """Other transactions kept using a table that had to be locked."""


def job_run_key(run_id: int) -> tuple[int, int]:
    """The lock that the worker of a running job holds."""
    return _JOB_RUN, run_id % 2**31


def hold(db: "Session", lock: Lock, source_id: int) -> None:
    """Wait for the lock, and keep it until the transaction ends."""
    from sqlalchemy import func, select

    db.execute(select(func.pg_advisory_xact_lock(int(lock), source_id)))


def hold_catalog(cursor: Cursor, lock: CatalogLock) -> None:
    """Wait for the lock, and keep it until the transaction ends."""
    cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", lock.value)


def try_catalog(cursor: Cursor, lock: CatalogLock) -> bool:
    """Take the lock until the transaction ends. False if someone else has it."""
    cursor.execute("SELECT pg_try_advisory_xact_lock(%s, %s)", lock.value)
    return cursor.fetchone() == (True,)


def claim(db: "Session", work: str, *, wait: bool) -> bool:
    """Take a named piece of work until the transaction ends. False if another worker has it.

    These locks have one number, which PostgreSQL keeps apart from all pairs.
    """
    from sqlalchemy import func, select

    key = func.hashtextextended(work, 0)
    if wait:
        db.execute(select(func.pg_advisory_xact_lock(key)))
    return wait or bool(db.scalar(select(func.pg_try_advisory_xact_lock(key))))


def limit_waits(cursor: Cursor) -> None:
    """Let no further statement of this transaction wait long for a lock."""
    cursor.execute("SET LOCAL lock_timeout = %s", (round(DDL_TIMEOUT_S * 1000),))


def lock_tables(cursor: Cursor, tables: Sequence[str]) -> None:
    """Have these tables alone until the transaction ends, as soon as nobody is using them.

    One long wait could hang for ever. An ingest that holds the raw windows adds a day's partition
    on a second connection, which would queue up behind it: a deadlock that the server cannot see.
    """
    lock = SQL("LOCK TABLE {}").format(SQL(", ").join(map(Identifier, tables)))
    deadline = time.monotonic() + DDL_TIMEOUT_S
    cursor.execute("SAVEPOINT unlocked")
    while True:
        try:
            cursor.execute("SET LOCAL lock_timeout = %s", (_REQUEST_TIMEOUT,))
            cursor.execute(lock)
            break
        except (errors.LockNotAvailable, errors.DeadlockDetected):
            cursor.execute("ROLLBACK TO unlocked")
        if time.monotonic() > deadline:
            raise TablesBusyError(
                f"The catalog has been in use for {DDL_TIMEOUT_S:.0f} s on end, so nothing was "
                "changed. Let its ingests, jobs and long queries finish, and try again."
            )
        time.sleep(_PAUSE_S)
    limit_waits(cursor)
