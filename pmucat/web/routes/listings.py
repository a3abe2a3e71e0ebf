"""Reading sources, labels, clusters, the review queue and jobs."""

from fastapi import APIRouter
from sqlalchemy.orm import Session

from catalog.report import browse
from catalog.report.selection import Selection
from pmucat.web.parameters import Db, Id, Limit, Offset, Text
from pmucat.web.schemas import Page, Panel, Row
from workers.reporting import views

api = APIRouter(prefix="/api")


def _page(
    db: Session, view: str, order: str, source: str | None, limit: int, at: int, only: str = "true"
) -> Page[Row]:
    rows = browse.page(db, view, order, Selection(source), limit + 1, at, only)
    return Page(items=rows[:limit], next=str(at + limit) if len(rows) > limit else None)


@api.get("/sources")
def sources(db: Db, limit: Limit = 1000, cursor: Offset = 0) -> Page[Row]:
    return _page(db, "sources", "source", None, limit, cursor)


@api.get("/labels")
def labels(db: Db) -> list[Row]:
    """The labels in use, commonest first."""
    return browse.labels(db)


@api.get("/label-edits")
def label_edits(db: Db, limit: Limit = 20, cursor: Offset = 0) -> Page[Row]:
    """Who changed which labels, the latest first."""
    return _page(db, "label_edits", "edit_id DESC", None, limit, cursor)


@api.get("/log-rows")
def unmatched_log_rows(
    db: Db, source: Text = None, limit: Limit = 50, cursor: Offset = 0
) -> Page[Row]:
    """The rows of operators' logs that have no event, the latest first."""
    unmatched = "event_id IS NULL AND NOT dismissed"
    return _page(db, "log_rows", "time DESC, log_row_id", source, limit, cursor, unmatched)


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


@api.get("/review")
def review(db: Db, source: Text = None, limit: Limit = 50, cursor: Offset = 0) -> Page[Row]:
    """First the events whose label would reach the most others."""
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
