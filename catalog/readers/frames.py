"""Reads a data frame as a recording, just as the same table in a file would be."""

from typing import Any

import polars as pl

from catalog.errors import InputError
from catalog.readers.map_file import read_map
from catalog.readers.reading import Reading, ReadOptions
from catalog.readers.tables import recording, typed


def read_frame(data_frame: Any, options: ReadOptions) -> Reading:
    """Takes a polars, pandas or Arrow table, or a dict of columns. A pandas index is a column."""
    try:
        frame = _as_polars(data_frame)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"A {type(data_frame).__name__} could not be read as a table ({error}). Give a polars, "
            "pandas or Arrow table, or a dict of columns of one length."
        ) from error
    table = typed.of_frame("The data frame", frame)
    return recording.read(table, options, read_map(options.map_file))


def _as_polars(data_frame: Any) -> pl.DataFrame:
    if isinstance(data_frame, pl.LazyFrame):
        return data_frame.collect()
    if hasattr(data_frame, "reset_index"):
        import pyarrow

        data_frame = pyarrow.Table.from_pandas(data_frame.reset_index(), preserve_index=False)
    return pl.DataFrame(data_frame)
