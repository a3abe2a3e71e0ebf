"""Opens a file as the tables that it holds, by its content and not by its name."""

import re
from collections.abc import Iterator
from pathlib import Path

from catalog import readers
from catalog.readers.tables.formats import delimited
from catalog.readers.tables.table import Table

_JSON_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*")')


def open_tables(
    path: Path, encoding: str | None, known_heading: str | None = None
) -> Iterator[Table]:
    """One table, or one for each sheet of a workbook or each group of arrays with its own times.

    `known_heading` is a name that the header row is sure to have.
    """
    start, suffix, zipped = (
        readers.beginning_of(path, 256),
        path.suffix.lower(),
        readers.zipped_format(path),
    )
    is_array = start.startswith((readers.NPY_MAGIC, readers.MAT_MAGIC, readers.HDF5_MAGIC)) and (
        b"\0" in start or not start.isascii() or suffix == ".mat"
    )
    # These libraries are slow to import, and most files need none of them.
    if start.startswith(b"PAR1") or suffix in (".parquet", ".pq"):
        from catalog.readers.tables.formats import parquet

        yield parquet.open_table(path)
    elif start.startswith(readers.XLS_MAGIC) or zipped == "xlsx":
        from catalog.readers.tables.formats import workbook

        yield from workbook.open_tables(path, known_heading)
    elif is_array or zipped == "npz" or (suffix in readers.ARRAY_SUFFIXES and b"\0" in start):
        from catalog.readers.tables.formats import arrays

        yield from arrays.open_tables(path)
    elif _JSON_START.match(start) or suffix in readers.JSON_SUFFIXES:
        from catalog.readers.tables.formats import json_text

        yield from json_text.open_tables(path, encoding)
    else:
        yield delimited.open_table(path, encoding, known_heading)
