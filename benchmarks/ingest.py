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

from benchmarks.harness import PeakMemory, Table, seconds
from benchmarks.runner import Pmucat
from benchmarks.samples import stored_bytes
from catalog.db import binary_copy, database, partitions
from catalog.db.binary_copy import BIGINT, INTEGER, REAL
from catalog.domain.recording import FrameGrid, Recording
from catalog.samples import windows
from catalog.samples.windows import WINDOW_FRAMES, Window
from pmucat.simulation import grid
from pmucat.simulation.result import write_recording

#: 115 channels for this long at 60 frames a second are just over 100 million samples.
_SECONDS = 14_520
_CSV_SHARE = 0.5
_ROW_SAMPLES = 2_000_000
_ROUNDS = 3
_REAL_OID = 700


def _as_arrays(grid: FrameGrid, window: Window) -> bytes:
    """A window's rows with plain `real[]` values, uncompressed."""
    cells = np.empty(window.values.shape, [("size", INTEGER), ("value", REAL)])
    cells["size"], cells["value"] = 4, window.values
    header = np.array([1, 0, _REAL_OID, WINDOW_FRAMES, 1], INTEGER).tobytes()
    started = binary_copy.timestamp(grid.time_ns(window.first_frame))
    fields = [(BIGINT, started), (BIGINT, window.first_frame), (INTEGER, window.channel_ids)]
    return binary_copy.encode(len(cells), fields, [header + row.tobytes() for row in cells])


def _bare_copy(home: Path, recording: Recording, *, compressed: bool) -> float:
    """Seconds to COPY and commit rows that are already encoded."""
    ids = np.arange(len(recording.channels))
    starts = range(recording.start, recording.stop, WINDOW_FRAMES)
    whole = (Window(at, ids, recording.between(at, at + WINDOW_FRAMES).values) for at in starts)
    encode = windows.encode_samples if compressed else _as_arrays
    columns = windows.COPY_COLUMNS.replace("compressed", "compressed" if compressed else "samples")
    pieces = [encode(recording.grid, window) for window in whole]
    with Pmucat(home) as pmucat, database.session(pmucat.database_url) as db:
        partitions.ensure(db, recording.grid.time(starts[0]), recording.grid.time(starts[-1]))
        began = time.perf_counter()
        binary_copy.write(db, columns, pieces)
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
        return took, memory.megabytes, stored_bytes(pmucat)


def ingest() -> Iterator[Table]:
    import polars as pl

    recording = grid.simulate(_SECONDS, grid.Grid(buses=23, rate=60), ()).recording
    frames = round(_CSV_SHARE * recording.length)
    part = replace(recording, values=recording.values[:, :frames])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_recording(recording, folder / "day.parquet")
        write_recording(part, folder / "day.csv")
        runs, plain, compressed = [], [], []
        for number in range(_ROUNDS):
            runs.append(_ingest(folder / f"a{number}", folder / "day.parquet"))
            plain.append(_bare_copy(folder / f"p{number}", recording, compressed=False))
            compressed.append(_bare_copy(folder / f"c{number}", recording, compressed=True))
        parquet, memory, size = min(runs)
        csv, csv_memory, _ = _ingest(folder / "b", folder / "day.csv")
        parse = seconds(lambda: pl.read_csv(folder / "day.csv", try_parse_dates=True), 2)
        bare_csv = parse + _bare_copy(folder / "d", part, compressed=False)
        with Pmucat(folder / "e") as pmucat:
            narrow = _row_a_sample(pmucat.database_url, recording)

    count, half = recording.values.size, part.values.size
    speeds = [
        ("Parquet", count / parquet, "bare COPY of plain arrays", count / min(plain)),
        ("Parquet", count / parquet, "bare COPY of compressed rows", count / min(compressed)),
        ("Parquet", count / parquet, "COPY of a row a sample", narrow),
        ("CSV", half / csv, "polars, then bare COPY of plain arrays", half / bare_csv),
    ]
    yield Table(
        "Ingest",
        f"The whole `pmucat ingest` command, start-up included, on {count / 1e6:.0f} million "
        f"simulated samples of 115 channels in Parquet, and {half / 1e6:.0f} million in CSV. A "
        "bare COPY sends rows that are already encoded, or compressed too, into the same table; "
        f"the row a sample is timed on {_ROW_SAMPLES / 1e6:.0f} million. Parquet and its bare "
        f"COPY are the best of {_ROUNDS}, taken in turns. A sample took {size / count:.2f} bytes. "
        f"Peak memory was {memory:.0f} MB for Parquet and {csv_memory:.0f} MB for CSV.",
        ["File", "Million samples/s", "Baseline", "Its million samples/s", "Ratio"],
        [(file, own / 1e6, name, other / 1e6, own / other) for file, own, name, other in speeds],
    )


SECTIONS = {"ingest": ingest}
