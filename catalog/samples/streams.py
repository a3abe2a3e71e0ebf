"""The live streams that pmucat is to listen to, and what their listeners report."""

from dataclasses import asdict, dataclass

from sqlalchemy import ColumnElement, and_, exists, func, select, text, update
from sqlalchemy.orm import Session

from catalog.db import database, locks
from catalog.db.models.measurements import StreamRow
from catalog.domain.errors import InputError, NotFoundError
from catalog.samples.ingest import placement

_HAS_LISTENER = text("""
    SELECT EXISTS (
        SELECT FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
            AND (classid::bigint << 32 | objid::bigint) = hashtextextended(:name, 0))
""")


@dataclass(frozen=True)
class Stream:
    """As the options of `listen`. A stream is known by its source, URL and IDCODE."""

    source: str
    url: str
    idcode: int | None = None
    pmu: str | None = None
    cfg3: bool = False
    passive: bool = False

    @classmethod
    def of(cls, row: StreamRow) -> "Stream":
        return cls(row.source, row.url, row.idcode, row.pmu, row.cfg3, row.passive)


def _is(stream: Stream) -> ColumnElement[bool]:
    return and_(
        StreamRow.source == stream.source,
        StreamRow.url == stream.url,
        StreamRow.idcode.is_not_distinct_from(stream.idcode),
    )


def every(db: Session) -> list[StreamRow]:
    query = select(StreamRow).order_by(StreamRow.stream_id)
    return list(db.scalars(query.execution_options(populate_existing=True)))


def any_configured(url: str) -> bool:
    with database.session(url) as db:
        return bool(db.scalar(select(exists().select_from(StreamRow))))


def add(db: Session, stream: Stream) -> int:
    """Add a stream, or change the options of one that is there. Returns its number."""
    placement._checked(stream.source, "source")
    if stream.pmu is not None:
        placement._checked(stream.pmu, "PMU")
    locks.claim(db, "streams", wait=True)
    changed = update(StreamRow).where(_is(stream)).values(asdict(stream))
    if number := db.scalar(changed.returning(StreamRow.stream_id)):
        return int(number)
    db.add(row := StreamRow(**asdict(stream)))
    db.flush()
    return row.stream_id


def remove(db: Session, which: str | None, source: str | None) -> Stream:
    """Remove the one stream that has this number, URL or source."""
    rows = [row for row in every(db) if source in (None, row.source)]
    found = [row for row in rows if which == str(row.stream_id)] or [
        row for row in rows if which in (None, row.url, row.source)
    ]
    if not found:
        raise NotFoundError("There is no such stream. `pmucat stream list` shows them.")
    if len(found) > 1:
        named = "; ".join(f"{row.stream_id} ({row.url} into {row.source})" for row in found)
        raise InputError(f"That fits several streams. Give the number of one: {named}.")
    db.delete(found[0])
    return Stream.of(found[0])


def report(db: Session, stream: Stream, trouble: str, *, received: bool) -> None:
    """Record why no frames come, if so, and whether some have just been stored."""
    values = {"trouble": trouble or None, **({"last_frame_at": func.now()} if received else {})}
    db.execute(update(StreamRow).where(_is(stream)).values(values))


def _lock_name(stream: Stream) -> str:
    return f"listener {stream.idcode} {stream.url} {stream.source}"


def announce_listener(db: Session, stream: Stream) -> None:
    """Show as the stream's listener for as long as this connection lasts."""
    db.execute(select(func.pg_advisory_lock_shared(func.hashtextextended(_lock_name(stream), 0))))


def has_listener(db: Session, stream: Stream) -> bool:
    return bool(db.scalar(_HAS_LISTENER, {"name": _lock_name(stream)}))
