"""Streams a query's rows to a file, in the format that its name ends with."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import chain, islice
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.domain.files import whole_file
from catalog.report import text_formats
from catalog.report.query import Answer, Row

#: A sheet of Excel ends after this many rows under its heading; further rows go on a new one.
SHEET_ROWS = 1_048_575
_PAGES_A_ROW_GROUP = 10


def _text(answer: Answer, path: Path, verbatim: bool) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".csv":
            text_formats.write_csv(answer.columns, answer.rows(), file, verbatim)
        elif path.suffix.lower() == ".json":
            text_formats.write_json(answer.columns, answer.rows(), file)
        else:
            text_formats.write_json_lines(answer.columns, answer.rows(), file)


def _parquet(answer: Answer, path: Path, _verbatim: bool) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from catalog.report import arrow

    batches = arrow.batches(answer)
    with pq.ParquetWriter(path, arrow.schema(answer), compression="zstd") as writer:
        while group := list(islice(batches, _PAGES_A_ROW_GROUP)):
            writer.write_table(pa.Table.from_batches(group))


def _xlsx(answer: Answer, path: Path, _verbatim: bool) -> None:
    import xlsxwriter

    rows = answer.rows()
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss.000"})
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        first = list(islice(rows, 1))
        while first or not book.worksheets():
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(answer.columns) - 1, 23)
            lines = chain([answer.columns], first, islice(rows, SHEET_ROWS - 1))
            for number, line in enumerate(lines):
                for column, value in enumerate(line):
                    if isinstance(value, datetime):
                        utc = value.astimezone(UTC).replace(tzinfo=None)
                        sheet.write_datetime(number, column, utc, moment)
                    elif isinstance(value, date):
                        sheet.write_datetime(number, column, value, day)
                    elif isinstance(value := text_formats.scalar(value), str):
                        sheet.write_string(number, column, value)  # never a formula or a link
                    else:
                        sheet.write(number, column, value)
            first = list(islice(rows, 1))


FORMATS: dict[str, Callable[[Answer, Path, bool], None]] = {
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
        writer(replace(answer, pages=counted()), partial, verbatim)
    return count
