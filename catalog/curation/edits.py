"""What people have set about labels, read and written as a whole so that an edit can be undone.

Every other label follows from these, so an edit records no more.
"""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Self

from sqlalchemy import delete, func, select, text
from sqlalchemy.orm import Session

from catalog.curation import labels
from catalog.curation.labels import Label
from catalog.db.models.base import LARGEST_ID
from catalog.db.models.clusters import Cluster
from catalog.db.models.dictionary import AtomRow, DictionaryRow
from catalog.db.models.events import Event
from catalog.db.models.labels import LabelEdit, LogRow, UnsharedLabel
from catalog.db.models.measurements import Source
from catalog.domain.errors import NotFoundError


@dataclass(frozen=True)
class Given:
    """Names by the ids of the rows that bear them. None is for no name."""

    #: Manual labels.
    events: Mapping[int, str | None] = field(default_factory=dict)
    #: Whether an event's manual label is its own alone.
    unshared: Mapping[int, bool] = field(default_factory=dict)
    clusters: Mapping[int, str | None] = field(default_factory=dict)
    #: When a cluster was named, in ISO 8601. One that is left out is named now.
    named_at: Mapping[int, str] = field(default_factory=dict, compare=False)
    log_rows: Mapping[int, str] = field(default_factory=dict)
    #: Whether a log row is dismissed.
    dismissed: Mapping[int, bool] = field(default_factory=dict)
    atoms: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{name: {int(k): v for k, v in own.items()} for name, own in stored.items()})

    def among(self, other: "Given") -> "Given":
        """Without the rows that `other` lacks, such as events that have since been deleted."""
        theirs = asdict(other) | {"named_at": self.named_at}
        own = asdict(self)
        return Given(**{n: {k: v for k, v in own[n].items() if k in theirs[n]} for n in own})


def read(db: Session, wanted: Given) -> Given:
    """What the rows of `wanted` bear now."""
    db.flush()
    manual = select(Event.event_id, Event.label, Event.label_origin)
    events = db.execute(manual.where(Event.event_id.in_(wanted.events))).all()
    alone = select(UnsharedLabel.event_id).where(UnsharedLabel.event_id.in_(wanted.unshared))
    unshared = set(db.scalars(alone))
    named = select(Cluster.cluster_id, Cluster.given_label, Cluster.given_at)
    clusters = db.execute(named.where(Cluster.cluster_id.in_(wanted.clusters))).all()
    logged = select(LogRow.log_row_id, LogRow.label, LogRow.dismissed)
    rows = db.execute(logged.where(LogRow.log_row_id.in_([*wanted.log_rows, *wanted.dismissed])))
    log_rows = rows.all()
    atoms = select(AtomRow.atom_id, AtomRow.label).where(AtomRow.atom_id.in_(wanted.atoms))
    return Given(
        {id_: label if origin == "manual" else None for id_, label, origin in events},
        {id_: id_ in unshared for id_, _, _ in events if id_ in wanted.unshared},
        {id_: label for id_, label, _ in clusters},
        {id_: at.isoformat() for id_, _, at in clusters if at},
        {id_: label for id_, label, _ in log_rows if id_ in wanted.log_rows},
        {id_: dismissed for id_, _, dismissed in log_rows if id_ in wanted.dismissed},
        {row.atom_id: row.label for row in db.execute(atoms)},
    )


def write(db: Session, given: Given, author: str) -> None:
    """Set these names. The labels that follow from them are left to the caller."""
    present = read(db, given).events
    manual = {e: name for e, name in given.events.items() if name != present[e]}
    labels.write(db, {e: Label(n, "manual") if n else None for e, n in manual.items()}, author)
    db.execute(delete(UnsharedLabel).where(UnsharedLabel.event_id.in_(given.unshared)))
    db.add_all(UnsharedLabel(event_id=e) for e, alone in given.unshared.items() if alone)
    for cluster_id, name in given.clusters.items():
        cluster = db.get_one(Cluster, cluster_id, populate_existing=True)
        labels.give(db, cluster, name, author)
        if name and cluster_id in given.named_at:
            cluster.given_at = datetime.fromisoformat(given.named_at[cluster_id])
    for row_id, dismissed in given.dismissed.items():
        row = db.get_one(LogRow, row_id, populate_existing=True)
        row.dismissed, row.event_id = dismissed, None
    db.flush()
    _rename(db, "log_rows", "log_row_id", given.log_rows)
    _rename(db, "atoms", "atom_id", given.atoms)


def _rename(db: Session, table: str, key: str, names: Mapping[int, str]) -> None:
    statement = text(f"""
        UPDATE {table} t
        SET label = n.label, renamed_from = nullif(coalesce(renamed_from, t.label), n.label)
        FROM unnest(CAST(:ids AS bigint[]), CAST(:labels AS text[])) AS n (id, label)
        WHERE t.{key} = n.id
    """)
    if names:
        db.execute(statement, {"ids": list(names), "labels": list(names.values())})


def renaming(db: Session, source_ids: Collection[int], old: str, new: str) -> Given:
    """What must be set to give everything named `old` the name `new`."""
    events = select(Event.event_id).filter_by(label=old, label_origin="manual")
    clusters = select(Cluster.cluster_id).filter_by(given_label=old, retired_at=None)
    rows = select(LogRow.log_row_id).filter_by(label=old)
    atoms = select(AtomRow.atom_id).filter_by(label=old).join(DictionaryRow)
    named = dict.fromkeys(db.scalars(clusters.where(Cluster.source_id.in_(source_ids))), new)
    return Given(
        events=dict.fromkeys(db.scalars(events.where(Event.source_id.in_(source_ids))), new),
        clusters=named,
        named_at=read(db, Given(clusters=named)).named_at,
        log_rows=dict.fromkeys(db.scalars(rows.where(LogRow.source_id.in_(source_ids))), new),
        atoms=dict.fromkeys(db.scalars(atoms.where(DictionaryRow.source_id.in_(source_ids))), new),
    )


def bearing(db: Session, source: Source, names: Collection[str]) -> list[int]:
    """The events that have any of these labels."""
    own = select(Event.event_id).filter_by(source_id=source.source_id, dismissed_at=None)
    return list(db.scalars(own.where(Event.label.in_(names))))


def record(db: Session, edit: LabelEdit, before: Given, after: Given) -> None:
    edit.before, edit.after = asdict(before), asdict(after)
    db.add(edit)
    db.flush()


def numbered(db: Session, edit_id: int) -> LabelEdit:
    possible = 0 < edit_id <= LARGEST_ID
    if edit := db.get(LabelEdit, edit_id, populate_existing=True) if possible else None:
        return edit
    raise NotFoundError(f"There is no edit {edit_id}. `pmucat label history` lists them.")


def latest(db: Session, author: str) -> LabelEdit:
    """An author's last edit that has not been undone."""
    standing = select(LabelEdit).filter_by(author=author, undone_at=None)
    if edit := db.scalar(standing.order_by(LabelEdit.edit_id.desc()).limit(1)):
        return edit
    raise NotFoundError(f"{author} has no edit to undo. `pmucat label history` lists everyone's.")


def mark_undone(db: Session, edit: LabelEdit, author: str) -> None:
    edit.undone_at, edit.undone_by = db.scalar(select(func.clock_timestamp())), author
    db.flush()


#: The columns of `report.label_edits` that `pmucat label history` prints.
LISTED = ("edit_id", "created_at", "author", "source", "action", "changed", "undone_at")


def listing(db: Session, source: Source | None, limit: int) -> list[tuple[object, ...]]:
    """The latest edits that concern a source, or any, the newest first."""
    query = text(f"""
        SELECT {", ".join(LISTED)} FROM report.label_edits
        WHERE coalesce(source = :source, true) ORDER BY edit_id DESC LIMIT :limit
    """)
    rows = db.execute(query, {"source": source and source.name, "limit": limit})
    return [tuple(row) for row in rows]
