"""What a person does to labels, from the command line, the web page or Python.

Each function takes the source's lock and spreads the change at once. None of them commits.
Without an `author`, the history names the person who runs the program.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from catalog.curation import clusters, edits, identifications, labels, log_rows, shapes
from catalog.curation.edits import Given
from catalog.curation.shapes import Member
from catalog.db.locks import Lock, hold
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.labels import LabelEdit
from catalog.db.models.measurements import Source
from catalog.domain import authors
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.findings import LoggedEvent
from workers.methods.labelling import spreading
from workers.steps import label as label_step

LONGEST_LABEL = 200
#: How far a log's time may be off, beyond its rounding: about a control room's scan period.
TOLERANCE_S = 3.0
_LAST_EDIT = "last label edit"


@dataclass(frozen=True)
class UnmatchedRow:
    line: int
    time: datetime
    label: str
    log_row_id: int
    #: The clip that the row names, if it names one.
    record: str | None


@dataclass(frozen=True)
class Imported:
    """`new` rows were not in the catalog yet; `ambiguous` ones had a choice of events."""

    rows: int
    new: int
    matched: int
    ambiguous: int
    unmatched: tuple[UnmatchedRow, ...]


@dataclass(frozen=True)
class Preview:
    """How many other events a label would change, and how many of those lose each label."""

    changed: int
    replaced: Mapping[str, int]


@dataclass(frozen=True)
class Undone:
    edit_id: int
    action: str
    #: How many events' labels changed back.
    changed: int


def label_event(
    db: Session, event_id: int, label: str, *, only: bool = False, author: str | None = None
) -> int:
    """Name an event, and unless `only`, those like it. Returns how many others changed."""
    name = _checked(label)
    event = _locked_event(db, event_id)
    given = Given(events={event_id: name}, unshared={event_id: only})
    if only:
        given = replace(given, clusters=_name_resting_on(db, event))
    action = f"Labelled event {event_id} {'alone ' if only else ''}as {name}"
    changed = _edit(db, event.source_id, given, action, author, spreads=not only)
    return len(changed.keys() - {event_id})


def unlabel_event(db: Session, event_id: int, *, author: str | None = None) -> int:
    """Take back a person's label, or else a log's. Returns how many others changed."""
    event = _locked_event(db, event_id)
    if event.label_origin not in TRUSTED_ORIGINS:
        raise InputError(_nothing_to_remove(event_id, event.label_origin))
    given = Given(events={event_id: None}, unshared={event_id: False})
    if event.label_origin == "log":
        rows = log_rows.holders(db, [event_id]).values()
        given = replace(given, dismissed=dict.fromkeys(rows, True))
    action = f"Removed the label {event.label} from event {event_id}"
    return len(_edit(db, event.source_id, given, action, author).keys() - {event_id})


def label_cluster(db: Session, cluster_id: int, label: str, *, author: str | None = None) -> int:
    """Name a cluster, and so its past and future events. Returns how many labels changed."""
    name = _checked(label)
    return _name_cluster(db, cluster_id, name, f"Labelled cluster {cluster_id} as {name}", author)


def unlabel_cluster(db: Session, cluster_id: int, *, author: str | None = None) -> int:
    """Take back a person's name for a cluster. Returns how many events' labels changed."""
    name = clusters.numbered(db, cluster_id).given_label
    if name is None:
        raise InputError(
            f"Nobody has named cluster {cluster_id} itself. If it has a label, that comes from "
            "its labelled events: remove theirs, or give the cluster another."
        )
    action = f"Removed the label {name} from cluster {cluster_id}"
    return _name_cluster(db, cluster_id, None, action, author)


def preview_event(db: Session, event_id: int, label: str) -> Preview:
    """What `label_event` would do to other events."""
    source_id = shapes.member(db, event_id).source_id
    return _preview(db, source_id, lambda: label_event(db, event_id, label), {event_id})


def preview_cluster(db: Session, cluster_id: int, label: str) -> Preview:
    """What `label_cluster` would do."""
    source_id = clusters.numbered(db, cluster_id).source_id
    return _preview(db, source_id, lambda: label_cluster(db, cluster_id, label), ())


def rename_label(
    db: Session, old: str, new: str, source: Source | None = None, *, author: str | None = None
) -> int:
    """Rename a label in one source or in all, and merge it if `new` is in use.

    Returns how many events' labels changed.
    """
    old, new = _checked(old), _checked(new)
    if old == new:
        raise InputError(f"The label is {new!r} already. Give another name.")
    source_id = source.source_id if source else None
    given = edits.renaming(db, [s.source_id for s in _locked_sources(db, source_id)], old, new)
    if given == Given():
        where = f" in {source.name}" if source else ""
        raise NotFoundError(f"There is no label {old!r}{where}. Upper and lower case differ.")
    return len(_edit(db, source_id, given, f"Renamed the label {old} to {new}", author))


def last_edit(db: Session) -> int | None:
    """The id of the edit that was last made in this session, for `undo`."""
    edit_id: int | None = db.info.get(_LAST_EDIT)
    return edit_id


def undo(db: Session, edit_id: int | None = None, *, author: str | None = None) -> Undone:
    """Take back an edit, or else the author's latest, with all that spread from it."""
    author = authors.author(author)
    edit = edits.latest(db, author) if edit_id is None else edits.numbered(db, edit_id)
    sources = _locked_sources(db, edit.source_id)
    edit = edits.numbered(db, edit.edit_id)
    if edit.undone_at:
        raise InputError(f"Edit {edit.edit_id} has been undone already, by {edit.undone_by}.")
    after = Given.from_json(edit.after)
    present = edits.read(db, after)
    if present != after.among(present):
        raise InputError(
            f"Edit {edit.edit_id} cannot be undone, because what it labelled has been labelled "
            "again since. Undo the later edit first: `pmucat label history` lists them."
        )
    if any(clusters.any_numbered(db, named).retired_at for named in present.clusters):
        raise InputError(
            f"Edit {edit.edit_id} cannot be undone, because re-clustering has since replaced a "
            "cluster that it named. Correct the label with `pmucat label cluster` or `rename`."
        )
    changed = _apply(db, sources, Given.from_json(edit.before).among(present), author)
    edits.mark_undone(db, edit, author)
    return Undone(edit.edit_id, edit.action, len(changed))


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
    rematched = label_step.match_rows(db, source, rows)
    label_step.relabel(db, source, list(rematched), taught=bool(rematched))
    # The records that several devices made of one event all match it, though one row holds it.
    matched = {row for row in rows if row.event_id or (row.record and row.candidates)}
    waiting = sorted(
        (r for r in rows if r not in matched and not r.dismissed), key=lambda r: r.line
    )
    unmatched = (
        UnmatchedRow(r.line, r.logged_at, r.label, r.log_row_id, r.record) for r in waiting
    )
    ambiguous = sum(row.candidates > 1 and not row.record for row in matched)
    return Imported(len(rows), new, len(matched), ambiguous, tuple(unmatched))


def locked_source(db: Session, source_id: int) -> Source:
    """A source, once no job is changing its events."""
    hold(db, Lock.EVENTS, source_id)
    return db.get_one(Source, source_id)


def _locked_sources(db: Session, source_id: int | None) -> list[Source]:
    """One source, or else all, locked in a fixed order so that two callers cannot deadlock."""
    every = select(Source.source_id).order_by(Source.source_id)
    return [locked_source(db, one) for one in ([source_id] if source_id else [*db.scalars(every)])]


def _locked_event(db: Session, event_id: int) -> Member:
    locked_source(db, shapes.member(db, event_id).source_id)
    event = shapes.member(db, event_id)
    if event.dismissed:
        raise InputError(
            f"Event {event_id} is dismissed. Restore it first: `pmucat event restore {event_id}`."
        )
    return event


def _name_resting_on(db: Session, event: Member) -> dict[int, str | None]:
    """The cluster's name, if it would lose that without this event's vote. It then keeps it."""
    if event.cluster_id is None or event.label is None:
        return {}
    cluster = clusters.numbered(db, event.cluster_id)
    if (
        cluster.given_label
        or cluster.label != event.label
        or not labels.teaches(db, event.event_id)
    ):
        return {}
    votes = labels.votes(db, [event.cluster_id])[event.cluster_id]
    others = Counter(votes) - Counter([event.label])
    return {} if spreading.agreed(others) == cluster.label else {event.cluster_id: cluster.label}


def _name_cluster(
    db: Session, cluster_id: int, name: str | None, action: str, author: str | None
) -> int:
    source = locked_source(db, clusters.numbered(db, cluster_id).source_id)
    clusters.numbered(db, cluster_id)
    return len(_edit(db, source.source_id, Given(clusters={cluster_id: name}), action, author))


def _preview(
    db: Session, source_id: int, edit: Callable[[], object], apart: Collection[int]
) -> Preview:
    """Make the edit and roll it back, so that the preview cannot differ from the real thing."""
    last, attempt = last_edit(db), db.begin_nested()
    try:
        locked_source(db, source_id)
        mark = labels.latest_change(db)
        edit()
        changed = labels.changed_since(db, [source_id], mark)
    finally:
        attempt.rollback()
        db.info[_LAST_EDIT] = last
    former = [name for event_id, name in changed.items() if event_id not in apart]
    return Preview(len(former), dict(Counter(filter(None, former)).most_common()))


def _edit(
    db: Session,
    source_id: int | None,
    given: Given,
    action: str,
    author: str | None,
    spreads: bool = True,
) -> dict[int, str | None]:
    """Make and record an edit. Returns the former label of each event that it changed."""
    author, before = authors.author(author), edits.read(db, given)
    changed = _apply(db, _locked_sources(db, source_id), given, author, spreads)
    edit = LabelEdit(source_id=source_id, author=author, action=action, changed=len(changed))
    edits.record(db, edit, before, given)
    db.info[_LAST_EDIT] = edit.edit_id
    return changed


def _apply(
    db: Session, sources: Sequence[Source], given: Given, author: str, spreads: bool = True
) -> dict[int, str | None]:
    mark, before = labels.latest_change(db), edits.read(db, given)
    edits.write(db, given, author)
    for source in sources if spreads else ():
        _follow(db, source, before, given)
    return labels.changed_since(db, [source.source_id for source in sources], mark)


def _follow(db: Session, source: Source, before: Given, given: Given) -> None:
    """Decide again every label in a source that may rest on what was set."""
    events = shapes.members(db, list(given.events)).values()
    event_ids = {event.event_id for event in events if event.source_id == source.source_id}
    event_ids |= label_step.match_rows(db, source, log_rows.numbered(db, list(given.dismissed)))
    if given.atoms:
        renamed = {before.atoms[atom_id]: name for atom_id, name in given.atoms.items()}
        identifications.follow_renames(db, source, renamed)
    if former := {*before.atoms.values(), *before.log_rows.values()}:
        event_ids.update(edits.bearing(db, source, former))
    touched = {event.cluster_id for event in shapes.members(db, list(event_ids)).values()}
    own = {cluster.cluster_id for cluster in clusters.current(db, source)}
    cluster_ids = own & {*touched, *given.clusters}
    label_step.name_clusters(db, source, own & given.clusters.keys())
    # A cluster's name may be unchanged, and yet now stand above the dictionary, or no longer.
    label_step.relabel(
        db, source, [*{*event_ids, *labels.open_members(db, cluster_ids)}], taught=True
    )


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
