"""From the database or a file to events, through the command line and real workers."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import DATA, PeakMemory, Table, seconds, verdict
from benchmarks.runner import Pmucat
from catalog.db import database
from catalog.domain.recording import Recording
from catalog.samples import ingest
from pmucat.services import background
from pmucat.services.home import Home
from pmucat.simulation import grid, plan
from pmucat.simulation.result import as_reading
from workers.jobs import Queue

_HOUR = 3600
_ROUNDS = 4


@dataclass(frozen=True)
class _Analysis:
    seconds: float
    megabytes: float
    events: int


def _hour(pmus: int) -> Recording:
    events = plan.schedule(_HOUR, grid.USUAL_KINDS, every_s=300)
    return grid.simulate(_HOUR, grid.Grid(buses=pmus, rate=60), events).recording


def _store(pmucat: Pmucat, name: str, recording: Recording, days: int = 1) -> None:
    """Store a recording, and again at the same time of the following days."""
    for day in range(days):
        moved = replace(recording, start=recording.start + recording.frames(86400) * day)
        with database.session(pmucat.database_url) as db:
            ingest.store(db, name, as_reading(moved))


@contextmanager
def _warm(workers: int) -> Iterator[Pmucat]:
    """A catalog whose worker processes have imported and compiled all that they need."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Pmucat(Path(folder), PMUCAT_CONCURRENCY=str(workers)) as pmucat,
    ):
        _store(pmucat, "warm-up", grid.simulate(1800, grid.Grid(buses=12)).recording)
        pmucat("analyze")
        yield pmucat


def _analyze(pmucat: Pmucat, name: str, recording: Recording, days: int = 1) -> _Analysis:
    _store(pmucat, name, recording, days)
    parent = psutil.Process(background.worker(Home(pmucat.home), Queue.DETECT).pid())
    processes = [parent, *parent.children(recursive=True)]
    with PeakMemory(lambda: processes) as memory:
        took = seconds(lambda: pmucat("analyze", "--source", name), 1)
    found = pmucat.sql("SELECT 1 FROM report.events WHERE source = %s", [name])
    return _Analysis(took, memory.megabytes, len(found))


def _rank_signatures_by_svd(file: Path) -> float:
    """Seconds for the singular values of every 30-frame window of voltage and of frequency."""
    import polars as pl

    table = pl.read_parquet(file)
    matrices = [
        np.nan_to_num(table.select(pl.selectors.ends_with(ending)).to_numpy().astype(float))
        for ending in (".vp_m", ".f")
    ]

    def work() -> None:
        for matrix in matrices:
            stack = np.lib.stride_tricks.sliding_window_view(matrix, 30, axis=0)
            np.linalg.svd(stack, compute_uv=False)

    return seconds(work, 1)


def _listed(rounds: list[list[_Analysis]], side: int) -> str:
    return ", ".join(f"{runs[side].seconds:.1f}" for runs in rounds)


def analyze() -> Iterator[Table]:
    hour, day = _hour(23), DATA / "grid39" / "day2.parquet"
    with _warm(1) as alone, _warm(2) as pmucat:
        # Taken in turns, so that a slow minute of the machine does not fall on one side only.
        rounds = [
            [_analyze(each, f"hour {number}", hour) for each in (alone, pmucat)]
            for number in range(_ROUNDS)
        ]
        one, two = (min(side, key=lambda run: run.seconds) for side in zip(*rounds, strict=True))
        alone("down")
        pmucat("up")
        whole = seconds(
            lambda: (
                pmucat("ingest", day, "--source", "day"),
                pmucat("analyze", "--source", "day"),
            ),
            1,
        )
        helped = seconds(lambda: pmucat("--help"), 5)
        asked = seconds(lambda: pmucat("sql", "SELECT count(*) FROM report.events"), 5)
    svd, pace, gain = _rank_signatures_by_svd(day), _HOUR / two.seconds, one.seconds / two.seconds
    yield Table(
        "The whole path",
        "Whole commands with warm workers. `analyze` meets each source for the first time, so it "
        "also fits seven detectors. The hour is simulated: 23 PMUs of 5 channels at 60 frames a "
        f"second, with {two.events} events. Its times are the best of {_ROUNDS}, taken in turns "
        f"(two workers: {_listed(rounds, 1)} s; one: {_listed(rounds, 0)} s).",
        ["Work", "Seconds", "Baseline", "Its seconds", "Ratio", "Target"],
        [
            (
                "`analyze` the hour, two workers",
                two.seconds,
                "real time",
                _HOUR,
                pace,
                verdict("200", pace >= 200),
            ),
            ("The same", two.seconds, "one worker", one.seconds, gain, verdict("1.7", gain >= 1.7)),
            (
                "`ingest` and `analyze` a `grid39` day, with `up`",
                whole,
                "batched SVD of its rank signatures",
                svd,
                svd / whole,
                verdict("1", whole <= svd),
            ),
            ("`pmucat --help`", helped, None, None, None, verdict("0.3 s", helped <= 0.3)),
            ("`pmucat sql`, with `up`", asked, None, None, None, verdict("0.8 s", asked <= 0.8)),
        ],
    )


def scaling() -> Iterator[Table]:
    hour = _hour(23)
    with _warm(2) as pmucat:
        base = _analyze(pmucat, "hour", hour)
        longer = _analyze(pmucat, "hours", hour, days=10)
        wider = _analyze(pmucat, "wide", _hour(500))
    rows: list[tuple[object, ...]] = [("1 hour, 23 PMUs", base.seconds, 1, 1, base.megabytes, None)]
    for name, run, size, most in (
        ("10 hours, 23 PMUs", longer, 10, 1.2 * base.megabytes),
        ("1 hour, 500 PMUs", wider, 500 / 23, 2000),
    ):
        ratio = run.seconds / base.seconds
        memory = "flat memory" if size == 10 else "under 2 GB"
        targets = (
            verdict("in proportion", ratio <= 1.1 * size),
            verdict(memory, run.megabytes < most),
        )
        rows.append((name, run.seconds, size, ratio, run.megabytes, "; ".join(targets)))
    yield Table(
        "Longer and wider",
        "Default `analyze` of simulated PMUs of 5 channels at 60 frames a second, on two workers. "
        "In proportion allows a tenth more time, and flat a fifth more memory.",
        ["Data", "Seconds", "Times the data", "Times the time", "Peak MB a worker", "Target"],
        rows,
    )


SECTIONS = {"analyze": analyze, "scaling": scaling}
