"""Cells that carry their unit, such as `288.7 kV`, whose prefix may change from row to row."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.readers.naming.headings import UNTOLD, split
from catalog.readers.naming.units import Unit, unit_of
from catalog.readers.tables import numbers
from catalog.readers.tables.cells import Content, kind_of
from catalog.readers.tables.columns import layout
from catalog.readers.tables.columns.headings import header_cells
from catalog.readers.tables.table import Table

#: Python and polars both read this.
_CELL = r"^\s*([-+\u2212]?[\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,][^\d\s]{0,7})\s*$"
#: Programs that format values keep to SI's letter case, which headings do not.
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_VARIOUS = Unit("", "")
_MOST_LEVELS = 5


def recognised(table: Table) -> Table:
    """The table, with such columns in its `cell_units`, and bare numbers in their sample."""
    units, sample = {}, list(table.sample)
    texts = [column for column in table.columns if table.contents[column] is Content.TEXT]
    header = header_cells(table) if texts else []
    for column in texts:
        cells = [re.match(_CELL, c) for c in sample[column] if kind_of(c) is Content.TEXT]
        found = [(cell[1], unit) for cell in cells if cell and (unit := _unit(cell[2]))]
        if 2 * len(found) <= len(cells):
            continue
        heading = header[column].heading
        named = split(heading.text, heading.unit)
        # A column of voltage levels, such as 230 kV, describes its rows and measures nothing.
        is_signal = named.term.subject not in UNTOLD or layout.says_only_value(heading.text)
        if not is_signal and len(set(found)) <= _MOST_LEVELS:
            continue
        stored = {unit.stored for _, unit in found}
        base = unit_of(stored.pop()) if len(stored) == 1 else None
        units[column] = named.unit if named.unit and named.unit.stored else base or _VARIOUS
        sample[column] = [re.sub(_CELL, r"\1", cell) for cell in sample[column]]
    return replace(table, sample=sample, cell_units=units) if units else table


def to_floats(
    cells: pl.Series, unit: Unit, style: numbers.Style
) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
    """As `numbers.to_floats`, in `unit`. A cell in a unit of another quantity is not read."""
    cells = cells.cast(pl.String)
    symbols = cells.str.extract(_CELL, 2).fill_null("")
    scales = {
        symbol: own.scale / unit.scale
        for symbol in symbols.unique()
        if (own := _unit(symbol)) and unit.stored in ("", own.stored)
    }
    factors = symbols.replace_strict(scales, default=None, return_dtype=pl.Float64)
    bare = cells.str.extract(_CELL, 1).zip_with(factors.is_not_null(), cells)
    values, unread = numbers.to_floats(bare, style)
    return values * factors.fill_null(1.0).to_numpy(), unread


@lru_cache(maxsize=256)
def _unit(symbol: str) -> Unit | None:
    base = unit_of(symbol[1:]) if symbol[:1] in _PREFIXES else None
    if base and base.stored and base.symbol.casefold() == symbol[1:].casefold() and base.scale == 1:
        return Unit(symbol, base.stored, _PREFIXES[symbol[0]])
    unit = unit_of(symbol) if symbol else None
    return unit if unit and unit.stored else None
