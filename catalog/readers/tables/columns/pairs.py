"""Tables in which every column of values stands beside times of its own, as historians export."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from catalog.readers.map_file import ColumnMap
from catalog.readers.naming.terms import words_of
from catalog.readers.tables.cells import Content
from catalog.readers.tables.columns import layout
from catalog.readers.tables.columns.headings import header_cells
from catalog.readers.tables.table import LINE, Piece, Table, Wanted
from catalog.readers.tables.timing import time_columns

#: The long table has the columns time, tag, unit and value.
_VALUE = 3


def stacked(table: Table, mapped: ColumnMap) -> Table:
    """Such a table as a long one, with a row for each value. Any other table is left as it is."""
    if not _is_in_pairs(table) or "time" in map(mapped.role, table.labels):
        return table
    keys = _keys(table)
    rows = [
        (cells[2 * pair], *key, cells[2 * pair + 1])
        for cells in zip(*table.sample, strict=True)
        for pair, key in enumerate(keys)
        if cells[2 * pair]
    ]
    sample = list(zip(*rows, strict=True))
    # The heading of the times may give their zone or their unit.
    said = [cell for cell in table.header[0] if time_columns.names_time(words_of(cell))]
    header = [" ".join(["own time", *said])], ["tag"], ["unit"], ["value"]
    return replace(table, header=header, sample=sample, pieces=partial(_pieces, table, keys))


def _is_in_pairs(table: Table) -> bool:
    stamps, values = table.columns[::2], table.columns[1::2]
    held = [table.contents[column] for column in values]
    return (
        len(stamps) == len(values) > 1
        and time_columns.are_sample_times(table, stamps)
        and Content.STAMP not in held
        and 2 * held.count(Content.NUMBER) > len(held)
    )


def _keys(table: Table) -> list[tuple[str, str]]:
    """Each pair's tag and unit. The tag stands over its values, or else over its times."""
    header = header_cells(table)
    keys: list[tuple[str, str]] = []
    for stamps, values in zip(header[::2], header[1::2], strict=True):
        names = [name for name in values.names if not layout.says_only_value(name)] or [
            name for name in stamps.names if not time_columns.names_time(words_of(name))
        ]
        keys.append((" ".join(names) or f"column {2 * len(keys) + 2}", values.unit))
    return keys


def _pieces(table: Table, keys: Sequence[tuple[str, str]], wanted: Wanted) -> Iterator[Piece]:
    values = table.columns[1::2] if _VALUE in wanted.numbers else ()
    for piece in table.pieces(replace(wanted, others=table.columns[::2], numbers=values)):
        yield Piece(partial(_rows, piece, keys, bool(values)), piece.progress)


def _rows(piece: Piece, keys: Sequence[tuple[str, str]], with_values: bool) -> pl.DataFrame:
    wide, parts = piece.rows(), []
    for pair, (tag, unit) in enumerate(keys):
        own = [pl.col(str(2 * pair)), pl.lit(tag), pl.lit(unit)]
        own += [pl.col(str(2 * pair + 1))] if with_values else []
        part = wide.select(LINE, *(cells.alias(str(at)) for at, cells in enumerate(own)))
        # A tag with fewer values than another ends in empty cells.
        filled = (pl.col(name).cast(pl.String) != "" for name in part.columns[1::_VALUE])
        parts.append(part.filter(pl.any_horizontal(filled)))
    return pl.concat(parts, how="vertical_relaxed")
