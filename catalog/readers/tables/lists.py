"""Small tables that people write, and that are read whole: event logs and map files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from catalog.domain.errors import InputError
from catalog.readers.code_pages import check_readable
from catalog.readers.limits import MOST_LOG_ROWS
from catalog.readers.naming.terms import words_of
from catalog.readers.tables.cells import tidied
from catalog.readers.tables.formats import open_tables
from catalog.readers.tables.formats.encoding import is_utf8
from catalog.readers.tables.table import Table, Wanted


@dataclass(frozen=True)
class ListRow:
    """A row's place for messages, its cells by name, and what parts the cells in its file."""

    where: str
    cells: Mapping[str, str]
    separator: str


def all_rows(table: Table, columns: Sequence[int]) -> pl.DataFrame | None:
    pieces, count = [], 0
    for piece in table.pieces(Wanted(columns, is_typed_by_hand=True)):
        pieces.append(piece.rows())
        if (count := count + pieces[-1].height) > MOST_LOG_ROWS:
            raise InputError(
                f"{table.name} has over {MOST_LOG_ROWS:,} rows, which is the limit for an event "
                "log or a map. Check that it is one, and split it."
            )
    return pl.concat(pieces, how="vertical_relaxed") if count else None


def texts(table: Table, rows: pl.DataFrame, column: int | None) -> list[str]:
    """A column's cells as they look, or empty ones for a column that the table lacks."""
    if column is None:
        return [""] * rows.height
    cells = rows[str(column)]
    if cells.dtype.is_float():
        cells = cells.cast(pl.String).str.strip_suffix(".0")
    found = [tidied(cell or "") for cell in cells.cast(pl.String)]
    for cell in found:
        check_readable(table.name, cell)
    return found


def records(path: Path, fields: Sequence[str], encoding: str | None) -> Iterator[ListRow]:
    """The rows' cells under these names, of which the first must be there.

    `encoding` is that of the user's recordings, so it serves only a file that is not UTF-8.
    """
    for table in open_tables(path, encoding if encoding and not is_utf8(path) else None, fields[0]):
        places = {
            words_of(cell): column for column in table.columns for cell in table.header[column]
        }
        if fields[0] not in places:
            continue
        rows = all_rows(table, [places[name] for name in fields if name in places])
        if rows is not None:
            cells = [texts(table, rows, places.get(name)) for name in fields]
            for row, own in enumerate(zip(*cells, strict=True)):
                named = dict(zip(fields, own, strict=True))
                yield ListRow(table.where(rows, row), named, table.separator)
        return
    raise InputError(
        f"{path} needs a header row with the name {fields[0]}, and any of {', '.join(fields[1:])}."
    )
