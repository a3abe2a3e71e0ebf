"""JSON and JSON Lines as tables: records, columns, or rows under a list of names."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import polars as pl

from catalog.domain.errors import InputError
from catalog.readers import NotARecordingError, code_pages
from catalog.readers.limits import MOST_ARRAY_VALUES, MOST_JSON_BYTES
from catalog.readers.naming.terms import words_of
from catalog.readers.tables.columns.layout import says_only_value
from catalog.readers.tables.formats import typed
from catalog.readers.tables.table import Table, check_width
from catalog.readers.tables.timing.time_columns import names_time
from catalog.readers.times.text import is_stamp

#: Each column's cells, under its name and those of the objects around it. A column without
#: a name is under an empty one and its number.
Columns = dict[tuple[str, ...], list[Any]]

#: An object's field with one of these names says whose series it holds.
_NAMING = ("target", "name", "tag", "pmu", "station", "channel", "signal", "label", "id")
_PLAIN = re.compile(r"data(points)?|values|points|rows|records|items|results?|series|fields|tags")
_BLANKS = re.compile(r"[\s,\x1e]*")


def open_tables(path: Path, encoding: str | None) -> list[Table]:
    notes = ["It was read as JSON."]
    try:
        found = list(_tables(str(path), _documents(path, encoding, notes), ""))
    except RecursionError:
        raise InputError(f"{path} nests its JSON too deeply to be a table.") from None
    if not found:
        raise NotARecordingError(
            f"{path} is JSON without a table in it. Give a list of records, or a list of values "
            "for each column."
        )
    tables = []
    for number, (owner, columns) in enumerate(found, 1):
        name = f"{path}, {owner or f'table {number}'}" if len(found) > 1 else str(path)
        headings = _headings(columns, owner, names_pmu=len(found) > 1)
        for heading in headings:
            code_pages.check_readable(name, " ".join(heading))
        frame = pl.DataFrame([_series(str(at), cells) for at, cells in enumerate(columns.values())])
        table = typed.of_frame(name, headings, frame)
        tables.append(replace(table, row_word="record", notes=list(notes)))
    return tables


def _documents(path: Path, encoding: str | None, notes: list[str]) -> Any:
    """The one document in a file, or a list of those that follow each other."""
    if path.stat().st_size > MOST_JSON_BYTES:
        raise InputError(
            f"{path} is over {MOST_JSON_BYTES >> 20} MB, which is the limit for JSON. Split it, or "
            "save it as Parquet or CSV, which have no such limit."
        )
    raw = path.read_bytes()
    codec: str = json.detect_encoding(raw)
    if codec == "utf-8" and encoding:
        codec = code_pages.codec_named(encoding)
    elif codec == "utf-8":
        raw = code_pages.as_utf8(raw, notes)
    text, decoder, at = raw.decode(codec, "replace"), json.JSONDecoder(), 0
    documents: list[Any] = []
    while (blanks := _BLANKS.match(text, at)) and (at := blanks.end()) < len(text):
        try:
            document, at = decoder.raw_decode(text, at)
        except ValueError as error:
            refusal = (
                InputError
                if documents or text.count("{") + text.count("[") > 20
                else NotARecordingError
            )
            raise refusal(f"{path} is not whole JSON: {error}. Export it again.") from error
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _tables(name: str, value: Any, owner: str) -> Iterator[tuple[str, Columns]]:
    """The tables in a value, each with the name of what it belongs to."""
    owner = _name_of(value) or owner
    if columns := _columns(name, value):
        yield owner, columns
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _tables(name, inner, owner if _PLAIN.fullmatch(key.lower()) else key)
    elif isinstance(value, list):
        for inner in value:
            yield from _tables(name, inner, owner)


def _columns(name: str, value: Any) -> Columns | None:
    if isinstance(value, list):
        return _of_rows(name, value)
    if not isinstance(value, dict) or not value:
        return None
    names = value.get("columns") or value.get("headers") or value.get("header")
    rows = value.get("data") or value.get("values") or value.get("rows")
    if _is_flat(names) and isinstance(rows, list) and (columns := _of_rows(name, rows, names)):
        index = value.get("index")
        if _is_flat(index) and len(index) == len(rows):
            return {("index",): index, **columns}
        return columns
    if all(isinstance(inner, dict) for inner in value.values()):
        if _are_row_keys(value):
            return _of_rows(name, [{"index": key, **row} for key, row in value.items()])
        if all(map(_are_row_keys, value.values())):
            keys = list(dict.fromkeys(key for cells in value.values() for key in cells))
            return _of_rows(
                name, [{"index": k, **{n: c.get(k) for n, c in value.items()}} for k in keys]
            )
    lists = {place: cells for place, cells in _fields(value) if _is_flat(cells)}
    longest = max(map(len, lists.values()), default=0)
    columns = {place: cells for place, cells in lists.items() if len(cells) == longest}
    nested = (len(cells) for _, cells in _fields(value) if isinstance(cells, list))
    is_one_table = len({place[:-1] for place in columns}) == 1 or any(len(p) == 1 for p in columns)
    return columns if longest > 1 and longest == max(nested) and is_one_table else None


def _is_flat(value: Any) -> TypeGuard[list[Any]]:
    return isinstance(value, list) and not any(isinstance(cell, dict | list) for cell in value)


def _are_row_keys(value: Mapping[str, Any]) -> bool:
    """pandas writes each row, or each cell of a column, under its index."""
    first = next(iter(value), "")
    is_index = bool(re.fullmatch(r"[\d.]+", first)) or is_stamp(first)
    return len(value) > 1 and is_index and not any(isinstance(c, list) for _, c in _fields(value))


def _of_rows(name: str, rows: Sequence[Any], names: Sequence[Any] = ()) -> Columns | None:
    if rows and all(isinstance(row, list) and _is_flat(row) for row in rows):
        if (
            not names
            and len(rows) > 1
            and all(isinstance(cell, str) for cell in rows[0])
            and not any(map(is_stamp, rows[0]))
        ):
            names, rows = rows[0], rows[1:]
        places: list[tuple[str, ...]] = [(str(each),) for each in names] or [
            ("", str(at)) for at in range(len(rows[0]))
        ]
        if any(len(row) != len(places) for row in rows):
            return None
        return {place: [row[at] for row in rows] for at, place in enumerate(places)}
    if not rows or not all(isinstance(row, dict) for row in rows):
        return None
    # A list in each of many records is a frame's phasors. A long one in a few is a series.
    lists = [len(cells) for _, cells in _fields(rows[0]) if isinstance(cells, list)]
    spreads_lists = max(lists, default=0) < len(rows)
    columns: Columns = {}
    for number, row in enumerate(rows):
        for place, cell in _fields(row, spreads_lists):
            if isinstance(cell, list):
                return None
            if place not in columns:
                too_sparse = len(columns) * len(rows) > MOST_ARRAY_VALUES
                check_width(name, MOST_ARRAY_VALUES if too_sparse else len(columns) + 1)
                columns[place] = [None] * len(rows)
            columns[place][number] = cell
    return columns


def _fields(
    value: Mapping[str, Any], spreads_lists: bool = False
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """An object's values, with those of the objects in it. A record's lists are numbered."""
    for key, inner in value.items():
        if spreads_lists and isinstance(inner, list):
            inner = {_name_of(each) or str(number): each for number, each in enumerate(inner, 1)}
        if not isinstance(inner, dict):
            yield (key,), inner
            continue
        outer = () if _PLAIN.fullmatch(key.lower()) else (key,)
        yield from (((*outer, *place), cell) for place, cell in _fields(inner, spreads_lists))


def _name_of(value: Any) -> str | None:
    named = (value.get(key) for key in _NAMING) if isinstance(value, dict) else ()
    return next((each for each in named if isinstance(each, str)), None)


def _headings(columns: Columns, owner: str, *, names_pmu: bool) -> list[tuple[str, ...]]:
    """A lone series of values is named after its owner, as Grafana and historians write them."""
    names = [" ".join(place) if place[0] else "" for place in columns]
    if owner and names == ["", ""]:
        first, second = (cells[0] for cells in columns.values())
        are_numbers = isinstance(first, int | float | None) and isinstance(second, int | float)
        names = ["", "time"] if are_numbers and second > abs(first or 0) + 1e8 else ["time", ""]
    headings: list[tuple[str, ...]] = []
    for name in names:
        if owner and (says_only_value(name) or (not name and len(names) == 2)):
            headings.append((owner,))
        else:
            is_owned = names_pmu and owner and not names_time(words_of(name))
            headings.append((owner, name) if is_owned else (name,))
    return headings


def _series(name: str, cells: list[Any]) -> pl.Series:
    """Whole numbers stay exact, since they may be times in nanoseconds."""
    kinds = set(map(type, cells)) - {type(None)}
    for kind, dtype in (({int}, pl.Int64), ({int, float}, pl.Float64), ({bool}, pl.Boolean)):
        if kinds <= kind and (
            int not in kinds or all(abs(c) < 2**63 for c in cells if type(c) is int)
        ):
            return pl.Series(name, cells, dtype, strict=False)
    texts = [None if c is None else str(c).encode(errors="replace").decode() for c in cells]
    return pl.Series(name, texts, pl.String)
