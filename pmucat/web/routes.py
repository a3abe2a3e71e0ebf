"""The JSON API."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.domain.errors import InputError
from catalog.report import browse
from catalog.report.selection import Selection
from pmucat import services
from pmucat.web.schemas import Event, EventDetail, Naming, Page, Panel, Relabelled, Row
from workers.actions import curation, similarity
from workers.reporting import views

api = APIRouter(prefix="/api")

_NO_NUL = r"^[^\x00]*$"


def _session() -> Iterator[Session]:
    with services.session() as db:
        yield db


Text = Annotated[str | None, Query(pattern=_NO_NUL)]
Id = Annotated[int, Path(ge=0, le=LARGEST_ID)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=LARGEST_ID)]
# The commit must come before the reply, or a client could read what it has just replaced.
Db = Annotated[Session, Depends(_session, scope="function")]


def _selection(
    source: Text = None,
    label: Text = None,
    since: Annotated[
        datetime | None, Query(alias="from", description="UTC without a zone.")
    ] = None,
    until: Annotated[datetime | None, Query(alias="to", description="Not included.")] = None,
    cluster: Annotated[int | None, Query(ge=0, le=LARGEST_ID)] = None,
    pmu: Annotated[str | None, Query(pattern=_NO_NUL, description="The likeliest place.")] = None,
    unlabelled: bool = False,
) -> Selection:
    since, until = (t if t is None or t.tzinfo else t.replace(tzinfo=UTC) for t in (since, until))
    return Selection(source, label, since, until, cluster, pmu, unlabelled)


Selected = Annotated[Selection, Depends(_selection)]


def _after(cursor: str, order: browse.Order) -> tuple[str, int]:
    value, _, event_id = cursor.rpartition("_")
    try:
        (datetime.fromisoformat if order == "onset" else float)(value)
        return value, int(event_id)
    except ValueError:
        raise InputError("That is no cursor. Give the `next` of the page before.") from None


def _page(db: Session, view: str, order: str, source: str | None, limit: int, at: int) -> Page[Row]:
    rows = browse.page(db, view, order, Selection(source), limit + 1, at)
    return Page(items=rows[:limit], next=str(at + limit) if len(rows) > limit else None)


@api.get("/sources")
def sources(db: Db, limit: Limit = 1000, cursor: Offset = 0) -> Page[Row]:
    return _page(db, "sources", "source", None, limit, cursor)


@api.get("/labels")
def labels(db: Db) -> list[Row]:
    """The labels in use, commonest first."""
    return browse.labels(db)


@api.get("/events")
def events(
    db: Db,
    selection: Selected,
    order: browse.Order = "onset",
    limit: Limit = 50,
    cursor: Text = None,
) -> Page[Event]:
    """The latest or the most severe first."""
    rows = browse.events(db, selection, limit + 1, order, _after(cursor, order) if cursor else None)
    following = None
    if len(rows) > limit:
        last = rows[limit - 1]
        value = f"{last['onset']:%Y-%m-%dT%H:%M:%S.%fZ}" if order == "onset" else last[order]
        following = f"{value}_{last['event_id']}"
    return Page(items=[Event(**row) for row in rows[:limit]], next=following)


@api.get("/timeline")
def timeline(db: Db, selection: Selected) -> browse.Timeline:
    return browse.timeline(db, selection)


@api.get("/events/{event_id}")
def event(db: Db, event_id: Id) -> EventDetail:
    return EventDetail(**browse.event(db, event_id))


@api.get("/events/{event_id}/waveform")
def waveform(db: Db, event_id: Id, raw: bool = False) -> list[Panel]:
    """From its signature; with `raw`, from the samples as received, over its whole length."""
    return list(map(Panel.of, views.event_panels(db, event_id, raw=raw)))


@api.get("/events/{event_id}/similar")
def similar(db: Db, event_id: Id, limit: Limit = 6) -> list[similarity.Similar]:
    return similarity.similar(db, event_id, limit)


@api.put("/events/{event_id}/label")
def label_event(db: Db, event_id: Id, naming: Naming) -> Relabelled:
    return Relabelled(changed=curation.label_event(db, event_id, naming.label))


@api.delete("/events/{event_id}/label")
def unlabel_event(db: Db, event_id: Id) -> Relabelled:
    return Relabelled(changed=curation.unlabel_event(db, event_id))


@api.get("/clusters")
def clusters(db: Db, source: Text = None, limit: Limit = 24, cursor: Offset = 0) -> Page[Row]:
    """The largest first."""
    return _page(db, "clusters", "size DESC, cluster_id", source, limit, cursor)


@api.get("/clusters/{cluster_id}")
def cluster(db: Db, cluster_id: Id) -> Row:
    return browse.cluster(db, cluster_id)


@api.get("/clusters/{cluster_id}/sketch")
def sketch(db: Db, cluster_id: Id) -> Panel | None:
    """The representative's strongest trace, then those of its latest members."""
    panel = views.cluster_sketch(db, browse.cluster(db, cluster_id))
    return Panel.of(panel) if panel else None


@api.put("/clusters/{cluster_id}/label")
def label_cluster(db: Db, cluster_id: Id, naming: Naming) -> Relabelled:
    return Relabelled(changed=curation.label_cluster(db, cluster_id, naming.label))


@api.delete("/clusters/{cluster_id}/label")
def unlabel_cluster(db: Db, cluster_id: Id) -> Relabelled:
    return Relabelled(changed=curation.unlabel_cluster(db, cluster_id))


@api.get("/review")
def review(db: Db, source: Text = None, limit: Limit = 50, cursor: Offset = 0) -> Page[Row]:
    """First the events whose label would settle the most others."""
    return _page(
        db, "review_queue", "settles DESC, unlabelled DESC, event_id", source, limit, cursor
    )


@api.get("/jobs")
def jobs(db: Db, source: Text = None, limit: Limit = 50, cursor: Offset = 0) -> Page[Row]:
    """The latest first."""
    return _page(db, "job_runs", "run_id DESC", source, limit, cursor)


@api.get("/schedules")
def schedules(db: Db, limit: Limit = 1000, cursor: Offset = 0) -> Page[Row]:
    return _page(db, "schedules", "job, source", None, limit, cursor)
