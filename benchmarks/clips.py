"""Thousands of short clips, from their files to labelled clusters."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Table
from benchmarks.runner import Pmucat
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance

_CLIPS = int(os.environ.get("PMUCAT_BENCHMARK_CLIPS", "2000"))
_SECONDS = 6


def write_clips(folder: Path, count: int) -> None:
    """Undated CSV files of one event each, in a folder for each kind."""
    rng = np.random.default_rng(0)
    for number in range(count):
        kind = feeder.KINDS[number % len(feeder.KINDS)]
        event = Disturbance(kind, rng.uniform(1.5, 2.5), size=rng.uniform(0.75, 1.25))
        recording = feeder.simulate(_SECONDS, events=[event], seed=number).recording
        names = (channel.name for channel in recording.channels)
        columns = dict(zip(names, recording.values, strict=True))
        (folder / kind).mkdir(parents=True, exist_ok=True)
        table = pl.DataFrame({"time": np.arange(recording.length) / recording.rate, **columns})
        table.write_csv(folder / kind / f"{number:05}.csv", float_precision=5)


def clips() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as name, Pmucat(Path(name) / "home") as pmucat:
        write_clips(folder := Path(name) / "clips", _CLIPS)
        pmucat("up")
        began = time.perf_counter()
        pmucat("ingest", folder, "--source", "s", "--clips", "--label-by-folder", timeout=3600)
        whole = time.perf_counter() - began
        runs = pmucat.sql(
            "SELECT job, extract(epoch FROM sum(finished - started))::float AS seconds "
            "FROM job_runs WHERE job IN ('analyze', 'recluster') GROUP BY job"
        )
        (found,) = pmucat.sql(
            "SELECT count(*) AS events, count(DISTINCT record) AS clips, "
            "count(DISTINCT cluster_id) AS clusters FROM report.events"
        )
    jobs = {run["job"]: run["seconds"] for run in runs}
    yield Table(
        "Clips",
        f"One `pmucat ingest --clips --label-by-folder`, with `pmucat up`, on {_CLIPS:,} undated "
        f"CSV files of {_SECONDS} s: a simulated micro-PMU with 12 channels at 120 frames a "
        f"second, and one event a clip, of {len(feeder.KINDS)} kinds. It gave {found['events']:,} "
        f"events in {found['clips']:,} clips, and {found['clusters']:,} clusters.",
        ["Work", "Seconds"],
        [
            ("Reading, storing and labelling", whole - sum(jobs.values())),
            ("Analysing", jobs["analyze"]),
            ("Clustering", jobs["recluster"]),
            ("The whole command", whole),
        ],
    )


SECTIONS = {"clips": clips}
