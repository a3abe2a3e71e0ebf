"""What it costs to run the services, and what compression saves."""

import os
import tempfile
import time
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

from benchmarks.harness import DATA, Table, seconds, verdict

RECORDINGS = {
    "isone-oscillation (field)": "isone-oscillation/case3.csv",
    "openpdc-frequency (field)": "openpdc-frequency/*.csv",
    "feeder, day 1 (simulated)": "feeder/day1.parquet",
}


def compression() -> Iterator[Table]:
    from sqlalchemy import text

    from catalog import readers
    from catalog.db import database, partitions, schema, timescale
    from catalog.readers.reading import ReadOptions
    from catalog.samples import ingest
    from tests.support import servers

    if "PMUCAT_TEST_TIMESCALE" not in os.environ:
        yield Table("Compression", "Not measured: PMUCAT_TEST_TIMESCALE is not set.", ["-"], [])
        return
    rows, size = [], text("SELECT hypertable_size('raw_windows')")
    with servers.timescale() as url:
        schema.upgrade(url)
        with database.dedicated_session(url) as db:
            for name, pattern in RECORDINGS.items():
                path = max(DATA.glob(pattern), key=lambda found: found.stat().st_size)
                (reading,) = readers.read(path, ReadOptions(pmu="pmu", start="2024-01-01T00:00Z"))
                samples = ingest.store(db, name, reading).samples
                db.commit()
                plain = db.scalar(size)
                timescale.compress_after(db, timedelta(seconds=1))
                rows.append([name, f"{samples:,}", plain / samples, db.scalar(size) / samples])
                for day in partitions.days(db):
                    partitions.drop(db, day)
    yield Table(
        "Compression on TimescaleDB",
        "Bytes a sample of the hypertable, with its indexes, on TimescaleDB 2.23.",
        ["Recording", "Samples", "As written", "Compressed"],
        rows,
    )


def services_speed() -> Iterator[Table]:
    from catalog.db import database
    from catalog.samples import ingest
    from pmucat.simulation import grid
    from tests.support.runner import Pmucat

    with tempfile.TemporaryDirectory() as folder, Pmucat(Path(folder) / "home") as pmucat:

        def timed(what: str, *command: object) -> list[object]:
            began = time.perf_counter()
            pmucat(*command)
            return [what, time.perf_counter() - began]

        rows = [
            timed("`up`, the first time", "up"),
            timed("`status`", "status"),
            timed("`down`", "down"),
            timed("`up` again", "up"),
        ]
        pmucat("down")
        with database.session(pmucat.database_url) as db:
            hour = grid.simulate(3600, grid.Grid(buses=23, rate=60))
            samples = ingest.store(db, "grid", hour.reading()).samples
        file = Path(folder) / "backup"
        rows.append(timed("`backup`", "backup", file))
        rows.append(timed("`restore --replace`", "restore", file, "--replace"))
        yield Table(
            "Services, backup and restore",
            f"Whole commands on the embedded services. The catalog of the last two holds "
            f"{samples / 1e6:.0f} million simulated samples; its backup takes "
            f"{file.stat().st_size / samples:.1f} bytes a sample.",
            ["Command", "Seconds"],
            rows,
        )


def demo() -> Iterator[Table]:
    from tests.support.runner import Pmucat

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for number, state in enumerate(("Nothing yet", "By the run before")):
            with Pmucat(Path(folder, str(number)), NUMBA_CACHE_DIR=f"{folder}/compiled") as pmucat:
                took = seconds(partial(pmucat, "demo"), 1)
            rows.append([state, took, verdict("60 s", took <= 60)])
    yield Table(
        "The demo",
        "The whole `pmucat demo` command in a new home, so it also makes the database.",
        ["Compiled", "Seconds", "Target"],
        rows,
    )


SECTIONS = {"compression": compression, "services-speed": services_speed, "demo": demo}
