"""How soon an event in a live stream is in the catalog, and how fast streams are decoded."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Table, seconds, verdict

TARGET_S = 5.0
#: The detectors learn the noise from what comes before the first event.
_QUIET_S = 45
_EVERY_S = 30
_KINDS = ("short_circuit", "line_trip", "load_change", "generator_trip")


def latency() -> Iterator[Table]:
    from pmucat.simulation import grid, plan

    planned = [plan.Disturbance(kind, _QUIET_S + n * _EVERY_S) for n, kind in enumerate(_KINDS)]
    day = grid.simulate(planned[-1].at_s + 20, grid.Grid(buses=30), planned)
    offsets_s = [(onset - day.recording.start) / day.recording.rate for onset in day.onsets]
    with tempfile.TemporaryDirectory() as folder:
        day.write(Path(folder, "day.parquet"))
        sightings = _sightings(Path(folder))
    rows = []
    for event, offset_s in zip(day.events, offsets_s, strict=True):
        seen_s = min((seen for onset, seen in sightings if abs(onset - offset_s) < 1), default=None)
        delay_s = None if seen_s is None else seen_s - offset_s
        met = delay_s is not None and delay_s <= TARGET_S
        rows.append([event.label, delay_s or "not found", verdict(f"{TARGET_S:g} s", met)])
    yield Table(
        "From an event in a stream to its row in report.events",
        "Simulated: 30 PMUs of five channels at 30 fps, sent in real time by `replay --now` to "
        "`listen`, with `up` running and no training. From the sending of the event's first frame "
        "to the first query that shows it; queried ten times a second.",
        ["Event", "Seconds", "Target"],
        rows,
    )


def _sightings(folder: Path) -> list[tuple[float, float]]:
    """Each onset that the catalog showed, and when it first did, in seconds from frame one."""
    from contextlib import closing

    from catalog.db import connection
    from tests.support.runner import Pmucat

    seen: dict[float, float] = {}
    with Pmucat(folder / "home") as pmucat:
        pmucat("up")
        quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        player = pmucat.start("replay", folder / "day.parquet", "--port", 0, "--now", **quiet)
        listener = pmucat.start("listen", player.stdout.readline().strip(), "--source", "live")
        with closing(connection.connect(pmucat.database_url)) as link:
            link.autocommit = True
            cursor = link.cursor()
            while player.poll() is None and listener.poll() is None:
                cursor.execute("SELECT onset FROM report.events")
                seen = {onset.timestamp(): time.time() for (onset,) in cursor} | seen
                time.sleep(0.1)
        for process in (player, listener):
            process.terminate()
            process.wait()
        (first,) = pmucat.sql("SELECT min(first_sample) AS time FROM report.channels")
    start = first["time"].timestamp()
    return [(onset - start, when - start) for onset, when in seen.items()]


def decoding() -> Iterator[Table]:
    from catalog import readers
    from catalog.readers.c37118.encoding import Encoder
    from catalog.readers.c37118.frames import Kind
    from catalog.readers.reading import ReadOptions
    from catalog.report import comtrade_writer
    from pmucat.simulation import feeder, grid

    def read(path: Path) -> int:
        readings = readers.read(path, ReadOptions("pmu"))
        return sum(batch.values.size for reading in readings for batch in reading.batches)

    recordings = {
        "30 PMUs, 30 fps": grid.simulate(600, grid.Grid(buses=30), ()).recording,
        "one three-phase PMU, 120 fps": feeder.simulate(600, feeder.Feeder(), ()).recording,
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        stream, record = Path(folder, "stream.c37"), Path(folder, "record.cfg")
        for name, recording in recordings.items():
            encoder = Encoder(recording.channels, recording.grid.rate, 1, 60)
            times_ns = recording.grid.times_ns(recording.start, recording.stop)
            frames = encoder.configuration_frames(Kind.CFG2) + encoder.data(
                times_ns, recording.values
            )
            stream.write_bytes(b"".join(frames))
            comtrade_writer.write(recording, record)
            for form, path in (("C37.118", stream), ("COMTRADE FLOAT32", record)):
                took = seconds(lambda path=path: read(path))
                rows.append([form, name, read(path) / took / 1e6, 600 / took])
    yield Table(
        "Reading streams and records",
        "Ten simulated minutes, read from a file on one core, checksums included, without storing.",
        ["Format", "Recording", "Million samples/s", "Times real time"],
        rows,
    )


SECTIONS = {"live": latency, "decoding": decoding}
