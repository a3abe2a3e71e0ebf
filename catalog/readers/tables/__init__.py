"""Tables of measurements: CSV and Parquet."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl

from catalog.errors import InputError
from catalog.readers import NotARecordingError
from catalog.readers.naming import understand
from catalog.readers.reading import Batch, Column, Reading, ReadOptions
from catalog.recording import to_ns
from catalog.vocabulary import PER_UNIT, Quantity


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    frame, headings = _table(path)
    if "label" in headings or "kind" in headings:
        raise NotARecordingError(f"{path} holds no measurements.")
    times = _times(frame.to_series(0), options)
    columns, rows = [Column(headings[0], None, "time")], []
    for heading, series in zip(headings[1:], frame.get_columns()[1:], strict=True):
        meaning = understand(heading)
        values = series.cast(pl.Float64).to_numpy() * meaning.scale
        channel = meaning.channel(options.pmu)
        if channel.quantity is Quantity.VOLTAGE_MAGNITUDE and np.nanmedian(values) < 2:
            channel = replace(channel, unit=PER_UNIT)
        columns.append(Column(heading, channel, scale=meaning.scale))
        rows.append(values.astype(np.float32))
    steps = np.diff(times)
    rate = Fraction(round(1e9 / steps[steps < 1.5 * np.median(steps)].mean()))
    channels = tuple(column.channel for column in columns if column.channel)
    batch = Batch(channels, times, np.array(rows), 1.0)
    yield Reading(str(path), options.rate or rate, tuple(columns), [batch], [])


def _table(path: Path) -> tuple[pl.DataFrame, list[str]]:
    if path.suffix == ".parquet":
        frame = pl.read_parquet(path)
        return frame, frame.columns
    top = pl.read_csv(path, has_header=False, infer_schema=False, n_rows=3).rows()
    if len(top) == 3 and top[1][0] == "T":
        frame = pl.read_csv(path, has_header=False, skip_lines=4, infer_schema_length=None)
        return frame, [f"{pmu}.{name} [{unit}]" for pmu, name, unit in zip(*top, strict=True)]
    frame = pl.read_csv(path, infer_schema_length=None)
    return frame, frame.columns


def _times(stamps: pl.Series, options: ReadOptions) -> np.ndarray:
    if stamps.dtype == pl.String:
        stamps = stamps.str.to_datetime(time_zone="UTC")
    if stamps.dtype.is_temporal():
        return stamps.dt.epoch("ns").to_numpy()
    if stamps.dtype.is_integer():
        return stamps.to_numpy()
    if options.start is None:
        raise InputError("The file's times are relative. Say when it starts with --start.")
    start = datetime.fromisoformat(options.start)
    origin = to_ns(start if start.tzinfo else start.replace(tzinfo=UTC))
    return origin + np.rint(stamps.to_numpy() * 1e9).astype(np.int64)
