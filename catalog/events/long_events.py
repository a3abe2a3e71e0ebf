"""Events that outlast their block's context, and take their ends from the blocks that follow."""

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from catalog.db.models.analysis import Block
from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.events import blocks
from catalog.events.drafts import Draft

#: While a live event goes on, its end is moved only once it has lasted this many times as long.
_LONGER = 4


def follow(db: Session, source: Source, block_start: int) -> None:
    """Give their true ends to the events that run into or out of a block.

    However long an event is, this takes a few queries. The caller holds `Lock.EVENTS`.
    """
    layout = blocks.layout(source)
    # An end this far from a block's start lies so deep in its context that it may not be the end.
    deep = layout.size + layout.context // 2
    own = Block.source_id == source.source_id
    ends_within = func.coalesce(Block.continues_until < Block.start_frame + deep, True)
    earlier = select(func.max(Block.start_frame)).where(own, Block.start_frame < block_start)
    first = earlier.where(ends_within).scalar_subquery()
    candidates = select(Event).where(
        Event.source_id == source.source_id,
        Event.onset_frame >= func.coalesce(first, block_start),
        Event.onset_frame < block_start + layout.size + layout.context,
        Event.stop_frame - Event.onset_frame > layout.context // 4,
        Event.vanished_at.is_(None),
        ~Event.added,
    )
    for event in db.scalars(candidates).all():
        start = layout.start_of(event.onset_frame) - layout.size * event.overhangs
        if event.stop_frame >= start + deep:
            later = own & (Block.start_frame > start)
            last = select(func.min(Block.start_frame)).where(later, ends_within).scalar_subquery()
            crossed = own & (Block.start_frame >= start)
            crossed &= Block.start_frame <= func.coalesce(last, Block.start_frame)
            _end(db, source, event, start, crossed)
    db.flush()


def _end(
    db: Session, source: Source, event: Event, start: int, crossed: ColumnElement[bool]
) -> None:
    """End an event of the block at `start` where the blocks that it crosses say."""
    query = select(
        func.max(Block.continues_until).filter(Block.start_frame > start),
        func.bool_or(Block.provisional),
    )
    until, streaming = db.execute(query.where(crossed)).one()
    ended = source.grid.time(event.stop_frame if until is None else max(event.stop_frame, until))
    if not streaming:
        event.ended, event.provisional, event.draft = ended, False, 0
        return
    if not event.provisional:
        event.ended, event.provisional, event.draft = ended, True, Draft.AMENDED
    elif ended - event.onset >= _LONGER * (event.ended - event.onset):
        event.ended = ended
