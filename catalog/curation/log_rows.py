"""Queries about the rows of operators' logs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import func, select, text
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.models.events import Event
from catalog.db.models.labels import LogRow
from catalog.db.models.measurements import Source
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import to_datetime, to_ns

#: The widest tolerance, in seconds. It bounds the search for the rows that an event may match.
LARGEST_TOLERANCE_S = 3600.0
#: The coarsest rounding of a time that is allowed for. Beyond it, the tolerance serves.
_COARSEST_S = 60.0
#: A row may be logged while its event lasts, up to this long after the onset.
_LASTING = timedelta(minutes=10)


@dataclass(frozen=True)
class Nearby:
    """An event within a row's tolerance. `name` is what a person calls it or its cluster."""

    log_row_id: int
    event_id: int
    onset: datetime
    cluster_id: int | None
    name: str | None
    place: str | None


def add(
    db: Session, source: Source, logged: Sequence[LoggedEvent], file: str, tolerance_s: float
) -> tuple[list[LogRow], int]:
    """Store a log. Returns its rows, and how many of them the catalog did not hold yet."""
    seen: Counter[tuple[datetime, str]] = Counter()
    rows = []
    for entry in logged:
        time = to_datetime(entry.time_ns)
        seen[time, entry.label] += 1
        resolution = min(entry.resolution_s, _COARSEST_S)
        # The time may have been rounded to the nearest, or cut off.
        earliest = time - timedelta(seconds=resolution / 2 + tolerance_s)
        latest = time + timedelta(seconds=resolution + tolerance_s)
        if entry.until_ns is not None:
            earliest, latest = time, to_datetime(entry.until_ns)
        rows.append(
            {
                "source_id": source.source_id,
                "logged_at": time,
                "label": entry.label,
                "occurrence": seen[time, entry.label],
                "location": list(entry.location),
                "resolution_s": resolution,
                "earliest": earliest,
                "latest": latest,
                "record": entry.record,
                "file": file,
                "line": entry.line,
            }
        )
    if not rows:
        return [], 0
    count = select(func.count()).where(LogRow.source_id == source.source_id)
    before = db.execute(count).scalar_one()
    new = insert(LogRow)
    upsert = new.on_conflict_do_update(
        index_elements=["source_id", "logged_at", "label_in_file", "occurrence"],
        set_={
            name: new.excluded[name] for name in ("resolution_s", "earliest", "latest", "record")
        },
    )
    stored = db.scalars(
        upsert.returning(LogRow), rows, execution_options={"populate_existing": True}
    )
    return list(stored), db.execute(count).scalar_one() - before


def around(db: Session, source: Source, event_ids: Sequence[int]) -> list[LogRow]:
    """The rows that any of these events is matched with, or lies within the tolerance of."""
    statement = text("""
        SELECT r.* FROM events e, LATERAL (
            SELECT * FROM log_rows
            WHERE source_id = :source AND latest BETWEEN e.onset AND e.onset + :widest
                AND earliest <= least(e.ended, e.onset + :lasting)
            OFFSET 0
        ) r
        WHERE e.event_id = ANY(:events)
        UNION SELECT r.* FROM events e, LATERAL (
            SELECT * FROM log_rows WHERE source_id = :source AND latest >= e.onset
            ORDER BY latest LIMIT 1
        ) r
        WHERE e.event_id = ANY(:events) AND r.record IS NOT NULL AND r.earliest <= e.onset
        UNION SELECT * FROM log_rows WHERE event_id = ANY(:events)
    """)
    values = {
        "source": source.source_id,
        "events": list(event_ids),
        "lasting": _LASTING,
        "widest": _LASTING + timedelta(seconds=2 * (LARGEST_TOLERANCE_S + _COARSEST_S)),
    }
    query = select(LogRow).from_statement(statement).execution_options(populate_existing=True)
    return list(db.scalars(query, values))


def nearby(db: Session, source: Source, rows: Sequence[LogRow]) -> list[Nearby]:
    """The events within each row's tolerance, except those that other rows have taken."""
    statement = text("""
        SELECT r.log_row_id, e.event_id, e.onset, e.cluster_id,
            CASE WHEN e.label_origin = 'manual' THEN e.label ELSE c.given_label END, e.location[1]
        FROM log_rows r, LATERAL (
            SELECT * FROM events
            WHERE source_id = r.source_id AND ended >= r.earliest AND onset <= r.latest
                AND dismissed_at IS NULL
                AND onset_frame BETWEEN
                    CAST((extract(epoch FROM r.earliest - :lasting) - 1) * :rate - 1 AS bigint)
                    AND CAST((extract(epoch FROM r.latest) + 1) * :rate + 1 AS bigint)
            OFFSET 0
        ) e LEFT JOIN clusters c USING (cluster_id)
        WHERE r.log_row_id = ANY(:rows) AND NOT EXISTS (
            SELECT FROM log_rows other
            WHERE other.event_id = e.event_id AND other.log_row_id <> ALL(:rows))
        ORDER BY r.log_row_id, e.onset
    """)
    values = {
        "rows": [row.log_row_id for row in rows],
        "rate": float(source.grid.rate),
        "lasting": _LASTING,
    }
    return [Nearby(*row) for row in db.execute(statement, values)]


def clip_events(db: Session, rows: Sequence[LogRow]) -> dict[int, dict[int, float]]:
    """For each row that names a clip, by its id: its events' severities, in order of onset."""
    statement = text("""
        SELECT r.log_row_id, e.event_id, e.severity FROM log_rows r, LATERAL (
            SELECT event_id, severity, onset FROM events
            WHERE source_id = r.source_id AND onset BETWEEN r.earliest AND r.latest
                AND dismissed_at IS NULL AND vanished_at IS NULL
            OFFSET 0
        ) e
        WHERE r.log_row_id = ANY(:rows) ORDER BY e.onset
    """)
    found: dict[int, dict[int, float]] = {row.log_row_id: {} for row in rows}
    for row_id, event_id, severity in db.execute(statement, {"rows": list(found)}):
        found[row_id][event_id] = severity
    return found


def holders(db: Session, event_ids: Sequence[int]) -> dict[int, int]:
    """The id of the row that each of these events is matched with, if any."""
    query = select(LogRow.event_id, LogRow.log_row_id).where(LogRow.event_id.in_(event_ids))
    return {event_id: row_id for event_id, row_id in db.execute(query) if event_id}


def numbered(db: Session, row_ids: Sequence[int]) -> list[LogRow]:
    query = select(LogRow).where(LogRow.log_row_id.in_(row_ids))
    return list(db.scalars(query.execution_options(populate_existing=True)))


def empty_clips(db: Session, source: Source) -> list[tuple[str, str]]:
    """The file and label of each labelled clip that holds no event."""
    statement = text("""
        SELECT record, label FROM log_rows r
        WHERE source_id = :source AND record IS NOT NULL AND event_id IS NULL AND NOT dismissed
            AND NOT EXISTS (
                SELECT FROM events WHERE source_id = r.source_id AND dismissed_at IS NULL
                    AND onset BETWEEN r.earliest AND r.latest)
        ORDER BY record
    """)
    rows = db.execute(statement, {"source": source.source_id})
    return [(record, label) for record, label in rows]


def pair(db: Session, events: Mapping[LogRow, int | None]) -> None:
    """Match rows with events. They let go first, since two of them may be trading events."""
    for row in events:
        row.event_id = None
    db.flush()
    for row, event_id in events.items():
        row.event_id = event_id
    db.flush()


def known_events(db: Session, source: Source) -> list[LoggedEvent]:
    """What people and logs say happened, in time order: log rows, matched or not, and labels."""
    own = select(Event).filter_by(source_id=source.source_id, dismissed_at=None, vanished_at=None)
    manual = own.filter_by(label_origin="manual")
    given = {event.event_id: event for event in db.scalars(manual)}
    rows = db.scalars(select(LogRow).filter_by(source_id=source.source_id, dismissed=False))
    known = [LoggedEvent(to_ns(event.onset), event.label or "") for event in given.values()] + [
        _as_logged(row) for row in rows if row.event_id not in given
    ]
    return sorted(known, key=lambda event: event.time_ns)


def _as_logged(row: LogRow) -> LoggedEvent:
    until_ns = to_ns(row.latest) if row.record else None
    time_ns, location = to_ns(row.logged_at), tuple(row.location)
    return LoggedEvent(
        time_ns, row.label, location, row.resolution_s, row.line, row.record, until_ns
    )
