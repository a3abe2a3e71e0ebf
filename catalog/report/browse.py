"""The questions that the web page, `show` and the HTML report ask."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, Literal

from sqlalchemy.orm import Session

from catalog.domain.errors import NotFoundError
from catalog.domain.measures import Kind
from catalog.domain.vocabulary import PER_UNIT, UNITS, Quantity
from catalog.report import facts
from catalog.report.selection import Selection

Record = dict[str, Any]
Order = Literal["onset", "severity"]
Grouping = Literal["label", "kind"]

#: Bars of a timeline are one of these wide, in seconds: the first that gives few enough.
_BAR_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 86_400, 7 * 86_400, 28 * 86_400)
_MOST_BARS = 120
_DAILY_COUNTS = {"label": "report.daily_counts", "kind": "report.daily_kind_counts"}
#: A Monday, so that bars of a week are calendar weeks.
_FIRST_BAR = datetime(1970, 1, 5, tzinfo=UTC)
#: The history of an event, from the views that hold its parts.
_HISTORY = """
    SELECT created_at, author, action, note AS text FROM report.corrections WHERE event_id = %(id)s
    UNION ALL
    SELECT created_at, author, CASE WHEN label IS NULL THEN 'remove label' ELSE 'label' END,
        label || ' (' || origin || ')'
    FROM report.labels WHERE event_id = %(id)s
    ORDER BY created_at
"""


@dataclass(frozen=True)
class Timeline:
    """`counts` has a `time`, a `label` or `kind`, and the `events` of each part of a bar.

    It spans the period that was asked for, or else its bars.
    """

    bar_s: int
    counts: list[Record]
    since: datetime | None = None
    until: datetime | None = None


def rows(db: Session, sql: str, parameters: Mapping[str, object] | None = None) -> list[Record]:
    result = db.connection().exec_driver_sql(sql, dict(parameters or {}))
    return [dict(row) for row in result.mappings()]


def events(
    db: Session,
    selection: Selection,
    limit: int,
    order: Order = "onset",
    after: tuple[str, int] | None = None,
    *,
    dismissed: bool = False,
) -> list[Record]:
    """The latest or the worst events. `after` is the last one's `order` value, and its id."""
    column, kind = ("severity", "real") if order == "severity" else ("onset", "timestamptz")
    beyond = f"AND ({column}, event_id) < (%(value)s::{kind}, %(id)s)" if after else ""
    value, last_id = after or (None, None)
    return rows(
        db,
        f"""SELECT * FROM report.{"dismissed_events" if dismissed else "events"} WHERE event_id IN (
            SELECT event_id FROM events WHERE {_on_table(selection, dismissed)} {beyond}
            ORDER BY {column} DESC, event_id DESC LIMIT %(limit)s
        ) ORDER BY {column} DESC, event_id DESC""",
        {**selection.parameters, "limit": limit, "value": value, "id": last_id},
    )


def _on_table(selection: Selection, dismissed: bool = False) -> str:
    """The selection as a condition on the table `events`."""
    conditions = [
        replace(selection, source=None).where(),
        f"dismissed_at IS {'NOT NULL' if dismissed else 'NULL'}",
    ]
    if selection.source is not None:
        # As a value, the source's id lets the index on source and onset give the order too.
        conditions.append("source_id = (SELECT source_id FROM sources WHERE name = %(source)s)")
    return " AND ".join(conditions)


def adjacent(db: Session, event: Record, among: Selection) -> dict[str, int | None]:
    """The ids of the selected events that come just before and just after one."""
    found = {}
    for name, comparison, direction in (("previous", "<", "DESC"), ("next", ">", "ASC")):
        sql = f"""SELECT event_id FROM events WHERE {_on_table(among)}
            AND (onset, event_id) {comparison} (%(onset)s, %(event_id)s)
            ORDER BY onset {direction}, event_id {direction} LIMIT 1"""
        asked = among.parameters | {key: event[key] for key in ("onset", "event_id")}
        found[name] = next((row["event_id"] for row in rows(db, sql, asked)), None)
    return found


def _of_event(db: Session, event_id: int, view: str, order: str = "event_id") -> list[Record]:
    sql = f"SELECT * FROM report.{view} WHERE event_id = %(id)s ORDER BY {order}"
    return rows(db, sql, {"id": event_id})


def measured_event(db: Session, event_id: int) -> Record:
    """An event's row, whether it is `dismissed`, and its `measures`."""
    for view in ("events", "dismissed_events"):
        for found in _of_event(db, event_id, view):
            measures = next(iter(_of_event(db, event_id, "measures")), None)
            return found | {"dismissed": view != "events", "measures": measures}
    raise NotFoundError.event(event_id)


def event(db: Session, event_id: int) -> Record:
    """An event with all that is known of it. `facts` are its measures in words and units."""
    found = measured_event(db, event_id)
    per_unit, measures = _per_unit(db, found["source"]), found["measures"] or {}
    at_pmus = _of_event(db, event_id, "pmu_measures", "mode_amplitude DESC NULLS LAST, pmu")
    if found["kind"] != Kind.OSCILLATION:
        at_pmus.sort(key=voltage_moved, reverse=True)
    for row in at_pmus:
        row["facts"] = list(map(asdict, facts.of(row, per_unit[row["pmu"]])))
    place = measures.get("pmu") or next(iter(found["location"]), "")
    return found | {
        "facts": list(map(asdict, facts.of(found | measures, per_unit[place]))),
        "pmu_measures": at_pmus,
        "detections": _of_event(db, event_id, "detections", "onset, detector"),
        "identification": next(iter(_of_event(db, event_id, "identifications")), None),
        "labels": _of_event(db, event_id, "labels", "label_id"),
        "notes": _of_event(db, event_id, "notes", "created_at"),
        "history": rows(db, _HISTORY, {"id": event_id}),
    }


def voltage_moved(row: Record) -> float:
    """From a row of `report.pmu_measures`, as a share of the undisturbed level."""
    levels = (row[name] for name in ("voltage_min", "voltage_max"))
    return max((abs(level - 1) for level in levels if level is not None), default=0.0)


def _per_unit(db: Session, source: str) -> defaultdict[str, set[str]]:
    """For each PMU, the units in whose place its measures are in per unit."""
    sql = "SELECT pmu, quantity FROM report.channels WHERE source = %(source)s AND unit = %(unit)s"
    units: defaultdict[str, set[str]] = defaultdict(set)
    for row in rows(db, sql, {"source": source, "unit": PER_UNIT}):
        if (unit := UNITS[Quantity(row["quantity"])]) in ("V", "A"):
            units[row["pmu"]] |= {unit, "W", "var"}
        elif unit in ("W", "var"):
            units[row["pmu"]].add(unit)
    return units


def timeline(
    db: Session, selection: Selection, by: Grouping = "label", zone: tzinfo = UTC
) -> Timeline:
    """Counts in bars that suit the period. Bars of days start at midnight in `zone`."""
    where, parameters = _on_table(selection), selection.parameters
    sql = f"SELECT min(onset) AS first, max(onset) AS last FROM events WHERE {where}"
    (span,) = rows(db, sql, parameters)
    if span["first"] is None:
        return Timeline(_BAR_S[0], [], selection.since, selection.until)
    seconds = (
        (selection.until or span["last"]) - (selection.since or span["first"])
    ).total_seconds()
    bar_s = next((bar for bar in _BAR_S if seconds / bar < _MOST_BARS), _BAR_S[-1])
    offset = span["last"].astimezone(zone).utcoffset()
    table, time, count = "events", "onset", "count(*)"
    if bar_s >= 86_400 and not offset and _daily_counts_serve(selection, by):
        table, time, count = _DAILY_COUNTS[by], "day::timestamptz", "sum(events)"
        where = selection.where(("source", "day", by))
    sql = f"""SELECT date_bin(%(bar)s, {time}, %(origin)s) AS time, {by}, {count} AS events
        FROM {table} WHERE {where} GROUP BY 1, 2 ORDER BY 1, 2"""
    bar = timedelta(seconds=bar_s)
    counts = rows(db, sql, parameters | {"bar": bar, "origin": _FIRST_BAR - offset})
    if not counts:  # the events went between the two queries
        return Timeline(bar_s, [], selection.since, selection.until)
    since, until = counts[0]["time"], counts[-1]["time"] + bar
    return Timeline(bar_s, counts, selection.since or since, selection.until or until)


def _daily_counts_serve(selection: Selection, by: Grouping) -> bool:
    ends = selection.since, selection.until
    plain = Selection(selection.source, None, *ends)
    if by == "kind":
        plain = replace(plain, kinds=selection.kinds)
    else:
        plain = replace(plain, label=selection.label, unlabelled=selection.unlabelled)
    return selection == plain and all(end is None or not end.timestamp() % 86_400 for end in ends)


def pmus(db: Session, source: str | None) -> list[Record]:
    selection = Selection(source)
    sql = f"SELECT * FROM report.pmus WHERE {selection.where()} ORDER BY source, pmu"
    return rows(db, sql, selection.parameters)


def labels(db: Session) -> list[Record]:
    """The labels in use, commonest first."""
    sql = """SELECT label, sum(events) AS events FROM report.daily_counts WHERE label IS NOT NULL
        GROUP BY label ORDER BY 2 DESC, 1 LIMIT 1000"""
    return rows(db, sql)


def page(
    db: Session,
    view: str,
    order: str,
    selection: Selection,
    limit: int,
    offset: int,
    only: str = "true",
) -> list[Record]:
    """Some rows of a small view with a source. `view`, `order` and `only` are no user's text."""
    sql = f"""SELECT * FROM report.{view} WHERE {selection.where()} AND {only}
        ORDER BY {order} LIMIT %(limit)s OFFSET %(offset)s"""
    return rows(db, sql, selection.parameters | {"limit": limit, "offset": offset})


def cluster(db: Session, cluster_id: int) -> Record:
    if found := page(db, "clusters", "cluster_id", Selection(cluster=cluster_id), 1, 0):
        return found[0]
    raise NotFoundError(f"There is no current cluster {cluster_id}. `pmucat clusters` lists them.")


def counts(db: Session, selection: Selection) -> list[Record]:
    """Events by source, kind and label, commonest first, with the summary of the worst."""
    sql = f"""SELECT DISTINCT ON (source, kind, label) source, kind, label, summary AS worst,
            count(*) OVER (PARTITION BY source, kind, label) AS events
        FROM report.events WHERE {selection.where()} ORDER BY source, kind, label, severity DESC"""
    found = rows(db, sql, selection.parameters)
    return sorted(found, key=lambda row: (row["source"], -row["events"]))


def active_clusters(db: Session, selection: Selection) -> list[Record]:
    """The clusters with selected events, and how many of those each has, most first."""
    sql = f"""SELECT c.*, e.events FROM report.clusters c JOIN (
            SELECT cluster_id, count(*) AS events FROM report.events WHERE {selection.where()}
            GROUP BY 1
        ) e USING (cluster_id) ORDER BY e.events DESC, cluster_id"""
    return rows(db, sql, selection.parameters)


def voltage_excursions(db: Session, selection: Selection, limit: int) -> list[Record]:
    """The latest selected events whose voltage left 0.9 to 1.1: how far, and for how long."""
    sql = f"""SELECT kind, voltage_min, voltage_max, voltage_s FROM report.measures
        WHERE voltage_s > 0
            AND event_id IN (SELECT event_id FROM events WHERE {_on_table(selection)})
        ORDER BY onset DESC LIMIT %(limit)s"""
    return rows(db, sql, selection.parameters | {"limit": limit})
