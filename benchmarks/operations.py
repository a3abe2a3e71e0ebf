"""What it costs to run the services."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Table, seconds
from benchmarks.runner import Pmucat


def services_speed() -> Iterator[Table]:
    from catalog.db import database
    from catalog.samples import ingest
    from pmucat.simulation import grid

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
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for number, state in enumerate(("Nothing yet", "By the run before")):
            with Pmucat(Path(folder, str(number)), NUMBA_CACHE_DIR=f"{folder}/compiled") as pmucat:
                took = seconds(partial(pmucat, "demo"), 1)
            rows.append([state, took])
    yield Table(
        "The demo",
        "The whole `pmucat demo` command in a new home, so it also makes the database.",
        ["Compiled", "Seconds"],
        rows,
    )


SECTIONS = {"services-speed": services_speed, "demo": demo}
