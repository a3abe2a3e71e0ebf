"""Parquet files, a few million values at a time, whatever the size of their row groups."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from catalog.errors import InputError
from catalog.readers.tables import typed
from catalog.readers.tables.table import LINE, PIECE_CELLS, Piece, Table, Wanted, check_width

#: Without a buffer, pyarrow holds each column's whole row group.
_BUFFER_BYTES = 2**16
_GLANCE_ROWS = 4096


def open_table(path: Path) -> Table:
    with _opened(path) as file:
        names = file.schema_arrow.names
        check_width(str(path), len(names))
        first = next(file.iter_batches(typed.TYPED_SAMPLE_ROWS), None)
        rows = _frame(first or file.schema_arrow.empty_table(), range(len(names)))
        return typed.table_of(str(path), names, rows, partial(_pieces, path))


def _pieces(path: Path, wanted: Wanted) -> Iterator[Piece]:
    with _opened(path) as file:
        names, places = file.schema_arrow.names, [int(name) for name in wanted.names]
        # Columns are asked for by name, which takes "a.b" for a part of "a", and both namesakes.
        is_plain = len(set(names)) == len(names) == file.metadata.num_columns
        columns = [names[place] for place in places] if is_plain else None
        step, done = _GLANCE_ROWS if wanted.is_glance else max(1, PIECE_CELLS // len(names)), 0
        for batch in file.iter_batches(step, columns=columns):
            rows = typed.plain(_frame(batch.select(columns or places), places))
            numbered = partial(rows.with_row_index, LINE, done + 1)
            done += batch.num_rows
            yield Piece(numbered, done / max(done, file.metadata.num_rows))


def _frame(rows: pa.RecordBatch, places: list[int] | range) -> pl.DataFrame:
    rows.validate(full=True)
    return pl.DataFrame(rows.rename_columns([str(place) for place in places]))


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(
            path, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
        ) as file:
            yield file
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError, ValueError, KeyError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path} is damaged or cut short ({cause}). Copy or export it again."
        ) from error
