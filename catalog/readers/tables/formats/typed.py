"""Tables whose columns have types of their own: Parquet, arrays, JSON and data frames."""

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import polars as pl

from catalog.readers.tables.cells import tidied
from catalog.readers.tables.table import LINE, PIECE_CELLS, Piece, Table, Wanted
from catalog.readers.times.counts import UNITS_NS
from catalog.readers.times.text import DAY_NS, EARLIEST_NS, LATEST_NS

#: A column of numbers needs no more rows than this to show what it is.
TYPED_SAMPLE_ROWS = 100

#: A column's name, or its levels from the outermost in.
Name = str | tuple[str, ...]


def table_of(
    name: str,
    names: Sequence[Name],
    first_rows: pl.DataFrame,
    pieces: Callable[[Wanted], Iterator[Piece]],
) -> Table:
    """`first_rows` has its columns named by place, as every piece has."""
    header = [_levels(text) for text in names]
    depth = max(map(len, header), default=0)
    header = [cells + [""] * (depth - len(cells)) for cells in header]
    for cells, dtype in zip(header, first_rows.dtypes, strict=True):
        if dtype == pl.Duration:
            cells[0] = f"{cells[0]} (elapsed s)"
    return Table(name, header, as_cells(plain(first_rows)), pieces)


def of_frame(name: str, names: Sequence[Name], frame: pl.DataFrame) -> Table:
    numbered = frame.rename({old: str(place) for place, old in enumerate(frame.columns)})
    pieces = partial(slices, plain(numbered).with_row_index(LINE, offset=1))
    return table_of(name, names, numbered.head(TYPED_SAMPLE_ROWS), pieces)


def slices(rows: pl.DataFrame, wanted: Wanted) -> Iterator[Piece]:
    step = max(1, PIECE_CELLS // rows.width)
    for start in range(0, rows.height, step):
        chosen = partial(rows.slice(start, step).select, *wanted.names, LINE)
        yield Piece(chosen, min(1.0, (start + step) / rows.height))


def plain(rows: pl.DataFrame) -> pl.DataFrame:
    """Every column as numbers, truth values, times or text."""
    changed = [_plain(pl.col(name), dtype) for name, dtype in rows.schema.items()]
    return rows.with_columns(column for column in changed if column is not None)


def as_cells(rows: pl.DataFrame) -> list[list[str]]:
    text = rows.select(pl.all().cast(pl.String).str.strip_chars().fill_null(""))
    return [column.to_list() for column in text]


def _plain(column: pl.Expr, dtype: pl.DataType) -> pl.Expr | None:
    if dtype == pl.Duration:
        return column.dt.total_nanoseconds() / 1e9
    if dtype in (pl.Datetime, pl.Date):
        # polars cannot print a time that is out of its calendar's range.
        unit_ns = UNITS_NS[dtype.time_unit] if isinstance(dtype, pl.Datetime) else DAY_NS
        held = column.to_physical().clip(EARLIEST_NS // unit_ns, LATEST_NS // unit_ns).cast(dtype)
        return held if dtype == pl.Datetime else held.cast(pl.String)
    if dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.9f")
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
        return pl.lit("not a single value").alias(column.meta.output_name())
    if dtype.is_float() or dtype.is_integer() or dtype in (pl.Boolean, pl.String):
        return None
    return column.cast(pl.String)


def _levels(name: Name) -> list[str]:
    """pandas writes the levels of a column's name as a tuple."""
    if isinstance(name, tuple):
        return list(map(tidied, name))
    if name.startswith("('") and len(name) < 1000:
        with suppress(ValueError, SyntaxError, TypeError):
            return [tidied(str(level)) for level in tuple(ast.literal_eval(name))]
    return [tidied(name)]
