"""What a person does to events: add, dismiss, restore and annotate.

Each function takes the source's lock, and none commits. Without an `author`, the history names the
person who runs the program.
"""

from datetime import datetime, timedelta
from unicodedata import category

from sqlalchemy.orm import Session

from catalog.curation import labels, log_rows
from catalog.db.models.base import LARGEST_ID
from catalog.db.models.events import TRUSTED_ORIGINS, Event
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError, NotFoundError
from catalog.events import corrections, events
from workers.actions import curation
from workers.steps import catalogue
from workers.steps import label as labelling

LONGEST_NOTE = 10_000
LONGEST_EVENT = timedelta(days=1)
#: The onset is sought this far on either side of a time that is given in whole seconds.
_ROUNDING = timedelta(seconds=1)
#: The same from the start of a stretch, which a person marks with some room to spare.
_MARGIN = timedelta(seconds=10)


def add_event(
    db: Session,
    source: Source,
    onset: datetime,
    until: datetime | None = None,
    *,
    label: str | None = None,
    note: str | None = None,
    author: str | None = None,
    exact: bool = False,
) -> int:
    """Add an event that no detector found. Returns its id.

    Unless `exact`, its onset moves to a clear change close by. Without `until`, it ends once the
    signals have settled.
    """
    from workers.steps import added_event  # it imports the numerical methods, which is slow

    if until is not None and not onset < until <= onset + LONGEST_EVENT:
        raise InputError("An event must end after it begins, and within a day.")
    note, grid = _checked(note), source.grid
    if exact:
        earliest = latest = onset
    elif until is not None:
        earliest, latest = onset, min(until, onset + _MARGIN)
    else:
        slack = _ROUNDING / 4 if onset.microsecond else _ROUNDING
        earliest, latest = onset - slack, onset + slack
    sought = range(grid.frame_at(earliest), grid.frame_at(latest) + 1)
    stop = grid.frame_at(until) if until else None
    found = added_event.cut(db, source, grid.frame_at(onset), sought, stop)
    event = added_event.store(db, curation.locked_source(db, source.source_id), found)
    corrections.record(db, event, "add", None, author)
    _catalogue(db, source, event)
    if note:
        corrections.record(db, event, "note", note, author)
    if label:
        curation.label_event(db, event.event_id, label, author=author)
    return event.event_id


def add_logged_event(db: Session, log_row_id: int, *, author: str | None = None) -> int:
    """Make an event of a log's row that has none, at the clearest change within its tolerance."""
    from workers.steps import added_event

    rows = log_rows.numbered(db, [log_row_id]) if 0 < log_row_id <= LARGEST_ID else []
    if not rows:
        raise NotFoundError(f"There is no log row {log_row_id}. report.log_rows lists them.")
    source = curation.locked_source(db, rows[0].source_id)
    (row,) = log_rows.numbered(db, [log_row_id])
    if row.event_id is not None:
        raise InputError(f"Log row {log_row_id} has its event already: {row.event_id}.")
    grid = source.grid
    sought = range(grid.frame_at(row.earliest), grid.frame_at(row.latest) + 1)
    logged = None if row.record else grid.frame_at(row.logged_at)
    event = added_event.store(db, source, added_event.cut(db, source, logged, sought))
    corrections.record(db, event, "add", f"From line {row.line} of {row.file or 'a log'}.", author)
    row.dismissed = False
    _catalogue(db, source, event)
    return event.event_id


def dismiss_event(
    db: Session, event_id: int, *, reason: str | None = None, author: str | None = None
) -> bool:
    """Call an event false. No later analysis brings it back. False if it was dismissed already."""
    reason, (source, event) = _checked(reason), _locked_event(db, event_id)
    if event.dismissed_at is not None:
        return False
    cluster_id, taught = event.cluster_id, event.label_origin in TRUSTED_ORIGINS
    freed = corrections.dismiss(db, event)
    corrections.record(db, event, "dismiss", reason, author)
    rematched = labelling.match_rows(db, source, freed)
    if taught and cluster_id is not None:  # the labels that spread from it go with it
        labelling.name_clusters(db, source, [cluster_id])
        rematched.update(labels.open_members(db, [cluster_id]))
    labelling.relabel(db, source, list(rematched), taught=taught)
    return True


def restore_event(
    db: Session, event_id: int, *, reason: str | None = None, author: str | None = None
) -> bool:
    """Take back a dismissal. False if the event was not dismissed."""
    reason, (source, event) = _checked(reason), _locked_event(db, event_id)
    if event.dismissed_at is None:
        return False
    event.dismissed_at, event.catalogued = None, False
    corrections.record(db, event, "restore", reason, author)
    _catalogue(db, source, event)
    if event.label_origin == "manual":
        labelling.relabel(db, source, [event_id], taught=True)
    return True


def note_event(db: Session, event_id: int, note: str, *, author: str | None = None) -> None:
    """Add a note to an event's others. Analysis never deletes an event that has one."""
    if not (text := _checked(note)):
        raise InputError("The note is empty. Give it some text.")
    corrections.record(db, _locked_event(db, event_id)[1], "note", text, author)


def _locked_event(db: Session, event_id: int) -> tuple[Source, Event]:
    source = curation.locked_source(db, events.numbered(db, event_id).source_id)
    return source, events.numbered(db, event_id)


def _catalogue(db: Session, source: Source, event: Event) -> None:
    catalogue.next_batch(db, source, range(event.onset_frame, event.onset_frame + 1))


def _checked(note: str | None) -> str | None:
    text = (note or "").replace("\r\n", "\n").strip()
    if len(text) > LONGEST_NOTE:
        raise InputError(
            f"A note may have {LONGEST_NOTE:,} characters, and this has {len(text):,}."
        )
    if any(category(letter) in ("Cc", "Cs") for letter in set(text) - {"\n", "\t"}):
        raise InputError("A note must be text, without control characters.")
    return text or None
