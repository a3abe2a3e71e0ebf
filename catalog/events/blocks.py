"""Blocks: the fixed spans in which a source is analysed, and the record of what is outstanding.

A block's events depend only on the models and on the samples in and around it, so they do not
depend on how the samples arrived or on which worker took the block. A block is open while a live
stream is filling it or its context. What is found in it until then is provisional.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, case, exists, func, select, update
from sqlalchemy.dialects.postgresql import array, insert
from sqlalchemy.orm import Session, aliased

from catalog.db import locks
from catalog.db.models.analysis import Block
from catalog.db.models.measurements import Source

#: A block that has killed its worker this often is set aside, as is one that raises an error.
MOST_ATTEMPTS = 3
#: It is tried again after as long as it has already waited, within these limits.
RETRY_AFTER = timedelta(minutes=1), timedelta(days=1)
#: A stream that has sent nothing for this many seconds, and frames, is taken to have ended.
SILENCE_S, SILENCE_FRAMES = 15, 3
#: When one listener ends, the source's other streams have this long to show that they go on.
_HANDOVER = timedelta(seconds=2)

_NOW = func.statement_timestamp()
_CHANGED = Block.analysed_revision < Block.revision
#: The blocks whose final analysis is still to come.
WAITING = _CHANGED | Block.partial | Block.provisional
_OPEN = func.coalesce(Block.open_until > _NOW, False)
_FAILED = Block.attempts >= MOST_ATTEMPTS
_DUE = Block.due_at <= _NOW
_WORTH_TRYING = ~_FAILED | _DUE


@dataclass(frozen=True)
class Layout:
    """A source's block length and context, in frames."""

    size: int
    context: int

    def start_of(self, frame: int) -> int:
        return frame - frame % self.size

    def core(self, start: int) -> range:
        return range(start, start + self.size)

    def with_context(self, start: int) -> range:
        return range(start - self.context, start + self.size + self.context)


@dataclass(frozen=True)
class Backlog:
    """What awaits analysis. `waiting_since` is when the oldest of it arrived."""

    blocks: int
    seconds: float
    waiting_since: datetime | None
    failed_blocks: int


def layout(source: Source) -> Layout:
    return Layout(source.grid.block_frames, source.grid.context_frames)


def _of(source: Source) -> ColumnElement[bool]:
    return Block.source_id == source.source_id


def mark_changed(
    db: Session, source: Source, changed: Iterable[range], *, streaming: bool = False
) -> None:
    """Record that samples changed in these frame ranges, each within one raw window.

    `streaming` says that they came from a live stream, so that the next frames will follow.
    """
    spans, holding, near, changed = layout(source), set(), set(), list(changed)
    for frames in changed:
        holding.add(spans.start_of(frames.start))
        near.add(spans.start_of(frames.start - spans.context))
        near.add(spans.start_of(frames.stop - 1 + spans.context))
    if not holding:
        return
    known = db.scalars(select(Block.start_frame).where(_of(source), Block.start_frame.in_(near)))
    rows = [{"source_id": source.source_id, "start_frame": at} for at in sorted({*holding, *known})]
    statement = insert(Block)
    updates = {
        "revision": Block.revision + 1,
        "attempts": 0,
        "error": None,
        "changed_at": case((_CHANGED & ~_FAILED, Block.changed_at), else_=func.now()),
    }
    if streaming:
        head, now = max(frames.stop for frames in changed), db.execute(select(_NOW)).scalar_one()
        silence = timedelta(seconds=max(SILENCE_S, float(SILENCE_FRAMES / source.grid.rate)))
        for row in rows:
            is_open = head < spans.with_context(row["start_frame"]).stop
            row["open_until"] = now + silence * is_open
        updates["open_until"] = statement.excluded.open_until
    key = [Block.source_id, Block.start_frame]
    db.execute(statement.on_conflict_do_update(index_elements=key, set_=updates), rows)


def _update(db: Session, which: ColumnElement[bool], source: Source, **values: object) -> None:
    # Rows are locked in order, as `mark_changed` locks them, so that the two cannot deadlock.
    rows = select(Block.start_frame).where(_of(source), which).order_by(Block.start_frame)
    chosen = Block.start_frame.in_(rows.with_for_update())
    statement = update(Block).where(_of(source), chosen).values(values)
    db.execute(statement.execution_options(synchronize_session=False))


def _mark(db: Session, which: ColumnElement[bool], source: Source) -> None:
    afresh = {"attempts": 0, "error": None, "changed_at": func.now()}
    _update(db, which, source, revision=Block.revision + 1, **afresh)


def mark_all(db: Session, source: Source, *, inherited: bool = False) -> None:
    """Have the source analysed again. What an earlier release analysed, only with `inherited`."""
    _mark(db, _of(source) if inherited else ~Block.inherited, source)


def mark_unseen_by(db: Session, source: Source, detectors: Collection[str]) -> None:
    """Have these detectors look at the whole source again."""
    for name in detectors:
        _update(db, _of(source), source, detectors=func.array_remove(Block.detectors, name))


def mark_provisional(db: Session, source: Source) -> None:
    """Have the final analysis made of the provisional blocks that are no longer open."""
    _mark(db, Block.provisional & ~_CHANGED & ~_OPEN, source)


def retry_failed(db: Session, source: Source) -> None:
    """Give each block that is set aside one more attempt, at once."""
    _update(db, WAITING & _FAILED, source, due_at=func.now())


def close_stream(db: Session, source: Source) -> None:
    """Record that a listener has ended, so that its events need not wait to become final."""
    _update(db, WAITING & _OPEN, source, open_until=func.least(Block.open_until, _NOW + _HANDOVER))


def outstanding(
    db: Session,
    source: Source,
    detectors: Collection[str],
    *,
    whole: bool,
    history: bool,
) -> dict[int, int]:
    """The revision of each block that needs analysis, by its start, in the order to take them.

    `whole` says that `detectors` are the source's usual set. `history` is for a run that a person
    asked for: it takes open blocks at once, and unchanged ones that a detector has not seen.
    """
    needed = _CHANGED | Block.partial if whole else _CHANGED
    if not history:
        needed &= ~_OPEN | _DUE
    elif detectors:
        unseen = ~Block.detectors.bool_op("@>")(array(detectors).cast(Block.detectors.type))
        needed |= unseen & ~Block.inherited if whole else unseen
    query = select(Block.start_frame, Block.revision).where(_of(source), needed, _WORTH_TRYING)
    return dict(db.execute(query.order_by(Block.attempts, Block.start_frame)).all())


def get(db: Session, source: Source, start: int) -> Block | None:
    return db.get(Block, (source.source_id, start), populate_existing=True)


def claim(db: Session, source: Source, start: int, *, wait: bool) -> Block | None:
    """The block, locked until the transaction ends; None if another worker has it."""
    claimed = locks.claim(db, f"block {source.source_id} {start}", wait=wait)
    return get(db, source, start) if claimed else None


def _this(block: Block) -> ColumnElement[bool]:
    return (Block.source_id == block.source_id) & (Block.start_frame == block.start_frame)


def _next_try() -> ColumnElement[datetime]:
    soonest, latest = RETRY_AFTER
    return _NOW + func.least(func.greatest(_NOW - Block.changed_at, soonest), latest)


def count_attempt(db: Session, block: Block) -> bool:
    """Record an attempt before it is made. False if the block is set aside and not yet due."""
    last = Block.attempts + 1 >= MOST_ATTEMPTS
    values = {"attempts": Block.attempts + 1, "due_at": case((last, _next_try()), else_=_NOW)}
    statement = update(Block).where(_this(block), _WORTH_TRYING).values(values)
    counted = statement.returning(Block.attempts).execution_options(synchronize_session=False)
    return db.scalar(counted) is not None


def forgive_attempt(db: Session, source: Source, start: int) -> None:
    """Take back an attempt that failed through no fault of the block's."""
    fewer = func.greatest(Block.attempts - 1, 0)
    _update(db, Block.start_frame == start, source, attempts=fewer, due_at=func.now())


def set_aside(db: Session, source: Source, start: int, error: str) -> None:
    values = {"attempts": MOST_ATTEMPTS, "error": error, "due_at": _next_try()}
    _update(db, Block.start_frame == start, source, **values)


def is_open(db: Session, source: Source, start: int) -> bool:
    return bool(db.scalar(select(exists().where(_of(source), Block.start_frame == start, _OPEN))))


def is_streaming(db: Session, source: Source) -> bool:
    return bool(db.scalar(select(exists().where(_of(source), WAITING, _OPEN))))


def any_provisional(db: Session, source: Source) -> bool:
    """Whether frames of a stream still await their final analysis."""
    streamed = Block.open_until.is_not(None)
    return bool(db.scalar(select(exists().where(_of(source), WAITING, streamed, ~_FAILED))))


def starts(db: Session, source: Source, frames: range) -> list[int]:
    """The starts of the blocks that hold any of these frames, in order of time."""
    within = Block.start_frame.between(layout(source).start_of(frames.start), frames.stop - 1)
    query = select(Block.start_frame).where(_of(source), within).order_by(Block.start_frame)
    return list(db.scalars(query))


def latest(db: Session, source: Source, count: int) -> list[int]:
    """The starts of the source's last blocks, in order of time."""
    query = select(Block.start_frame).where(_of(source)).order_by(Block.start_frame.desc())
    return sorted(db.scalars(query.limit(count)))


def failed(db: Session, source: Source) -> list[Block]:
    query = select(Block).where(_of(source), _FAILED).order_by(Block.start_frame)
    return list(db.scalars(query.execution_options(populate_existing=True)))


def unanalysed(db: Session, source: Source, among: Collection[int]) -> list[Block]:
    """Those of these blocks whose samples could not be searched for events."""
    query = select(Block).where(_of(source), Block.unanalysed.is_not(None))
    found = db.scalars(query.order_by(Block.start_frame).execution_options(populate_existing=True))
    return [block for block in found if block.start_frame in among]


def any_inherited(db: Session, source: Source) -> bool:
    """Whether some events are still those that an earlier release found."""
    return bool(db.scalar(select(exists().where(_of(source), Block.inherited))))


def _ready() -> ColumnElement[bool]:
    """The blocks that a worker should take now, unasked."""
    other = aliased(Block)
    waiting = (other.analysed_revision < other.revision) | other.partial | other.provisional
    streaming = exists().where(other.source_id == Block.source_id, waiting, other.open_until > _NOW)
    new = (_CHANGED | Block.partial) & (~_OPEN | _DUE)
    return WAITING & _WORTH_TRYING & (new | (Block.provisional & ~streaming))


def _sources_with(db: Session, condition: ColumnElement[bool]) -> list[Source]:
    having = select(Block.source_id).where(condition)
    return list(db.scalars(select(Source).where(Source.source_id.in_(having))))


def sources_waiting(db: Session) -> list[Source]:
    """The sources with data to analyse. Cheap enough to ask every second."""
    return _sources_with(db, _ready())


def sources_streaming(db: Session) -> list[Source]:
    """The sources that a live stream is filling. As cheap."""
    return _sources_with(db, WAITING & _OPEN)


def backlog(db: Session, source: Source) -> Backlog:
    # A streamed block changes all the time, so it has waited only since it fell due.
    fell_due = case((_OPEN, Block.due_at), else_=Block.open_until)
    query = select(
        func.count().filter(_ready()),
        func.min(func.greatest(Block.changed_at, fell_due)).filter(_ready(), ~_FAILED),
        func.count().filter(_FAILED),
    )
    query = query.select_from(Block).where(_of(source), WAITING)
    count, since, failures = db.execute(query).one()
    return Backlog(count, float(count * layout(source).size / source.grid.rate), since, failures)
