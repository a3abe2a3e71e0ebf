"""Correcting the catalog: adding, dismissing, annotating and labelling events."""

from fastapi import APIRouter
from sqlalchemy.orm import Session

from catalog.report import browse, local_time
from catalog.samples import sources
from pmucat.web.parameters import Author, Db, Id, Zone
from pmucat.web.schemas import (
    EventDetail,
    EventNaming,
    Naming,
    NewEvent,
    Note,
    Reason,
    Relabelled,
    Renaming,
)
from workers.actions import corrections, curation

api = APIRouter(prefix="/api")

_NO_REASON = Reason()


def _event(db: Session, event_id: int) -> EventDetail:
    db.flush()
    return EventDetail(**browse.event(db, event_id))


def _relabelled(db: Session, changed: int) -> Relabelled:
    return Relabelled(changed=changed, edit_id=curation.last_edit(db))


@api.post("/events", status_code=201)
def add_event(db: Db, new: NewEvent, zone: Zone, author: Author) -> EventDetail:
    """Add an event that was missed. It is measured and clustered like any other."""
    onset = local_time.moment(new.onset, zone)
    until = local_time.moment(new.until, zone) if new.until else None
    source = sources.named(db, new.source)
    event_id = corrections.add_event(
        db, source, onset, until, label=new.label, note=new.note, author=author
    )
    return _event(db, event_id)


@api.post("/log-rows/{log_row_id}/event", status_code=201)
def add_logged_event(db: Db, log_row_id: Id, author: Author) -> EventDetail:
    """Make an event of a log's row that has none."""
    return _event(db, corrections.add_logged_event(db, log_row_id, author=author))


@api.post("/events/{event_id}/dismiss")
def dismiss_event(db: Db, event_id: Id, author: Author, why: Reason = _NO_REASON) -> EventDetail:
    corrections.dismiss_event(db, event_id, reason=why.reason, author=author)
    return _event(db, event_id)


@api.post("/events/{event_id}/restore")
def restore_event(db: Db, event_id: Id, author: Author, why: Reason = _NO_REASON) -> EventDetail:
    corrections.restore_event(db, event_id, reason=why.reason, author=author)
    return _event(db, event_id)


@api.post("/events/{event_id}/notes", status_code=201)
def note_event(db: Db, event_id: Id, note: Note, author: Author) -> EventDetail:
    corrections.note_event(db, event_id, note.note, author=author)
    return _event(db, event_id)


@api.put("/events/{event_id}/label")
def label_event(db: Db, event_id: Id, naming: EventNaming, author: Author) -> Relabelled:
    """The label spreads to events like it, unless `only` is true."""
    changed = curation.label_event(db, event_id, naming.label, only=naming.only, author=author)
    return _relabelled(db, changed)


@api.post("/events/{event_id}/label/preview")
def preview_event_label(db: Db, event_id: Id, naming: Naming) -> curation.Preview:
    """How far the label would spread. Nothing changes."""
    return curation.preview_event(db, event_id, naming.label)


@api.delete("/events/{event_id}/label")
def unlabel_event(db: Db, event_id: Id, author: Author) -> Relabelled:
    return _relabelled(db, curation.unlabel_event(db, event_id, author=author))


@api.put("/clusters/{cluster_id}/label")
def label_cluster(db: Db, cluster_id: Id, naming: Naming, author: Author) -> Relabelled:
    return _relabelled(db, curation.label_cluster(db, cluster_id, naming.label, author=author))


@api.post("/clusters/{cluster_id}/label/preview")
def preview_cluster_label(db: Db, cluster_id: Id, naming: Naming) -> curation.Preview:
    """How many events would take the label. Nothing changes."""
    return curation.preview_cluster(db, cluster_id, naming.label)


@api.delete("/clusters/{cluster_id}/label")
def unlabel_cluster(db: Db, cluster_id: Id, author: Author) -> Relabelled:
    return _relabelled(db, curation.unlabel_cluster(db, cluster_id, author=author))


@api.post("/labels/rename")
def rename_label(db: Db, renaming: Renaming, author: Author) -> Relabelled:
    source = sources.named(db, renaming.source) if renaming.source else None
    changed = curation.rename_label(db, renaming.old, renaming.new, source, author=author)
    return _relabelled(db, changed)


@api.post("/label-edits/{edit_id}/undo")
def undo_label_edit(db: Db, edit_id: Id, author: Author) -> curation.Undone:
    return curation.undo(db, edit_id, author=author)
