"""The samples that a block is analysed on, and whether any of them have expired."""

from collections.abc import Sequence

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from catalog.db.models.analysis import Block
from catalog.db.models.measurements import ChannelRow, RawWindow, Rollup, Source
from catalog.domain.recording import Recording
from catalog.events import blocks
from catalog.samples import windows
from catalog.samples.windows import WINDOW_FRAMES


def channels(db: Session, source: Source, block: Block) -> list[ChannelRow]:
    """Those that may hold samples in or near a block. Clips from many devices have many more."""
    query = select(ChannelRow).where(ChannelRow.source_id == source.source_id)
    if block.open_until is None:  # else the newest frames are not counted as covered yet
        frames = blocks.layout(source).with_context(block.start_frame)
        query = query.where(
            ChannelRow.covered_start < frames.stop, ChannelRow.covered_stop > frames.start
        )
    return sorted(db.scalars(query), key=lambda row: (row.pmu, row.name))


def load(db: Session, source: Source, start: int, rows: Sequence[ChannelRow]) -> Recording:
    """A block with its context, without the channels and the ends that hold nothing."""
    frames = blocks.layout(source).with_context(start)
    return windows.load(db, source, frames.start, frames.stop, rows).trimmed()


def any_expired(db: Session, source: Source, start: int) -> bool:
    """Whether retention has dropped samples of a block or its context. Their rollups remain."""
    frames, grid = blocks.layout(source).with_context(start), source.grid
    first, stop = grid.time(frames.start - frames.start % WINDOW_FRAMES), grid.time(frames.stop)
    own = select(ChannelRow.channel_id).where(ChannelRow.source_id == source.source_id)
    once, still = (
        select(func.count())
        .where(table.channel_id.in_(own), table.started >= first, table.started < stop)
        .scalar_subquery()
        for table in (Rollup, RawWindow)
    )
    return bool(db.scalar(select(once > still)))
