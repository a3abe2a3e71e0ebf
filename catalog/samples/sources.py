"""Queries about sources and their channels."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import ChannelRow, RawWindow, Source
from catalog.domain.errors import NotFoundError


def every(db: Session) -> list[Source]:
    return list(db.scalars(select(Source).order_by(Source.name)))


def find(db: Session, name: str) -> Source | None:
    return db.scalar(select(Source).where(Source.name == name))


def named(db: Session, name: str) -> Source:
    if source := find(db, name):
        return source
    raise NotFoundError.source(name, [source.name for source in every(db)])


def channels(db: Session, source: Source) -> list[ChannelRow]:
    """A source's channels, in an order that does not depend on their arrival."""
    rows = db.scalars(select(ChannelRow).where(ChannelRow.source_id == source.source_id))
    return sorted(rows, key=lambda row: (row.pmu, row.name))


def remove(db: Session, source: Source) -> None:
    """Delete a source with all its samples, events and labels."""
    for lock in Lock:
        hold(db, lock, source.source_id)
    # Given a subquery instead of the ids, TimescaleDB would decompress every other source.
    own = [row.channel_id for row in channels(db, source)]
    db.execute(delete(RawWindow).where(RawWindow.channel_id.in_(own)))
    db.delete(source)
    db.flush()
