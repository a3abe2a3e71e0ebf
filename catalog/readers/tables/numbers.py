"""Cells as numbers. Text that is neither a number nor a word for none is never passed over."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.readers.tables.cells import FALSE, MISSING, TRUE
from catalog.readers.tables.table import Table

#: The bit of a C37.118 STAT word that says not to use the frame's values.
INVALID = 0x8000

_STATUS_WORDS = {
    **dict.fromkeys(("good", "ok", "okay", "normal", "valid", "locked"), 0),
    **dict.fromkeys(("bad", "invalid", "error", "baddata", "dataerror", "fail", "failed"), INVALID),
}
_NO_ROWS = np.empty(0, np.intp)
_GROUPED = r"^[-+]?[1-9]\d{0,2}(MARK\d{3})+"


@dataclass(frozen=True)
class Style:
    """With `groups`, 1,234 is known to be a thousand and more."""

    decimal: str = "."
    groups: bool = False

    @property
    def other_mark(self) -> str:
        return "," if self.decimal == "." else "."


def style_of(table: Table, columns: Iterable[int], decimal: str | None) -> Style:
    """The decimal mark that the table's first rows show, unless the user has named it."""
    if decimal:
        return Style(decimal, groups=True)
    cells = [table.sample[column] for column in columns]
    commas = [cell for column in cells if "," in "".join(column) for cell in column if "," in cell]
    if not (
        commas := [cell for cell in commas if re.fullmatch(r"[-+\u2212]?[\d.,\s]+(?i:e.*)?", cell)]
    ):
        return Style()
    points = [cell for column in cells for cell in column if "." in cell]
    by_comma, by_point = _sure_decimals(commas, ","), _sure_decimals(points, ".")
    if by_comma > by_point:
        return Style(",", groups=any(re.search(r"\.\d{3},", cell) for cell in commas))
    if by_point or (points and table.separator != ";"):
        return Style(".", groups=True)
    if table.separator == ";" and not points:
        return Style(",")
    raise InputError(
        f"In {table.name}, the comma of {commas[0]!r} could mark decimals or thousands. "
        "Give --decimal , if it marks decimals, or else --decimal ."
    )


def _sure_decimals(cells: list[str], mark: str) -> int:
    """How many cells have this mark where it cannot be parting thousands."""
    decimal = re.compile(rf"\d*{re.escape(mark)}\d+(?i:e[-+]?\d+)?$")
    grouped = re.compile(_GROUPED.replace("MARK", re.escape(mark)) + "$")
    return sum(bool(decimal.search(cell)) and not grouped.match(cell) for cell in cells)


def to_floats(cells: pl.Series, style: Style) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
    """The values, NaN where missing, and the rows that could not be read."""
    if cells.dtype != pl.String:
        return (cells if cells.dtype.is_float() else cells.cast(pl.Float64)).to_numpy(), _NO_ROWS
    simple = cells if style.decimal == "." else cells.str.replace_many([".", ","], ["x", "."])
    values = simple.str.strip_chars().cast(pl.Float64, strict=False)
    if values.null_count() == cells.null_count():
        return values.to_numpy(), _NO_ROWS
    unusual = (values.is_null() & cells.is_not_null()).arg_true()
    text = _plain(cells.gather(unusual))
    read = _unusual_numbers(text, style)
    unread = unusual.filter(read.is_null() & ~text.str.contains(f"^({MISSING})$"))
    return values.scatter(unusual, read).to_numpy(), unread.to_numpy().astype(np.intp)


def _plain(cells: pl.Series) -> pl.Series:
    text = cells.str.normalize("NFKC").str.to_lowercase().str.replace("\u2212", "-")
    return text.str.strip_chars(" \t\n\0'\"")


def _unusual_numbers(text: pl.Series, style: Style) -> pl.Series:
    """Thousands marks, truth values, hexadecimal, and Fortran's exponents."""
    cell, mark = pl.col(text.name), re.escape(style.other_mark)
    decimals = rf"({re.escape(style.decimal)}\d*)"
    grouped = _GROUPED.replace("MARK", "[ '\u2019]") + decimals + "?$|"
    grouped += _GROUPED.replace("MARK", mark) + decimals + ("?$" if style.groups else "$")
    digits = cell.str.replace_all(f"[ '\u2019{mark}]", "")
    digits = pl.when(cell.str.contains(grouped)).then(digits).otherwise(cell)
    digits = digits.str.replace_many([style.other_mark, style.decimal, "d"], ["x", ".", "e"])
    hexadecimal = cell.str.extract("^0x([0-9a-f]{1,8})$").str.to_integer(base=16)
    truth = pl.when(cell.is_in(TRUE)).then(1).when(cell.is_in(FALSE)).then(0)
    read = pl.coalesce(digits.cast(pl.Float64, strict=False), hexadecimal, truth)
    return text.to_frame().select(read.cast(pl.Float64)).to_series()


def is_hexadecimal(sample: Iterable[str]) -> bool:
    """Whether status words are written as 0000, 00 00 or C000, with no 0x before them."""
    words = {cell.replace(" ", "") for cell in sample if cell}
    is_padded = all(re.fullmatch(r"(?i)([\da-f]{4}){1,2}", word) for word in words)
    return is_padded and any(re.search(r"(?i)^0|[a-f]", word) for word in words)


def to_status(cells: pl.Series, hexadecimal: bool) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
    """As `to_floats`, for status words, which may also be written Good or Bad."""
    if cells.dtype == pl.String:
        text = _plain(cells)
        bare = text.str.replace_all("[ _]", "")
        if hexadecimal:
            text = bare.str.replace("^([0-9a-f]{1,8})$", "0x${1}")
        words = bare.replace_strict(_STATUS_WORDS, default=None, return_dtype=pl.Int64)
        cells = words.cast(pl.String).fill_null(text)
    return to_floats(cells, Style())
