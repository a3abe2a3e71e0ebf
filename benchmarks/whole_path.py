"""From a file to events, through the command line and real workers."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from benchmarks.harness import DATA, PeakMemory, Table, seconds
from benchmarks.runner import Pmucat, released_code
from catalog.domain.recording import Recording
from pmucat.services import background
from pmucat.services.home import Home
from pmucat.simulation import grid, plan
from pmucat.simulation.result import write_recording
from workers.jobs import Queue

_HOUR = 3600
_ROUNDS = 3


@dataclass(frozen=True)
class _Analysis:
    seconds: float
    worker_cpu_s: float
    megabytes: float
    events: int


def _hour(pmus: int) -> Recording:
    events = plan.schedule(_HOUR, grid.USUAL_KINDS, every_s=300)
    return grid.simulate(_HOUR, grid.Grid(buses=pmus, rate=60), events).recording


def _ingest(pmucat: Pmucat, name: str, recording: Recording, days: int = 1) -> None:
    """A recording, and again at the same time of the following days."""
    with tempfile.TemporaryDirectory() as folder:
        for day in range(days):
            moved = replace(recording, start=recording.start + recording.frames(86400) * day)
            write_recording(moved, file := Path(folder, "day.parquet"))
            pmucat("ingest", file, "--source", name)


@contextmanager
def _warm(workers: int, **variables: str) -> Iterator[Pmucat]:
    """A catalog whose worker processes have imported and compiled all that they need."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Pmucat(Path(folder), PMUCAT_CONCURRENCY=str(workers), **variables) as pmucat,
    ):
        events = plan.schedule(1200, grid.USUAL_KINDS, every_s=150)
        _ingest(pmucat, "warm-up", grid.simulate(1200, grid.Grid(buses=12), events).recording)
        pmucat("analyze")
        yield pmucat


def _analyze(pmucat: Pmucat, name: str, recording: Recording, days: int = 1) -> _Analysis:
    _ingest(pmucat, name, recording, days)
    parent = psutil.Process(background.worker(Home(pmucat.home), Queue.DETECT).pid())
    processes = [parent, *parent.children(recursive=True)]

    def cpu_s() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    before = cpu_s()
    with PeakMemory(lambda: processes) as memory:
        took = seconds(lambda: pmucat("analyze", "--source", name), 1)
    used = cpu_s() - before
    count = f"SELECT count(*) FROM report.events WHERE source = '{name}'"
    found = int(pmucat("sql", count, "--format", "csv").stdout.split()[-1])
    return _Analysis(took, used, memory.megabytes, found)


def analyze() -> Iterator[Table]:
    hour = _hour(23)
    released = {"PYTHONPATH": str(released_code()), "PYTHONSAFEPATH": "1"}
    with ExitStack() as stack:
        sides = {
            "This version": stack.enter_context(_warm(2)),
            "Version 0.1": stack.enter_context(_warm(2, **released)),
        }
        # Taken in turns, so that a slow minute of the machine does not fall on one side only.
        rounds = [
            {name: _analyze(side, f"hour {number}", hour) for name, side in sides.items()}
            for number in range(_ROUNDS)
        ]
    best = {name: min((each[name] for each in rounds), key=lambda it: it.seconds) for name in sides}
    yield Table(
        "An hour of 23 PMUs",
        "The whole default `analyze` command on two warm workers, with the first fitting of the "
        "detectors. The hour is simulated: 5 channels a PMU at 60 frames a second, with 12 "
        f"events. Each is the best of {_ROUNDS}, taken in turns.",
        ["Program", "Seconds", "Times real time", "Workers' CPU seconds", "Events"],
        [
            (name, run.seconds, _HOUR / run.seconds, run.worker_cpu_s, run.events)
            for name, run in best.items()
        ],
    )


def commands() -> Iterator[Table]:
    day = "ingest", DATA / "grid39" / "day2.parquet", "--source", "day"
    count = "SELECT count(*) FROM report.events"
    with _warm(2) as pmucat:
        pmucat("up")
        whole = seconds(lambda: (pmucat(*day), pmucat("analyze", "--source", "day")), 1)
        rows = [
            ("`ingest` and `analyze` a simulated `grid39` day", whole),
            ("`pmucat --help`", seconds(lambda: pmucat("--help"), 5)),
            ("`pmucat sql`", seconds(lambda: pmucat("sql", count), 5)),
        ]
    yield Table("Whole commands", "With `up` and warm workers.", ["Command", "Seconds"], rows)


def scaling() -> Iterator[Table]:
    hour = _hour(23)
    with _warm(2) as pmucat:
        runs = [
            ("1 hour, 23 PMUs", 1, _analyze(pmucat, "hour", hour)),
            ("10 hours, 23 PMUs", 10, _analyze(pmucat, "hours", hour, days=10)),
            ("1 hour, 500 PMUs", 500 / 23, _analyze(pmucat, "wide", _hour(500))),
        ]
    yield Table(
        "Longer and wider",
        "Default `analyze` of simulated PMUs of 5 channels at 60 frames a second, on two workers.",
        ["Data", "Seconds", "Times the data", "Times the time", "Peak MB a worker"],
        [
            (name, run.seconds, size, run.seconds / runs[0][2].seconds, run.megabytes)
            for name, size, run in runs
        ],
    )


SECTIONS = {"analyze": analyze, "commands": commands, "scaling": scaling}
