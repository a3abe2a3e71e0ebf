"""Reads a data frame as a recording, just as the same table in a file would be."""

from collections.abc import Iterator
from typing import Any

import polars as pl
import pyarrow as pa

from catalog.domain.errors import InputError
from catalog.readers.checks import clocks
from catalog.readers.map_file import read_map
from catalog.readers.reading import Reading, ReadOptions
from catalog.readers.tables import recording
from catalog.readers.tables.formats import arrow, typed


def read_frame(data_frame: Any, options: ReadOptions) -> Reading:
    """Takes a polars, pandas or Arrow table, or a dict of columns. A pandas index is a column."""
    try:
        names, frame = _as_polars(data_frame)
    except (TypeError, ValueError, pa.ArrowException, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"A {type(data_frame).__name__} could not be read as a table ({error}). Give a polars, "
            "pandas or Arrow table, or a dict of columns of one length."
        ) from error
    table = typed.of_frame("The data frame", names, frame)
    reading = recording.read(table, options, read_map(options.map_file, options.encoding))
    return clocks.with_sound_times(reading, options, finds_outliers=False)


def _as_polars(data_frame: Any) -> tuple[list[str], pl.DataFrame]:
    """The columns' names, which may repeat, and their values."""
    if hasattr(data_frame, "reset_index"):
        names, arrays = zip(*_pandas_columns(data_frame), strict=True)
        data_frame = pa.table(list(arrays), list(names))
    if isinstance(data_frame, pa.Table | pa.RecordBatch):
        return data_frame.schema.names, arrow.as_frame(data_frame, range(data_frame.num_columns))
    frame = data_frame.collect() if isinstance(data_frame, pl.LazyFrame) else data_frame
    frame = pl.DataFrame(frame)
    return frame.columns, frame


def _pandas_columns(data_frame: Any) -> Iterator[tuple[str, pa.Array]]:
    """Of a frame or a series. The levels of a name become a tuple's text, as in Parquet."""
    if data_frame.ndim == 1:
        data_frame = data_frame.to_frame("value" if data_frame.name is None else data_frame.name)
    for name, column in data_frame.reset_index(allow_duplicates=True).items():
        levels = [str(level) for level in (name if isinstance(name, tuple) else [name])]
        parts = {"": column}
        if column.dtype.kind == "c":
            parts = {" real": column.to_numpy().real, " imaginary": column.to_numpy().imag}
        for word, values in parts.items():
            named = (*levels[:-1], levels[-1] + word)
            yield str(named if len(named) > 1 else named[0]), _as_arrow(values)


def _as_arrow(values: Any) -> pa.Array:
    if values.dtype.name.startswith("period"):
        values = values.dt.start_time
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        # Words among numbers, such as a historian's "Bad Input", are judged as a file's cells are.
        return pa.array(map(str, values), pa.string())
