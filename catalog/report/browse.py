"""The questions that the web page, `show` and the HTML report ask."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from sqlalchemy.orm import Session

from catalog.domain.errors import NotFoundError
from catalog.report.selection import Selection

Record = dict[str, Any]
Order = Literal["onset", "severity"]

#: Bars of a timeline are one of these wide, in seconds: the first that gives few enough.
_BAR_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 86_400, 7 * 86_400, 28 * 86_400)
_MOST_BARS = 120
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Timeline:
    """`counts` has a `time`, a `label` and a number of `events` for each part of each bar."""

    bar_s: int
    counts: list[Record]


def rows(db: Session, sql: str, parameters: Mapping[str, object] | None = None) -> list[Record]:
    result = db.connection().exec_driver_sql(sql, dict(parameters or {}))
    return [dict(row) for row in result.mappings()]


def events(
    db: Session,
    selection: Selection,
    limit: int,
    order: Order = "onset",
    after: tuple[str, int] | None = None,
) -> list[Record]:
    """The latest or the worst events. `after` is the last one's `order` value, and its id."""
    column, kind = ("severity", "real") if order == "severity" else ("onset", "timestamptz")
    beyond = f"AND ({column}, event_id) < (%(value)s::{kind}, %(id)s)" if after else ""
    value, last_id = after or (None, None)
    # As a value, the source's id lets the index on source and onset give the order too.
    return rows(
        db,
        f"""SELECT * FROM report.events WHERE event_id IN (
            SELECT event_id FROM events WHERE {_on_table(selection)} {beyond}
            ORDER BY {column} DESC, event_id DESC LIMIT %(limit)s
        ) ORDER BY {column} DESC, event_id DESC""",
        {**selection.parameters, "limit": limit, "value": value, "id": last_id},
    )


def _on_table(selection: Selection) -> str:
    """The selection as a condition on the table `events`."""
    source = "source_id = (SELECT source_id FROM sources WHERE name = %(source)s) AND "
    return source * (selection.source is not None) + replace(selection, source=None).where()


def event(db: Session, event_id: int) -> Record:
    """An event, with its `detections`, `measures`, `identification` and `labels`."""

    def of(view: str, order: str = "event_id") -> list[Record]:
        sql = f"SELECT * FROM report.{view} WHERE event_id = %(id)s ORDER BY {order}"
        return rows(db, sql, {"id": event_id})

    if not (found := of("events")):
        raise NotFoundError.event(event_id)
    return found[0] | {
        "detections": of("detections", "onset, detector"),
        "measures": next(iter(of("measures")), None),
        "identification": next(iter(of("identifications")), None),
        "labels": of("labels", "label_id"),
    }


def timeline(db: Session, selection: Selection) -> Timeline:
    """Counts by label, in bars that suit the span of the selected events."""
    where, parameters = _on_table(selection), selection.parameters
    sql = f"SELECT min(onset) AS first, max(onset) AS last FROM events WHERE {where}"
    (span,) = rows(db, sql, parameters)
    if span["first"] is None:
        return Timeline(_BAR_S[0], [])
    seconds = (span["last"] - span["first"]).total_seconds()
    bar_s = next((bar for bar in _BAR_S if seconds / bar < _MOST_BARS), _BAR_S[-1])
    table, time, count = "events", "onset", "count(*)"
    whole_days = all(
        t is None or not t.timestamp() % 86_400 for t in (selection.since, selection.until)
    )
    if bar_s >= 86_400 and whole_days and selection.cluster is None and selection.pmu is None:
        table, time, count = "report.daily_counts", "day::timestamptz", "sum(events)"
        where = selection.where(("source", "day", "label"))
    sql = f"""SELECT date_bin(%(bar)s, {time}, %(epoch)s) AS time, label, {count} AS events
        FROM {table} WHERE {where} GROUP BY 1, 2 ORDER BY 1, 2"""
    bins = {"bar": timedelta(seconds=bar_s), "epoch": _EPOCH}
    return Timeline(bar_s, rows(db, sql, parameters | bins))


def labels(db: Session) -> list[Record]:
    """The labels in use, commonest first."""
    sql = """SELECT label, sum(events) AS events FROM report.daily_counts WHERE label IS NOT NULL
        GROUP BY label ORDER BY 2 DESC, 1 LIMIT 1000"""
    return rows(db, sql)


def page(
    db: Session, view: str, order: str, selection: Selection, limit: int, offset: int
) -> list[Record]:
    """Some rows of a small view that has a source. `view` and `order` are never a user's text."""
    sql = f"""SELECT * FROM report.{view} WHERE {selection.where()}
        ORDER BY {order} LIMIT %(limit)s OFFSET %(offset)s"""
    return rows(db, sql, selection.parameters | {"limit": limit, "offset": offset})


def cluster(db: Session, cluster_id: int) -> Record:
    if found := page(db, "clusters", "cluster_id", Selection(cluster=cluster_id), 1, 0):
        return found[0]
    raise NotFoundError(f"There is no current cluster {cluster_id}. `pmucat clusters` lists them.")


def counts(db: Session, selection: Selection) -> list[Record]:
    """Events by source and label, commonest first."""
    sql = f"""SELECT source, label, count(*) AS events, max(severity) AS worst
        FROM report.events WHERE {selection.where()} GROUP BY 1, 2 ORDER BY 1, 3 DESC, 2"""
    return rows(db, sql, selection.parameters)


def active_clusters(db: Session, selection: Selection) -> list[Record]:
    """The clusters with selected events, and how many of those each has, most first."""
    sql = f"""SELECT c.*, e.events FROM report.clusters c JOIN (
            SELECT cluster_id, count(*) AS events FROM report.events WHERE {selection.where()}
            GROUP BY 1
        ) e USING (cluster_id) ORDER BY e.events DESC, cluster_id"""
    return rows(db, sql, selection.parameters)


def data_quality(db: Session, selection: Selection, limit: int) -> list[Record]:
    """Bad and missing data in a period by PMU and kind, for each one's worst channel."""
    sql = """SELECT source, pmu, kind, max(spans) AS spans, max(seconds) AS seconds FROM (
            SELECT source, pmu, channel, kind, count(*) AS spans, extract(epoch FROM
                sum(least(ended, %(until)s) - greatest(started, %(since)s)))::float AS seconds
            FROM report.data_quality
            WHERE source = coalesce(%(source)s, source)
                AND tstzrange(started, ended) && tstzrange(%(since)s, %(until)s)
            GROUP BY 1, 2, 3, 4
        ) c GROUP BY 1, 2, 3 ORDER BY seconds DESC, 1, 2, 3 LIMIT %(limit)s"""
    return rows(db, sql, selection.parameters | {"limit": limit})
