"""What a person does to labels, from the command line, the web page or Python.

Each function takes the source's lock and spreads the change at once. None of them commits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy.orm import Session

from catalog.curation import clusters, labels, log_rows, shapes
from catalog.curation.labels import Label
from catalog.db.locks import Lock, hold
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from workers.steps import label as job

LONGEST_LABEL = 200
#: How far a log's time may be off, beyond its rounding: about a control room's scan period.
TOLERANCE_S = 3.0


@dataclass(frozen=True)
class UnmatchedRow:
    line: int
    time: datetime
    label: str


@dataclass(frozen=True)
class Imported:
    """`new` rows were not in the catalog yet; `ambiguous` ones had a choice of events."""

    rows: int
    new: int
    matched: int
    ambiguous: int
    unmatched: tuple[UnmatchedRow, ...]


def label_event(db: Session, event_id: int, label: str) -> int:
    """Name an event. Returns how many other events' labels changed."""
    name = _checked(label)
    source = locked_source(db, shapes.member(db, event_id).source_id)
    labels.write(db, {event_id: Label(name, "manual")})
    return _follow(db, source, event_id)


def unlabel_event(db: Session, event_id: int) -> int:
    """Take back a person's label, or else a log's. Returns how many labels changed in turn."""
    source = locked_source(db, shapes.member(db, event_id).source_id)
    origin = shapes.member(db, event_id).label_origin
    if origin not in TRUSTED_ORIGINS:
        raise InputError(_nothing_to_remove(event_id, origin))
    if origin == "log":
        log_rows.dismiss(db, event_id)
    labels.write(db, {event_id: None})
    return _follow(db, source, event_id)


def label_cluster(db: Session, cluster_id: int, label: str) -> int:
    """Name a cluster, and so its past and future events. Returns how many labels changed."""
    return _name_cluster(db, cluster_id, _checked(label))


def unlabel_cluster(db: Session, cluster_id: int) -> int:
    """Take back a person's name for a cluster. Returns how many events' labels changed."""
    if clusters.numbered(db, cluster_id).given_label is None:
        raise InputError(
            f"Nobody has named cluster {cluster_id} itself. If it has a label, that comes from "
            "its labelled events: remove theirs, or give the cluster another."
        )
    return _name_cluster(db, cluster_id, None)


def import_log(
    db: Session,
    source: Source,
    logged: Sequence[LoggedEvent],
    file: str = "",
    tolerance_s: float = TOLERANCE_S,
) -> Imported:
    """Keep a log's rows and label the events that they match. The rest wait for their events."""
    if not 0 < tolerance_s <= log_rows.LARGEST_TOLERANCE_S:
        raise InputError(
            f"The tolerance must be above 0 and at most {log_rows.LARGEST_TOLERANCE_S:.0f} seconds."
        )
    logged = [replace(row, label=_tidied(row.label)) for row in logged]
    hold(db, Lock.EVENTS, source.source_id)
    rows, new = log_rows.add(db, source, logged, file, tolerance_s)
    rematched = job.match_rows(db, source, rows)
    job.relabel(db, source, list(rematched), taught=bool(rematched))
    matched = [row for row in rows if row.event_id]
    waiting = sorted((r for r in rows if not r.event_id and not r.dismissed), key=lambda r: r.line)
    unmatched = tuple(UnmatchedRow(row.line, row.logged_at, row.label) for row in waiting)
    return Imported(len(rows), new, len(matched), sum(r.candidates > 1 for r in matched), unmatched)


def locked_source(db: Session, source_id: int) -> Source:
    """A source, once no job is changing its events."""
    hold(db, Lock.EVENTS, source_id)
    return db.get_one(Source, source_id)


def _name_cluster(db: Session, cluster_id: int, name: str | None) -> int:
    source = locked_source(db, clusters.numbered(db, cluster_id).source_id)
    labels.give(db, clusters.numbered(db, cluster_id), name)
    changed = job.rename(db, source, {cluster_id}) or _spread_within(db, source, cluster_id)
    return changed + job.offer_to_unnamed(db, source)


def _follow(db: Session, source: Source, event_id: int) -> int:
    changed = job.relabel(db, source, [event_id], taught=True)
    return changed + _spread_within(db, source, shapes.member(db, event_id).cluster_id)


def _spread_within(db: Session, source: Source, cluster_id: int | None) -> int:
    """A cluster's name may be unchanged, and yet now stand above the dictionary, or no longer."""
    return job.spread(db, source, labels.open_members(db, [cluster_id] if cluster_id else []))


def _tidied(label: str) -> str:
    """A log's free text as a label. One long remark must not have the whole log refused."""
    words = "".join(letter if letter.isprintable() else " " for letter in label).split()
    return " ".join(words)[:LONGEST_LABEL].rstrip()


def _checked(label: str) -> str:
    name = " ".join(label.split())
    if not name or len(name) > LONGEST_LABEL or not name.isprintable():
        raise InputError(f"A label must be 1 to {LONGEST_LABEL} printable characters.")
    return name


def _nothing_to_remove(event_id: int, origin: str | None) -> str:
    if origin is None:
        return f"Event {event_id} has no label to remove."
    return (
        f"Event {event_id} has its label from its {origin}, which would give it again. "
        f"Give it the right one with `pmucat label event {event_id} LABEL`."
    )
