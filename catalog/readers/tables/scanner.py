"""One pass over a table's rows: their stamps, their series and their numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.readers.tables import cell_units, numbers
from catalog.readers.tables.cells import tidied
from catalog.readers.tables.columns.layout import TableLayout
from catalog.readers.tables.numbers import Style
from catalog.readers.tables.table import Piece, Table, Wanted, check_width, listed
from catalog.readers.tables.timing.clock import Clock
from catalog.readers.times.columns import Stamps, as_text

Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Scanned:
    """The rows of a piece that have a time, and those that have none."""

    rows: pl.DataFrame
    stamps: Stamps | None
    series: NDArray[np.int64]
    timeless: pl.DataFrame


@dataclass(eq=False)
class Scanner:
    """`keys` numbers the series as they are met. A wide table has the one, with an empty key."""

    table: Table
    layout: TableLayout
    clock: Clock | None
    style: Style
    #: Columns of status words, and those of them that are in hexadecimal without saying so.
    statuses: frozenset[int]
    in_hexadecimal: frozenset[int]
    keys: dict[Key, int] = field(default_factory=dict)

    def pieces(self, *, with_values: bool, is_glance: bool = False) -> Iterator[Piece]:
        layout, others = self.layout, [*self.layout.times, *self.layout.keys]
        if not with_values:
            return self.table.pieces(Wanted(others))
        others += [
            c for c in (*layout.values, layout.quality) if c in self.statuses and c is not None
        ]
        plain = [column for column in layout.values if column not in self.statuses]
        return self.table.pieces(Wanted(others, plain, is_glance, self.style.decimal))

    def _scan(self, rows: pl.DataFrame) -> Scanned:
        stamps, timeless = self.clock.stamps(rows) if self.clock else None, rows.clear()
        if stamps and not stamps.given.all():
            given = stamps.given
            rows, timeless = rows.filter(given), rows.filter(~given)
            stamps = Stamps(stamps.ns[given], given[given], stamps.local[given])
        return Scanned(rows, stamps, self._series(rows), timeless)

    def scans(
        self, *, with_values: bool, is_glance: bool = False
    ) -> Iterator[tuple[Scanned, float]]:
        """Each piece, and the progress at its end."""
        for piece in self.pieces(with_values=with_values, is_glance=is_glance):
            yield self._scan(piece.rows()), piece.progress

    def values(
        self, rows: pl.DataFrame, column: int
    ) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
        """A column as the file has it, and the rows that hold no number."""
        cells = rows[str(column)]
        if column in self.statuses:
            return numbers.to_status(cells, column in self.in_hexadecimal)
        if unit := self.table.cell_units.get(column):
            return cell_units.to_floats(cells, unit, self.style)
        return numbers.to_floats(cells, self.style)

    def not_a_number(self, rows: pl.DataFrame, column: int, row: int) -> str:
        cell, label = str(rows[str(column)][row]), self.table.labels[column]
        return f"{self.table.where(rows, row)}: {listed([cell])} in {label!r} is not a number."

    def check_header_again(self, timeless: pl.DataFrame) -> None:
        """Joined files repeat their header, which is harmless only if it is the same."""
        header, time = self.table.header, self.layout.times[0]
        named = as_text(timeless[str(time)]).is_in([cell for cell in header[time][:1] if cell])
        for row in named.arg_true():
            cells = timeless.row(row, named=True)
            for column in self.layout.values:
                if tidied(str(cells[str(column)] or "")) not in (*header[column], ""):
                    raise InputError(
                        f"{self.table.where(timeless, row)} starts a table with other columns. "
                        "Put each table in a file of its own."
                    )

    def fullest_series(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows of whichever series has the most."""
        if not self.layout.keys or not rows.height:
            return rows
        keys = rows.select(pl.col(map(str, self.layout.keys))).hash_rows()
        return rows.filter(keys == keys.mode().min())

    def _series(self, rows: pl.DataFrame) -> NDArray[np.int64]:
        if not self.layout.keys:
            self.keys.setdefault((), 0)
            return np.zeros(rows.height, np.int64)
        names = [str(column) for column in self.layout.keys]
        cells = rows.select(pl.col(names).cast(pl.String).fill_null(""))
        seen = cells.unique(maintain_order=True)
        check_width(self.table.name, (seen.height - 1) * len(self.layout.values))
        keys = (tuple(tidied(cell).removesuffix(".0") for cell in key) for key in seen.iter_rows())
        series = [self.keys.setdefault(key, len(self.keys)) for key in keys]
        check_width(self.table.name, len(self.keys) * len(self.layout.values))
        known = seen.with_columns(series=pl.Series(series, dtype=pl.Int64))
        return cells.join(known, on=names, how="left", maintain_order="left")["series"].to_numpy()
