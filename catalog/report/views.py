"""The views of the `report` schema by name, and the query that selects from one."""

from dataclasses import replace
from typing import Any

from catalog.domain.errors import InputError, NotFoundError
from catalog.report import query
from catalog.report.selection import Selection, time_column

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
    described = columns(url, view)
    names = [row["column"] for row in described]
    order = f' ORDER BY "{time}"' if (time := time_column(names)) else ""
    return f'SELECT * FROM report."{described[0]["view"]}" WHERE {selection.where(names)}{order}'


def require_source(url: str, name: str | None) -> None:
    """A misspelt source is an error, not an empty answer."""
    if name is not None:
        rows = query.records(url, "SELECT source FROM report.sources ORDER BY source")
        if name not in (names := [row["source"] for row in rows]):
            raise NotFoundError.source(name, names)
