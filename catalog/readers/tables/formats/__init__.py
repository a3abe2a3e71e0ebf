"""Opens a file as the tables that it holds, by its content and not by its name."""

from collections.abc import Iterator
from pathlib import Path

from catalog.readers import XLS_MAGIC, beginning_of, zipped_format
from catalog.readers.tables.formats import delimited
from catalog.readers.tables.table import Table


def open_tables(path: Path, encoding: str | None) -> Iterator[Table]:
    """One table, or one for each sheet of a workbook."""
    start = beginning_of(path)
    # pyarrow and fastexcel are slow to import, and most files need neither.
    if start.startswith(b"PAR1") or path.suffix.lower() in (".parquet", ".pq"):
        from catalog.readers.tables.formats import parquet

        yield parquet.open_table(path)
    elif start == XLS_MAGIC or zipped_format(path) == "xlsx":
        from catalog.readers.tables.formats import workbook

        yield from workbook.open_tables(path)
    else:
        yield delimited.open_table(path, encoding)
