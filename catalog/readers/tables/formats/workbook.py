"""xlsx and xls workbooks. Their libraries read a sheet whole, so its size is checked first."""

import logging
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import fastexcel
import polars as pl

from catalog.domain.errors import InputError
from catalog.readers.archives import check_expansion
from catalog.readers.limits import MOST_WORKBOOK_CELLS
from catalog.readers.tables.formats import header, typed
from catalog.readers.tables.table import LINE, SAMPLE_ROWS, Table

_DAMAGE = (
    *(fastexcel.FastExcelError, pl.exceptions.PolarsError, zipfile.BadZipFile, zlib.error),
    *(EOFError, OSError, RuntimeError, ValueError),
)
#: A time of day is stored as a time on the day before a workbook's first.
_DAY_ZERO = "^(1899-12-3[01]|1904-01-01) "

# It warns of every empty column.
logging.getLogger("fastexcel").setLevel(logging.ERROR)


def open_tables(path: Path, known_heading: str | None = None) -> list[Table]:
    """The sheets that are not hidden."""
    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        book = fastexcel.read_excel(path.read_bytes())
        return list(_tables(path, book, known_heading))
    except BaseException as error:
        # The library's parser panics on some damage, and a panic is no `Exception`.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        cause = str(error).partition("\n")[0][:200]
        raise InputError(
            f"{path} is damaged, encrypted or not a workbook ({cause}). Save it again, or as CSV."
        ) from error


def _tables(path: Path, book: fastexcel.ExcelReader, known_heading: str | None) -> Iterator[Table]:
    for name in book.sheet_names:
        load = partial(book.load_sheet, name, header_row=None)
        sheet = load(skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string")
        if sheet.visible != "visible" or not sheet.width:
            continue
        first_rows = list(zip(*typed.as_cells(_plain(sheet.to_polars())), strict=True))
        top = header.find(first_rows, known_heading)
        body = load(skip_rows=top.first, schema_sample_rows=None).to_polars()
        rows = _plain(body).with_row_index(LINE, offset=top.first + 1)
        rows = rows.filter(~pl.all_horizontal(pl.exclude(LINE).is_null()))
        where = f"{path}, sheet {name!r}" if len(book.sheet_names) > 1 else str(path)
        yield Table(
            where, top.header, top.sample(first_rows), partial(typed.slices, rows), sheet=name
        )


def _plain(cells: pl.DataFrame) -> pl.DataFrame:
    columns = []
    for place, column in enumerate(typed.plain(cells)):
        if column.dtype == pl.Datetime and (column.dt.year() <= 1904).all():
            column = column.cast(pl.String)
        if column.dtype == pl.String:
            column = column.str.replace(_DAY_ZERO, "")
        columns.append(column.rename(str(place)))
    return pl.DataFrame(columns)


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as book:
        parts = book.infolist()
        check_expansion(path, sum(part.file_size for part in parts), path.stat().st_size)
        cells = 0
        for part in parts:
            if part.filename.startswith("xl/worksheets/") and part.filename.endswith(".xml"):
                cells += _extent(book, part, MOST_WORKBOOK_CELLS - cells)
    if cells > MOST_WORKBOOK_CELLS:
        raise InputError(
            f"{path} spans over {MOST_WORKBOOK_CELLS:,} cells, which is the limit for a workbook. "
            "Save its sheets as CSV, which has no such limit."
        )


def _extent(book: zipfile.ZipFile, part: zipfile.ZipInfo, most: int) -> int:
    """Rows times columns up to a sheet's last cell with a value, or any count beyond `most`."""
    rows = columns = 0
    with book.open(part) as sheet:
        while rows * columns <= most and (text := sheet.read(2**22)):
            places = re.findall(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', text)
            for letters in {letters for letters, _ in places}:
                digits = (letter - ord("A") + 1 for letter in reversed(letters))
                columns = max(columns, sum(d * 26**power for power, d in enumerate(digits)))
            rows = max([rows, *(int(row) for _, row in places[-1:])])
    return rows * columns
