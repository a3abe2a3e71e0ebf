"""A query's rows as CSV, JSON or JSON Lines, streamed. Light: `pmucat sql` starts with it."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from itertools import chain, islice
from types import NoneType
from typing import Any, TextIO

#: A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
#: CSV is converted a column at a time, for this many rows.
_CSV_ROWS = 1000

Rows = Iterable[Sequence[Any]]


def plain(value: Any, zone: tzinfo = UTC) -> Any:
    """A value as JSON can hold it: ISO 8601 times, seconds for a span, null for NaN."""
    match value:
        case None | str() | int():
            return value
        case float():
            return value if math.isfinite(value) else None
        case datetime():
            return (value.astimezone(zone) if value.tzinfo else value).isoformat()
        case list() | tuple():
            return [plain(item, zone) for item in value]
        case dict():
            return {key: plain(item, zone) for key, item in value.items()}
        case date() | time():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case Decimal():
            whole = value.is_finite() and value == value.to_integral_value()
            return int(value) if whole else plain(float(value))
        case memoryview():
            return "\\x" + value.hex()
    return str(value)


def scalar(value: Any, zone: tzinfo = UTC) -> Any:
    """A value for one cell: an array or an object becomes JSON text."""
    value = plain(value, zone)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def inert(text: str) -> str:
    """Text that a spreadsheet shows as text when it reads CSV."""
    return "'" + text if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def write_csv(
    columns: Sequence[str], rows: Rows, file: TextIO, verbatim: bool = False, zone: tzinfo = UTC
) -> None:
    write_csv_rows([columns], file, verbatim)
    write_csv_rows(rows, file, verbatim, zone)


def write_csv_rows(rows: Rows, file: TextIO, verbatim: bool = False, zone: tzinfo = UTC) -> None:
    writer, remaining = csv.writer(file, lineterminator="\n"), iter(rows)
    while some := list(islice(remaining, _CSV_ROWS)):
        cells = [_cells(column, verbatim, zone) for column in zip(*some, strict=True)]
        writer.writerows(zip(*cells, strict=True) if cells else some)


def _cell(value: Any, verbatim: bool, zone: tzinfo = UTC) -> Any:
    if isinstance(value := scalar(value, zone), bool):
        return str(value).lower()
    return inert(value) if isinstance(value, str) and not verbatim else value


def _cells(column: Sequence[Any], verbatim: bool, zone: tzinfo) -> Sequence[Any]:
    """As `_cell` gives them, but several times faster for a column of one usual type."""
    kinds = set(map(type, column)) - {NoneType}
    if kinds <= {int} or (kinds == {float} and all(map(math.isfinite, filter(None, column)))):
        return column
    if kinds in ({str}, {bool}):
        written = {value: _cell(value, verbatim) for value in set(column)}
        return [written[value] for value in column]
    if kinds == {datetime} and {value.tzinfo for value in column if value} == {zone}:
        return [value and value.isoformat() for value in column]
    if kinds == {list}:
        items = list(chain.from_iterable(filter(None, column)))
        if set(map(type, items)) == {str}:
            quoted = {item: json.dumps(item, ensure_ascii=False) for item in set(items)}.__getitem__
            return [v if v is None else f"[{', '.join(map(quoted, v))}]" for v in column]
        if set(map(type, items)) <= {float} and all(map(math.isfinite, items)):
            return [v if v is None else repr(v) for v in column]  # which is also their JSON
    return [_cell(value, verbatim, zone) for value in column]


def _objects(columns: Sequence[str], rows: Rows, zone: tzinfo) -> Iterable[str]:
    return (json.dumps(dict(zip(columns, plain(row, zone), strict=True))) for row in rows)


def write_json_lines(columns: Sequence[str], rows: Rows, file: TextIO, zone: tzinfo = UTC) -> None:
    file.writelines(line + "\n" for line in _objects(columns, rows, zone))


def write_json(columns: Sequence[str], rows: Rows, file: TextIO, zone: tzinfo = UTC) -> None:
    """One array of row objects."""
    opening = "["
    for line in _objects(columns, rows, zone):
        file.write(opening + line)
        opening = ",\n "
    file.write("[]\n" if opening == "[" else "]\n")
