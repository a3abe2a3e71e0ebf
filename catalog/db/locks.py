"""Advisory locks on a source. PostgreSQL frees them when their holder dies."""

from enum import IntEnum

from sqlalchemy import func, select
from sqlalchemy.orm import Session


class Lock(IntEnum):
    #: Writing or dropping a source's samples.
    SAMPLES = 1
    #: Adding versions of its detector models.
    MODELS = 2
    #: Changing its events, clusters, labels or dictionary.
    EVENTS = 3


def hold(db: Session, lock: Lock, source_id: int) -> None:
    """Wait for the lock, and keep it until the transaction ends."""
    db.execute(select(func.pg_advisory_xact_lock(int(lock), source_id)))


def claim(db: Session, work: str, *, wait: bool) -> bool:
    """Take a named piece of work until the transaction ends. False if another worker has it."""
    key = func.hashtextextended(work, 0)
    if wait:
        db.execute(select(func.pg_advisory_xact_lock(key)))
    return wait or bool(db.scalar(select(func.pg_try_advisory_xact_lock(key))))
