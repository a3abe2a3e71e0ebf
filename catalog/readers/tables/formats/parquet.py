"""Parquet files, a few million values at a time, whatever the size of their row groups."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from catalog.domain.errors import InputError
from catalog.readers.tables.formats import arrow, typed
from catalog.readers.tables.table import LINE, PIECE_CELLS, Piece, Table, Wanted, check_width

#: Without a buffer, pyarrow holds each column's whole row group.
_BUFFER_BYTES = 2**16
_GLANCE_ROWS = 4096


def open_table(path: Path) -> Table:
    with _opened(path) as file:
        names = file.schema_arrow.names
        check_width(str(path), len(names))
        glance = min(_GLANCE_ROWS, PIECE_CELLS // max(len(names), 1))
        batch = next(file.iter_batches(glance), None) or file.schema_arrow.empty_table()
        first = _frame(batch, range(len(names)))
        pieces = partial(_pieces, path, typed.plain(first).with_row_index(LINE, 1))
        return typed.table_of(str(path), names, first.head(typed.TYPED_SAMPLE_ROWS), pieces)


def _pieces(path: Path, first: pl.DataFrame, wanted: Wanted) -> Iterator[Piece]:
    """Decoding even a few rows decodes a page of each column, so a glance reuses the `first`."""
    done, seen = 0, first.height if wanted.is_glance else 0
    if seen:
        yield Piece(partial(first.select, *wanted.names, LINE), 0)
    with _opened(path) as file:
        names, places = file.schema_arrow.names, [int(name) for name in wanted.names]
        # Columns are asked for by name, which takes "a.b" for a part of "a", and both namesakes.
        is_plain = len(set(names)) == len(names) == file.metadata.num_columns
        columns = [names[place] for place in places] if is_plain else None
        for batch in file.iter_batches(max(1, PIECE_CELLS // len(names)), columns=columns):
            rows = typed.plain(_frame(batch.select(columns or places), places))
            unseen = partial(rows.with_row_index(LINE, done + 1).slice, max(seen - done, 0))
            done += batch.num_rows
            yield Piece(unseen, done / max(done, file.metadata.num_rows))


def _frame(rows: pa.RecordBatch, places: list[int] | range) -> pl.DataFrame:
    rows.validate(full=True)
    return arrow.as_frame(rows, places)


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
