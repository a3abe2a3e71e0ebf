"""A query's rows as CSV, JSON or JSON Lines, streamed. Light: `pmucat sql` starts with it."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain, islice
from types import NoneType
from typing import Any, TextIO

#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
#: CSV is converted a column at a time, for this many rows.
_CSV_ROWS = 1000


def plain(value: Any) -> Any:
    """A value as JSON can hold it: ISO 8601 times, seconds for a span, null for NaN."""
    match value:
        case None | str() | int():
            return value
        case float():
            return value if math.isfinite(value) else None
        case datetime():
            return (value.astimezone(UTC) if value.tzinfo else value).isoformat()
        case list() | tuple():
            return [plain(item) for item in value]
        case dict():
            return {key: plain(item) for key, item in value.items()}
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


def scalar(value: Any) -> Any:
    """A value for one cell: an array or an object becomes JSON text."""
    value = plain(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def inert(text: str) -> str:
    """Text that a spreadsheet shows as text when it reads CSV."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA) else text


def write_csv(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], file: TextIO, verbatim: bool = False
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_cell(name, verbatim) for name in columns)
    remaining = iter(rows)
    while some := list(islice(remaining, _CSV_ROWS)):
        cells = [_cells(column, verbatim) for column in zip(*some, strict=True)]
        writer.writerows(zip(*cells, strict=True) if cells else some)


def _cell(value: Any, verbatim: bool) -> Any:
    if isinstance(value := scalar(value), bool):
        return str(value).lower()
    return inert(value) if isinstance(value, str) and not verbatim else value


def _cells(column: Sequence[Any], verbatim: bool) -> Sequence[Any]:
    """As `_cell` gives them, but several times faster for a column of one usual type."""
    kinds = set(map(type, column)) - {NoneType}
    if kinds <= {int} or (kinds == {float} and all(map(math.isfinite, filter(None, column)))):
        return column
    if kinds in ({str}, {bool}):
        written = {value: _cell(value, verbatim) for value in set(column)}
        return [written[value] for value in column]
    if kinds == {datetime} and {value.tzinfo for value in column if value} == {UTC}:
        return [value and value.isoformat() for value in column]
    if kinds == {list}:
        items = list(chain.from_iterable(filter(None, column)))
        if set(map(type, items)) == {str}:
            quoted = {item: json.dumps(item, ensure_ascii=False) for item in set(items)}.__getitem__
            return [v if v is None else f"[{', '.join(map(quoted, v))}]" for v in column]
        if set(map(type, items)) <= {float} and all(map(math.isfinite, items)):
            return [v if v is None else repr(v) for v in column]  # which is also their JSON
    return [_cell(value, verbatim) for value in column]


def _objects(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterable[str]:
    return (json.dumps(dict(zip(columns, map(plain, row), strict=True))) for row in rows)


def write_json_lines(columns: Sequence[str], rows: Iterable[Sequence[Any]], file: TextIO) -> None:
    file.writelines(line + "\n" for line in _objects(columns, rows))


def write_json(columns: Sequence[str], rows: Iterable[Sequence[Any]], file: TextIO) -> None:
    """One array of row objects."""
    opening = "["
    for line in _objects(columns, rows):
        file.write(opening + line)
        opening = ",\n "
    file.write("[]\n" if opening == "[" else "]\n")
