"""Arrow's tables as polars frames."""

from collections.abc import Sequence

import polars as pl
import pyarrow as pa


def as_frame(rows: pa.Table | pa.RecordBatch, places: Sequence[int]) -> pl.DataFrame:
    """The columns are named by their `places` in the whole table."""
    columns = [_in_utc(column) for column in rows.columns]
    return pl.DataFrame(pa.table(columns, [str(place) for place in places]))


def _in_utc(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """polars refuses a zone such as +05:30. The counts are in UTC whatever the zone."""
    is_zoned = pa.types.is_timestamp(column.type) and column.type.tz not in (None, "UTC")
    return column.cast(pa.timestamp(column.type.unit, "UTC")) if is_zoned else column
