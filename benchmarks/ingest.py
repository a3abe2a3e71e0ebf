"""How fast files go in, beside the bare COPY that no ingest can beat."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.harness import PeakMemory, Table, seconds, verdict
from catalog.db import binary_copy, database, partitions
from catalog.db.binary_copy import BIGINT, INTEGER, REAL
from catalog.domain.recording import Recording
from catalog.samples import windows
from catalog.samples.windows import WINDOW_FRAMES, Window
from pmucat.simulation import grid
from pmucat.simulation.result import write_recording
from tests.support.runner import Pmucat

#: 115 channels for this long at 60 frames a second are just over 100 million samples.
_SECONDS = 14_520
_CSV_SHARE = 0.5
_ROW_SAMPLES = 2_000_000
_ROUNDS = 3


def _bare_copy(url: str, recording: Recording) -> float:
    """Seconds to COPY and commit rows that are already encoded, under channel ids of their own."""
    ids = -1 - np.arange(len(recording.channels))
    starts = range(recording.start, recording.stop, WINDOW_FRAMES)
    whole = (Window(at, ids, recording.between(at, at + WINDOW_FRAMES).values) for at in starts)
    pieces = [windows.encode_samples(recording.grid, window) for window in whole]
    with database.session(url) as db:
        partitions.ensure(db, recording.grid.time(starts[0]), recording.grid.time(starts[-1]))
        began = time.perf_counter()
        binary_copy.write(db, windows.COPY_COLUMNS, pieces)
        db.commit()
        return time.perf_counter() - began


def _row_a_sample(url: str, recording: Recording) -> float:
    """Samples a second into a table with a row for each, and one index."""
    count = len(recording.channels)
    part = recording.between(recording.start, recording.start + _ROW_SAMPLES // count)
    times = [binary_copy.timestamp(int(ns)) for ns in part.grid.times_ns(part.start, part.stop)]
    fields = [
        (BIGINT, np.repeat(times, count)),
        (INTEGER, np.tile(np.arange(count), part.length)),
        (REAL, part.values.T.ravel()),
    ]
    rows = binary_copy.encode(part.values.size, fields)
    with database.session(url) as db:
        db.execute(text("CREATE TABLE narrow (time timestamptz, channel integer, value real)"))
        db.execute(text("CREATE INDEX ON narrow (channel, time)"))
        began = time.perf_counter()
        binary_copy.write(db, "narrow", [rows])
        db.commit()
        return part.values.size / (time.perf_counter() - began)


def _ingest(home: Path, file: Path) -> tuple[float, float, int]:
    """The command's seconds and peak megabytes, and the bytes that samples and rollups take."""
    with Pmucat(home) as pmucat:
        pmucat("sources")
        began = time.perf_counter()
        command = pmucat.start("ingest", file, "--source", "s", stderr=subprocess.DEVNULL)
        with PeakMemory(lambda: [psutil.Process(command.pid)]) as memory:
            if command.wait():
                raise RuntimeError(f"{file} was not ingested")
        took = time.perf_counter() - began
        size = pmucat.sql(
            "SELECT sum(pg_total_relation_size(relid)) + pg_total_relation_size('rollups') AS size"
            " FROM pg_partition_tree('raw_windows')"
        )
        return took, memory.megabytes, int(size[0]["size"])


def ingest() -> Iterator[Table]:
    import polars as pl

    recording = grid.simulate(_SECONDS, grid.Grid(buses=23, rate=60), ()).recording
    frames = round(_CSV_SHARE * recording.length)
    part = replace(recording, values=recording.values[:, :frames])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_recording(recording, folder / "day.parquet")
        write_recording(part, folder / "day.csv")
        runs, copies = [], []
        for number in range(_ROUNDS):
            runs.append(_ingest(folder / f"a{number}", folder / "day.parquet"))
            with Pmucat(folder / f"c{number}") as pmucat:
                copies.append(_bare_copy(pmucat.database_url, recording))
        (parquet, memory, size), bare = min(runs), min(copies)
        csv, csv_memory, _ = _ingest(folder / "b", folder / "day.csv")
        parse = seconds(lambda: pl.read_csv(folder / "day.csv", try_parse_dates=True), 2)
        with Pmucat(folder / "d") as pmucat:
            bare_csv = parse + _bare_copy(pmucat.database_url, part)
            narrow = _row_a_sample(pmucat.database_url, recording)

    count = recording.values.size
    speed, times = count / parquet / 1e6, count / parquet / narrow
    yield Table(
        "Ingest",
        f"The whole `pmucat ingest` command, start-up included, on {count / 1e6:.0f} million "
        f"simulated samples of 115 channels in Parquet, and {part.values.size / 1e6:.0f} million "
        "in CSV. The bare COPY sends rows that are already encoded into the same table; the row "
        f"a sample is timed on {_ROW_SAMPLES / 1e6:.0f} million. Speeds are in million samples a "
        f"second. Parquet and its bare COPY are the best of {_ROUNDS}, taken in turns.",
        ["Work", "Measured", "Baseline", "Ratio", "Target"],
        [
            (
                "Parquet, beside bare COPY",
                speed,
                count / bare / 1e6,
                bare / parquet,
                verdict("0.5", bare / parquet >= 0.5),
            ),
            (
                "Parquet, beside a row a sample",
                speed,
                narrow / 1e6,
                times,
                verdict("15", times >= 15),
            ),
            (
                "CSV, beside polars and bare COPY",
                part.values.size / csv / 1e6,
                part.values.size / bare_csv / 1e6,
                bare_csv / csv,
                verdict("0.5", bare_csv / csv >= 0.5),
            ),
            (
                "Bytes a sample, with indexes and rollups",
                size / count,
                None,
                None,
                verdict("4.7", size / count <= 4.7),
            ),
            ("Peak memory, Parquet (MB)", memory, None, None, verdict("1,000", memory < 1000)),
            ("Peak memory, CSV (MB)", csv_memory, None, None, verdict("1,000", csv_memory < 1000)),
        ],
    )


SECTIONS = {"ingest": ingest}
