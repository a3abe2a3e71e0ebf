"""The views of the `report` schema by name: their columns, and their selected rows."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.files import whole_file
from catalog.report import query
from catalog.report.formats import export, server_csv
from catalog.report.selection import Selection, time_column

#: These have a row for each event. Their CSV is written in two halves at once, on two cores.
_LONG_VIEWS = "events", "measures"
_COLUMNS = """
    SELECT c.relname AS view, obj_description(c.oid, 'pg_class') AS about, a.attname AS column,
        format_type(a.atttypid, a.atttypmod) AS type, col_description(c.oid, a.attnum) AS meaning
    FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
    WHERE c.relnamespace = 'report'::regnamespace AND c.relkind = 'v' AND a.attnum > 0
    ORDER BY c.relname, a.attnum
"""
_SAMPLES = """
    SELECT * FROM report.samples(
        %(source)s, coalesce(%(since)s, timestamptz '-infinity'),
        coalesce(%(until)s, timestamptz 'infinity'))
"""


def columns(url: str, view: str | None = None) -> list[dict[str, Any]]:
    """A row for each column of one view or of all, with its type and comment."""
    rows = query.records(url, _COLUMNS)
    if view is None:
        return rows
    if own := [row for row in rows if row["view"] == view.removeprefix("report.")]:
        return own
    names = ", ".join(dict.fromkeys(row["view"] for row in rows))
    raise NotFoundError(f"There is no view {view!r}. Choose from: {names}.")


def select(url: str, view: str, selection: Selection) -> str:
    """The query for a view's selected rows, in order of time. `samples` counts as a view."""
    require_source(url, selection.source)
    if view.removeprefix("report.") == "samples":
        if selection.source is None:
            raise InputError("Samples come from one source at a time. Give --source.")
        where = replace(selection, source=None).where(("time", "pmu"))
        return f"{_SAMPLES} WHERE {where} ORDER BY time, pmu, channel"
    return f"SELECT * FROM {_selected_rows(columns(url, view), selection)}"


def _selected_rows(
    described: list[dict[str, Any]], selection: Selection, part: str = "true"
) -> str:
    """What follows FROM. The view is called v."""
    names = [row["column"] for row in described]
    order = f' ORDER BY v."{time}"' if (time := time_column(names)) else ""
    return f'report."{described[0]["view"]}" v WHERE {selection.where(names)} AND {part}{order}'


def write(
    url: str,
    view: str,
    selection: Selection,
    path: Path,
    *,
    verbatim: bool = False,
    zone: tzinfo = UTC,
    progress: Callable[[str], None] = lambda _written: None,
) -> int:
    """Export a view's selected rows, in the format that `path` names. Returns their number."""
    if path.suffix.lower() == ".csv" and view.removeprefix("report.") != "samples":
        require_source(url, selection.source)
        described = columns(url, view)
        cells = server_csv.cells({row["column"]: row["type"] for row in described}, verbatim)
        middle = _middle_onset(url, selection) if described[0]["view"] in _LONG_VIEWS else None
        parts = ["v.onset < %(middle)s", "v.onset >= %(middle)s"] if middle else ["true"]
        sql = [f"SELECT {cells} FROM {_selected_rows(described, selection, p)}" for p in parts]
        parameters = selection.parameters | {"middle": middle}
        with whole_file(path) as partial:
            return server_csv.write(
                url, sql, parameters, partial, zone, lambda n: progress(f"{n >> 20} MB")
            )
    with query.ask(url, select(url, view, selection), selection.parameters) as answer:
        return export.write(
            answer, path, verbatim=verbatim, zone=zone, progress=lambda n: progress(f"{n:,} rows")
        )


def _middle_onset(url: str, selection: Selection) -> datetime | None:
    """Halfway between the first and the last event of the selected period."""
    during = Selection(since=selection.since, until=selection.until)
    sql = f"""SELECT min(onset) + (max(onset) - min(onset)) / 2 AS middle
        FROM public.events WHERE {during.where()}"""
    middle: datetime | None = query.records(url, sql, during.parameters)[0]["middle"]
    return middle


def require_source(url: str, name: str | None) -> None:
    """A misspelt source is an error, not an empty answer."""
    if name is not None:
        rows = query.records(url, "SELECT source FROM report.sources ORDER BY source")
        if name not in (names := [row["source"] for row in rows]):
            raise NotFoundError.source(name, names)
