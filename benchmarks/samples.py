"""The disk that samples take, and how fast they go in and come out, beside InfluxDB."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import polars as pl

from benchmarks import influx
from benchmarks.harness import DATA, Table
from benchmarks.runner import Pmucat
from catalog.report import query, sample_tables, views
from catalog.report.formats import export
from catalog.report.selection import Selection

_DAY = "grid39/day1.parquet"
_RECORDINGS = {
    "isone-oscillation (field)": "isone-oscillation/case3.csv",
    "openpdc-frequency (field)": "openpdc-frequency/frequency.csv",
    "grid39, day 1 (simulated)": _DAY,
    "fleet (simulated)": "fleet/fleet.parquet",
}
_ALL = Selection("s")
_ROUNDS = 3
#: The row-by-row export is timed on this share of the day.
_SLOW_SHARE = 0.05
_SIZE = """
    SELECT sum(pg_total_relation_size(relid)) + pg_total_relation_size('rollups') AS size
    FROM pg_partition_tree('raw_windows')
"""


def stored_bytes(pmucat: Pmucat) -> int:
    """What raw windows and rollups take, with their indexes and TOAST tables."""
    return int(pmucat.sql(_SIZE)[0]["size"])


@contextmanager
def _servers() -> Iterator[tuple[Path, Pmucat, influx.Influx]]:
    if not influx.is_installed():
        raise SystemExit("This section needs `influxd`: apt-get install influxdb")
    with (
        tempfile.TemporaryDirectory() as name,
        Pmucat(Path(name, "home")) as pmucat,
        influx.server(Path(name, "influx")) as peer,
    ):
        pmucat("sources")
        yield Path(name), pmucat, peer


def _samples(wide: pl.DataFrame) -> int:
    return int(wide.drop("time").count().sum_horizontal().item())


def disk() -> Iterator[Table]:
    rows = []
    with _servers() as (_, pmucat, peer):
        for number, (name, file) in enumerate(_RECORDINGS.items()):
            start = ("--start", "2024-01-01T00:00Z") if file.endswith(".csv") else ()
            pmucat("ingest", DATA / file, "--source", "s", *start)
            wide = sample_tables.frame(pmucat.database_url, _ALL, wide=True)
            count, sizes = _samples(wide), [stored_bytes(pmucat)]
            for form in (pl.Float32, pl.Float64):
                peer.create(database := f"{form}_{number}")
                peer.write(database, influx.line_protocol(wide.cast({pl.Float32: form})))
                sizes.append(peer.compacted_bytes(database))
            rows.append([name, f"{count:,}", *(size / count for size in sizes)])
            pmucat.sql("TRUNCATE raw_windows, rollups; DELETE FROM sources")
            for day in pmucat.sql("SELECT relid::text FROM pg_partition_tree('raw_windows')")[1:]:
                pmucat.sql(f"DROP TABLE {day['relid']}")
    yield Table(
        "Bytes a sample on disk",
        "The embedded database straight after `ingest`, with indexes and rollups. InfluxDB 1.6 "
        "holds the same values as one series with a field a channel; its data files are counted "
        "once they are fully compacted. It keeps doubles, and compresses them better when each "
        "is sent with all the digits of its float32 than in its shortest form.",
        ["Recording", "Samples", "pmucat", "InfluxDB, shortest", "InfluxDB, all digits"],
        rows,
    )


def _timed(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def _row_by_row(url: str, wide: pl.DataFrame, path: Path) -> None:
    part = replace(_ALL, until=wide["time"][round(_SLOW_SHARE * len(wide))])
    with query.ask(url, views.select(url, "samples", part), part.parameters) as answer:
        export.write(answer, path)


def in_and_out() -> Iterator[Table]:
    with _servers() as (folder, pmucat, peer):
        ingest_s = _timed(lambda: pmucat("ingest", DATA / _DAY, "--source", "s"))
        url = pmucat.database_url
        wide = sample_tables.frame(url, _ALL, wide=True)
        peer.create("day")
        peer_write_s = _timed(partial(peer.write, "day", influx.line_protocol(wide)))
        peer.compacted_bytes("day")

        def command(name: str, *flags: str) -> Callable[[], object]:
            output = "--source", "s", "--output", folder / name
            return lambda: pmucat("export", "samples", *output, *flags)

        def called(name: str) -> Callable[[], object]:
            return partial(sample_tables.write, url, _ALL, folder / name, wide=True)

        works = {
            "InfluxDB": lambda: peer.export("day", folder / "peer.csv"),
            "Wide, to CSV": command("wide.csv", "--wide"),
            "Wide, to Parquet": command("wide.parquet", "--wide"),
            "Wide, to CSV, in Python": called("called.csv"),
            "Wide, to Parquet, in Python": called("called.parquet"),
            "Wide, to a data frame, in Python": lambda: sample_tables.frame(url, _ALL, wide=True),
            "Long, to CSV": command("long.csv"),
            "Long, to Parquet": command("long.parquet"),
        }
        rounds = [{name: _timed(work) for name, work in works.items()} for _ in range(_ROUNDS)]
        best = {name: min(times[name] for times in rounds) for name in works}
        slow = {
            f"Long, to {form}": _timed(partial(_row_by_row, url, wide, folder / f"slow.{form}"))
            for form in ("CSV", "Parquet")
        }
        for name in ("peer.csv", "wide.csv"):
            if len(pl.read_csv(folder / name, infer_schema=False)) < len(wide):
                raise RuntimeError(f"{name} lacks rows")

    peer_s = best.pop("InfluxDB")
    rows = [["In, from Parquet", ingest_s, "InfluxDB, from ready line protocol", peer_write_s]]
    for name, took in best.items():
        if name in slow:
            rows.append([name, took, "row by row", slow[name] / _SLOW_SHARE])
        else:
            rows.append([name, took, "InfluxDB's wide CSV", peer_s])
    yield Table(
        "Samples in and out",
        f"A simulated `grid39` day: {_samples(wide):,} samples of {wide.width - 1} channels. Each "
        "is a whole command, start-up included, unless it is in a running Python, as InfluxDB's "
        f"client is. Reads are the best of {_ROUNDS}, taken in turns. Row by row is the same table "
        f"through `report.samples`, timed on {_SLOW_SHARE:.0%} of the day and scaled.",
        ["Work", "Seconds", "Baseline", "Its seconds", "Times as fast"],
        [[*row, row[3] / row[1]] for row in rows],
    )


SECTIONS = {"disk": disk, "samples": in_and_out}
