"""Drops old raw windows, but none that analysis still needs. Everything else stays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

from psycopg2.errors import DeadlockDetected, LockNotAvailable
from sqlalchemy import ColumnElement, cast, delete, exists, func, literal, select, text
from sqlalchemy.dialects.postgresql import INT8MULTIRANGE
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from catalog.db import database, partitions
from catalog.db.locks import Lock, hold
from catalog.db.models.analysis import Block
from catalog.db.models.measurements import ChannelRow, RawWindow, Rollup, Source
from catalog.db.partitions import DAY, midnight
from catalog.events import blocks
from catalog.samples import sources
from catalog.samples.windows import WINDOW_FRAMES

#: Dropping a day stops all other use of the raw windows, so it waits no longer than this.
_LOCK_TIMEOUT = "2s"


@dataclass(frozen=True)
class Expired:
    """What became of one source's windows of one day."""

    windows: int
    samples: int
    #: Windows that are old enough, but kept for analysis.
    spared: int
    #: The day's whole partition or chunk went.
    dropped: bool = False


def cutoff(source: Source, keep: timedelta) -> datetime:
    """Windows that start before this are older than `keep`.

    From one day up it is a midnight, so that whole partitions expire.
    """
    moment = datetime.now(UTC) - keep - timedelta(seconds=float(WINDOW_FRAMES / source.grid.rate))
    return midnight(moment.date()) if keep >= DAY else moment


def _on(day: date) -> ColumnElement[bool]:
    return (RawWindow.started >= midnight(day)) & (RawWindow.started < midnight(day + DAY))


def _needed(db: Session, source: Source, day: date) -> list[range]:
    """The first frames of the day's windows that a waiting block reads, context included."""
    grid, layout = source.grid, blocks.layout(source)
    before, after = layout.context + WINDOW_FRAMES - 1, layout.size + layout.context
    first, last = grid.frame_at(midnight(day)), grid.frame_at(midnight(day + DAY))
    near = Block.start_frame.between(first - after, last + before)
    own = select(Block.start_frame).where(Block.source_id == source.source_id)
    starts = db.scalars(own.where(near, blocks.WAITING))
    return [range(start - before, start + after) for start in starts]


def _is_spent(db: Session, day: date, cutoffs: Mapping[Source, datetime]) -> bool:
    """Whether every source with windows on this day is done with all of them."""
    holds_any = exists().where(RawWindow.channel_id == ChannelRow.channel_id, _on(day))
    holders = select(Source).where(
        Source.source_id.in_(select(ChannelRow.source_id).where(holds_any))
    )
    return all(
        source in cutoffs
        and midnight(day + DAY) <= cutoffs[source]
        and not _needed(db, source, day)
        for source in db.scalars(holders).all()
    )


def _drop_if_spent(db: Session, day: date, cutoffs: Mapping[Source, datetime]) -> bool:
    if not _is_spent(db, day, cutoffs):
        return False
    try:
        with db.begin_nested():
            db.execute(select(func.set_config("lock_timeout", _LOCK_TIMEOUT, True)))
            db.execute(text("LOCK TABLE ONLY raw_windows IN ACCESS EXCLUSIVE MODE"))
            # Only now is it certain that no ingest is adding to the day.
            if spent := _is_spent(db, day, cutoffs):
                partitions.drop(db, day)
    except OperationalError as error:
        if isinstance(error.orig, LockNotAvailable | DeadlockDetected):
            return False
        raise
    return spent


def _expiring(
    db: Session, source: Source, day: date, before: datetime
) -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    """Conditions for the source's old windows of the day, and for those that analysis needs."""
    # Given a subquery instead of the ids, TimescaleDB would decompress every other source.
    own = RawWindow.channel_id.in_([row.channel_id for row in sources.channels(db, source)])
    spans = ",".join(f"[{span.start},{span.stop})" for span in _needed(db, source, day))
    needed = cast(literal(f"{{{spans}}}"), INT8MULTIRANGE)
    is_needed = RawWindow.first_frame.bool_op("<@")(needed)
    return own & _on(day) & (RawWindow.started < before), is_needed


def preview(db: Session, source: Source, day: date, before: datetime) -> Expired:
    """What `expire` would remove."""
    old, is_needed = _expiring(db, source, day, before)
    figures = select(
        func.count().filter(~is_needed),
        func.coalesce(func.sum(Rollup.samples).filter(~is_needed), 0),
        func.count().filter(is_needed),
    )
    its_rollup = (Rollup.channel_id == RawWindow.channel_id) & (Rollup.started == RawWindow.started)
    windows = figures.select_from(RawWindow).outerjoin(Rollup, its_rollup).where(old)
    return Expired(*db.execute(windows).one())


def expire(db: Session, source: Source, day: date, cutoffs: Mapping[Source, datetime]) -> Expired:
    """Remove a source's old windows of one day. Commit at once: others may be waiting.

    `cutoffs` holds this source and any others that are expiring too. Where a day is also held by
    a source that keeps it, or the table is busy, rows are deleted, and their space is used again.
    """
    hold(db, Lock.SAMPLES, source.source_id)
    before = cutoffs[source]
    expired = preview(db, source, day, before)
    if _drop_if_spent(db, day, cutoffs):
        return replace(expired, dropped=True)
    if not expired.windows:
        return expired
    whole_day = midnight(day + DAY) <= before and not expired.spared
    if whole_day and (chunk := partitions.chunk_of(db, day)):
        # A short cut: with no condition but the channel, compressed rows go as they are. Some
        # versions of TimescaleDB pass over them here, and leave them to the next statement.
        own = [row.channel_id for row in sources.channels(db, source)]
        database.cursor(db).execute(f"DELETE FROM {chunk} WHERE channel_id = ANY(%s)", [own])
    old, is_needed = _expiring(db, source, day, before)
    statement = delete(RawWindow).where(old, ~is_needed)
    db.execute(statement.execution_options(synchronize_session=False))
    return expired
