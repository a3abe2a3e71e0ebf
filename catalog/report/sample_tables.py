"""A source's samples as a table, built from arrays a few windows at a time.

A long table has the columns of `report.samples` and a row for each sample. A wide one has `time`
and a column for each channel, and a row for each frame that holds a value.
"""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from catalog.domain.files import whole_file
from catalog.domain.prefetch import one_ahead
from catalog.domain.recording import to_datetime
from catalog.domain.vocabulary import Channel
from catalog.report import sample_arrays
from catalog.report.formats import export, text_formats
from catalog.report.query import Answer, Row
from catalog.report.sample_arrays import Frames
from catalog.report.selection import Selection

if TYPE_CHECKING:
    import polars as pl

_LABELS = "pmu", "channel", "quantity", "phase"
#: PostgreSQL's ids for the types of a time, a text and a value.
_TIMESTAMPTZ, _TEXT, _REAL = 1184, 25, 700
_PAGE_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class _Table:
    """`batches` come in order of time, and are read once."""

    schema: pa.Schema
    batches: Iterator[pa.RecordBatch]


def frame(
    url: str,
    selection: Selection,
    *,
    wide: bool = False,
    pmus: Sequence[str] = (),
    channels: Sequence[str] = (),
) -> "pl.DataFrame":
    """`pmus` and `channels` are names; without any, all are taken."""
    import polars as pl

    with _table(url, selection, wide, pmus, channels, UTC, str) as table:
        return pl.DataFrame(pa.Table.from_batches(table.batches, table.schema))


def write(
    url: str,
    selection: Selection,
    path: Path,
    *,
    wide: bool = False,
    pmus: Sequence[str] = (),
    channels: Sequence[str] = (),
    zone: tzinfo = UTC,
    verbatim: bool = False,
    progress: Callable[[int], None] = lambda _rows: None,
) -> int:
    """Write the table in any format of `export`, in flat memory. Returns the number of rows."""
    suffix, count = path.suffix.lower(), 0
    shown = text_formats.inert if suffix == ".csv" and not verbatim else str

    def counted(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        nonlocal count
        for batch in batches:
            progress(count := count + batch.num_rows)
            yield batch

    with _table(url, selection, wide, pmus, channels, zone, shown) as table:
        if suffix not in (".csv", ".parquet"):
            return export.write(_as_answer(table), path, zone=zone, progress=progress)
        with whole_file(path) as partial:
            writer = _write_csv if suffix == ".csv" else _write_parquet
            writer(replace(table, batches=counted(table.batches)), partial)
    return count


@contextmanager
def _table(
    url: str,
    selection: Selection,
    wide: bool,
    pmus: Sequence[str],
    names: Sequence[str],
    zone: tzinfo,
    shown: Callable[[str], str],
) -> Iterator[_Table]:
    """`shown` is applied to the user's own text, in headings and in cells."""
    time = pa.field("time", pa.timestamp("us", "UTC" if zone is UTC else zone))
    with sample_arrays.selected(url, selection, pmus, names) as (channels, pieces):
        if wide:
            values = (pa.field(shown(heading), pa.float32()) for heading in _headings(channels))
            schema = pa.schema([time, *values])
            batches = (_wide_batch(piece, schema) for piece in pieces)
        else:
            labels = (pa.field(name, pa.string()) for name in _LABELS)
            schema = pa.schema([time, *labels, pa.field("value", pa.float32())])
            rows = [(shown(c.pmu), shown(c.name), c.quantity.value, c.phase) for c in channels]
            texts = [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
            batches = (_long_batch(piece, texts, schema) for piece in pieces)
        with one_ahead(batches) as ahead:  # fetched while the one before is written
            yield _Table(schema, ahead)


def _headings(channels: Sequence[Channel]) -> list[str]:
    """`PMU.channel [unit]`, as `ingest` reads it. A dot in a name can make two alike."""
    taken: dict[str, None] = {}
    for channel in channels:
        name, unit = f"{channel.pmu}.{channel.name}", f" [{channel.unit}]" if channel.unit else ""
        while name + unit in taken:
            name += "_"
        taken[name + unit] = None
    return list(taken)


def _column(values: NDArray[Any], kind: pa.DataType, valid: pa.Buffer | None = None) -> pa.Array:
    # `pa.array` would import pandas, which takes as long as writing a million samples.
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [valid, data])


def _wide_batch(piece: Frames, schema: pa.Schema) -> pa.RecordBatch:
    valid = np.packbits(~np.isnan(piece.values), axis=1, bitorder="little")
    columns = [
        _column(values, pa.float32(), pa.py_buffer(np.ascontiguousarray(bitmap)))
        for values, bitmap in zip(piece.values, valid, strict=True)
    ]
    times = _column(piece.times_us, schema.field(0).type)
    return pa.RecordBatch.from_arrays([times, *columns], schema=schema)


def _long_batch(piece: Frames, labels: Sequence[pa.Array], schema: pa.Schema) -> pa.RecordBatch:
    frames, rows = np.nonzero(~np.isnan(piece.values).T)
    times, index = _column(piece.times_us[frames], schema.field(0).type), _column(rows, pa.int64())
    values = _column(piece.values[rows, frames], pa.float32())
    columns = [times, *(texts.take(index) for texts in labels), values]
    return pa.RecordBatch.from_arrays(columns, schema=schema)


def _write_parquet(table: _Table, path: Path) -> None:
    import pyarrow.parquet as pq

    texts = [field.name for field in table.schema if field.type == pa.string()]
    with pq.ParquetWriter(
        path,
        table.schema,
        compression="zstd",
        use_dictionary=texts,
        write_statistics=["time"],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
    ) as writer:
        for batch in table.batches:
            writer.write_batch(batch)


def _write_csv(table: _Table, path: Path) -> None:
    import polars as pl

    heading = io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(table.schema.names)
    time = pl.col("time")
    # A time is spelt once, however many rows share it, and as `datetime.isoformat` spells it.
    spelt = time.unique(maintain_order=True).dt.to_string("%Y-%m-%dT%H:%M:%S%.6f%:z")
    times = spelt.str.replace(".000000", "", literal=True).gather(time.rle_id())
    with path.open("wb") as file:
        file.write(heading.getvalue().encode())
        for batch in table.batches:
            file.flush()
            pl.DataFrame(batch).with_columns(times).write_csv(file, include_header=False)


def _as_answer(table: _Table) -> Answer:
    """For the formats that are written row by row."""

    def cells(column: pa.Array) -> list[Any]:
        if column.type == pa.float32():  # through text, a float32 keeps its shortest form
            return list(column.cast(pa.string()).cast(pa.float64()).to_pylist())
        if column.type == pa.string():
            return list(column.to_pylist())
        return [to_datetime(1000 * us) for us in column.cast(pa.int64()).to_pylist()]

    def pages() -> Iterator[list[Row]]:
        step = max(1, _PAGE_CELLS // len(table.schema))
        for batch in table.batches:
            for start in range(0, batch.num_rows, step):
                yield list(zip(*map(cells, batch.slice(start, step).columns), strict=True))

    ids = {pa.float32(): _REAL, pa.string(): _TEXT}
    types = tuple(ids.get(kind, _TIMESTAMPTZ) for kind in table.schema.types)
    return Answer(tuple(table.schema.names), types, pages())
