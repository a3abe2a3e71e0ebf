"""Streams a query's rows to a file, in the format that its name ends with."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, tzinfo
from itertools import chain, islice
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.domain.files import whole_file
from catalog.report.formats import text_formats
from catalog.report.query import Answer, Row

#: A sheet of Excel ends after this many rows under its heading; further rows go on a new one.
SHEET_ROWS = 1_048_575
_PAGES_A_ROW_GROUP = 10
#: In characters. A column of a sheet is as wide as its first cells, within these bounds.
_COLUMN_WIDTHS = (9, 70)
_ROWS_FOR_WIDTH = 200


def _text(answer: Answer, path: Path, verbatim: bool, zone: tzinfo) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".csv":
            text_formats.write_csv(answer.columns, answer.rows(), file, verbatim, zone)
        elif path.suffix.lower() == ".json":
            text_formats.write_json(answer.columns, answer.rows(), file, zone)
        else:
            text_formats.write_json_lines(answer.columns, answer.rows(), file, zone)


def _parquet(answer: Answer, path: Path, _verbatim: bool, zone: tzinfo) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from catalog.report.formats import arrow

    batches = arrow.batches(answer, zone)
    with pq.ParquetWriter(path, arrow.schema(answer, zone), compression="zstd") as writer:
        while group := list(islice(batches, _PAGES_A_ROW_GROUP)):
            writer.write_table(pa.Table.from_batches(group))


def _xlsx(answer: Answer, path: Path, _verbatim: bool, zone: tzinfo) -> None:
    """Excel's times have no zone, so a note on each heading of times names it."""
    import xlsxwriter

    rows = answer.rows()
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss.000"})
        day, bold = book.add_format({"num_format": "yyyy-mm-dd"}), book.add_format({"bold": True})
        first = list(islice(rows, min(_ROWS_FOR_WIDTH, SHEET_ROWS)))
        while first or not book.worksheets():
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            for column, (name, *cells) in enumerate(zip(answer.columns, *first, strict=True)):
                sheet.set_column(column, column, _width(name, cells))
                sheet.write_string(0, column, name, bold)
                if any(isinstance(cell, datetime) and cell.tzinfo for cell in cells):
                    sheet.write_comment(0, column, f"Time zone: {zone}")
            number = 0
            for number, line in enumerate(chain(first, islice(rows, SHEET_ROWS - len(first))), 1):
                for column, value in enumerate(line):
                    if isinstance(value, datetime):
                        local = value.astimezone(zone) if value.tzinfo else value
                        sheet.write_datetime(number, column, local.replace(tzinfo=None), moment)
                    elif isinstance(value, date):
                        sheet.write_datetime(number, column, value, day)
                    elif isinstance(value := text_formats.scalar(value, zone), str):
                        sheet.write_string(number, column, value)  # never a formula or a link
                    else:
                        sheet.write(number, column, value)
            sheet.autofilter(0, 0, number, len(answer.columns) - 1)
            first = list(islice(rows, min(_ROWS_FOR_WIDTH, SHEET_ROWS)))


def _width(heading: str, cells: list[object]) -> int:
    longest = max((23 if isinstance(c, datetime) else len(str(c)) for c in cells), default=0)
    narrowest, widest = _COLUMN_WIDTHS
    return min(widest, max(narrowest, len(heading) + 4, longest + 1))


FORMATS: dict[str, Callable[[Answer, Path, bool, tzinfo], None]] = {
    ".csv": _text,
    ".json": _text,
    ".jsonl": _text,
    ".ndjson": _text,
    ".parquet": _parquet,
    ".xlsx": _xlsx,
}


def write(
    answer: Answer,
    path: Path,
    *,
    verbatim: bool = False,
    zone: tzinfo = UTC,
    progress: Callable[[int], None] = lambda _rows: None,
) -> int:
    """Returns the number of rows. `verbatim` leaves CSV's text unguarded against spreadsheets."""
    if (writer := FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path.name} names no format. End it with {', '.join(FORMATS)}.")
    count = 0

    def counted() -> Iterator[list[Row]]:
        nonlocal count
        for page in answer.pages:
            progress(count := count + len(page))
            yield page

    with whole_file(path) as partial:
        writer(replace(answer, pages=counted()), partial, verbatim, zone)
    return count
