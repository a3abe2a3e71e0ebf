"""Blocks: the fixed spans in which a source is analysed, and the record of what is outstanding.

A block's events depend only on the models and on the samples in and around it, so they do not
depend on how the samples arrived or on which worker took the block.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, case, func, select, update
from sqlalchemy.dialects.postgresql import array, insert
from sqlalchemy.orm import Session

from catalog.db import locks
from catalog.db.models.analysis import Block
from catalog.db.models.measurements import Source
from catalog.samples.windows import WINDOW_FRAMES

#: Long beside its context, and short enough for 500 PMUs to fit a worker's memory. A block is a
#: whole number of raw windows. Stored data depends on this number.
BLOCK_S = 300
#: Analysed on each side of a block: more than any detector looks back or ahead.
CONTEXT_S = 45
#: A slow source gets at least this many frames, to show its noise.
CONTEXT_FRAMES = 300
#: A block that has killed its worker this often is set aside until its data changes.
MOST_ATTEMPTS = 3

WAITING = (Block.analysed_revision < Block.revision) | Block.partial
_WORTH_TRYING = Block.attempts < MOST_ATTEMPTS


@dataclass(frozen=True)
class Layout:
    """A source's block length and context, in frames."""

    size: int
    context: int

    def start_of(self, frame: int) -> int:
        return frame - frame % self.size

    def core(self, start: int) -> range:
        return range(start, start + self.size)


@dataclass(frozen=True)
class Backlog:
    """What awaits analysis. `waiting_since` is when the oldest of it arrived."""

    blocks: int
    seconds: float
    waiting_since: datetime | None
    failed_blocks: int


def layout(source: Source) -> Layout:
    rate = source.grid.rate
    size = max(1, round(BLOCK_S * rate / WINDOW_FRAMES)) * WINDOW_FRAMES
    return Layout(size, max(CONTEXT_FRAMES, round(CONTEXT_S * rate)))


def _of(source: Source) -> ColumnElement[bool]:
    return Block.source_id == source.source_id


def mark_changed(db: Session, source: Source, changed: Iterable[range]) -> None:
    """Record that samples changed in these frame ranges, each within one raw window."""
    spans, holding, near = layout(source), set(), set()
    for frames in changed:
        holding.add(spans.start_of(frames.start))
        near.add(spans.start_of(frames.start - spans.context))
        near.add(spans.start_of(frames.stop - 1 + spans.context))
    if not holding:
        return
    known = db.scalars(select(Block.start_frame).where(_of(source), Block.start_frame.in_(near)))
    statement = insert(Block).on_conflict_do_update(
        index_elements=[Block.source_id, Block.start_frame],
        set_={
            "revision": Block.revision + 1,
            "attempts": 0,
            "error": None,
            "changed_at": case((WAITING, Block.changed_at), else_=func.now()),
        },
    )
    starts = sorted(holding.union(known))
    db.execute(statement, [{"source_id": source.source_id, "start_frame": at} for at in starts])


def _update(db: Session, which: ColumnElement[bool], source: Source, **values: object) -> None:
    # Rows are locked in order, as `mark_changed` locks them, so that the two cannot deadlock.
    rows = select(Block.start_frame).where(_of(source), which).order_by(Block.start_frame)
    chosen = Block.start_frame.in_(rows.with_for_update())
    db.execute(update(Block).where(_of(source), chosen).values(values))


def mark_all(db: Session, source: Source, *, forget_detectors: bool = False) -> None:
    """Have the whole source analysed again."""
    values = {"revision": Block.revision + 1, "attempts": 0, "error": None}
    _update(db, _of(source), source, **values, **({"detectors": []} if forget_detectors else {}))


def forgive_errors(db: Session, source: Source) -> None:
    """Give another chance to the blocks that failed without harming their worker."""
    _update(db, Block.error.is_not(None), source, attempts=0, error=None)


def outstanding(
    db: Session, source: Source, detectors: Collection[str], *, whole: bool, history: bool
) -> dict[int, int]:
    """The revision of each block that needs analysis, by its start, in the order to take them.

    `whole` says that `detectors` are all that the source has. With `history`, unchanged blocks
    that one of them has not seen are included.
    """
    needed = WAITING if whole else Block.analysed_revision < Block.revision
    if history and detectors:
        needed |= ~Block.detectors.bool_op("@>")(array(detectors).cast(Block.detectors.type))
    query = select(Block.start_frame, Block.revision).where(_of(source), needed, _WORTH_TRYING)
    return dict(db.execute(query.order_by(Block.attempts, Block.start_frame)).all())


def get(db: Session, source: Source, start: int) -> Block | None:
    return db.get(Block, (source.source_id, start), populate_existing=True)


def claim(db: Session, source: Source, start: int, *, wait: bool) -> Block | None:
    """The block, locked until the transaction ends; None if another worker has it."""
    claimed = locks.claim(db, f"block {source.source_id} {start}", wait=wait)
    return get(db, source, start) if claimed else None


def latest(db: Session, source: Source, count: int) -> list[int]:
    """The starts of the source's last blocks, in order of time."""
    query = select(Block.start_frame).where(_of(source)).order_by(Block.start_frame.desc())
    return sorted(db.scalars(query.limit(count)))


def failed(db: Session, source: Source) -> list[Block]:
    query = select(Block).where(_of(source), ~_WORTH_TRYING).order_by(Block.start_frame)
    return list(db.scalars(query.execution_options(populate_existing=True)))


def sources_waiting(db: Session) -> list[Source]:
    """The sources with new data. Cheap enough to ask every second."""
    waiting = select(Block.source_id).where(WAITING, _WORTH_TRYING)
    return list(db.scalars(select(Source).where(Source.source_id.in_(waiting))))


def backlog(db: Session, source: Source) -> Backlog:
    query = select(
        func.count().filter(_WORTH_TRYING),
        func.min(Block.changed_at).filter(_WORTH_TRYING),
        func.count().filter(~_WORTH_TRYING),
    )
    count, since, failures = db.execute(query.where(_of(source), WAITING)).one()
    return Backlog(count, float(count * layout(source).size / source.grid.rate), since, failures)
