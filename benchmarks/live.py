"""How soon an event in a fleet's stream is in the catalog, at what cost, and decoding speed."""

import importlib.util
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import DATA, Table, seconds
from benchmarks.runner import PATIENCE_S, Pmucat
from catalog.db import connection

#: The names of the events' times in `fleet/make.py`.
_EVENTS = {"FAULT_S": "fault", "GENERATION_LOSS_S": "generation loss", "LINE_OPENS_S": "line opens"}
_RATE = 30
_POLL_S = 0.1
_STATE_EVERY_S = 2.0
_FEED = "SELECT cursor, event_id, extract(epoch FROM onset) FROM report.feed WHERE cursor > %s"
_STATE = """
    SELECT pg_current_wal_lsn() - '0/0', (
        SELECT extract(epoch FROM now() - frame_time(s, max(stop_frame)))
        FROM sources s JOIN live_frames USING (source_id) GROUP BY s.source_id)
"""
_UNFINISHED = """
    SELECT FROM blocks WHERE analysed_revision < revision OR provisional
    UNION ALL SELECT FROM report.events WHERE provisional
    UNION ALL SELECT FROM job_runs WHERE finished IS NULL
"""
#: Processes are told apart by a word of their command line.
_PARTS = {"listen": "Listener", "postgres": "Database", "worker": "Workers", "replay": "`replay`"}


@dataclass
class _Observer:
    """Watches a catalog as a consumer of its feed would. Times are seconds since 1970."""

    pmucat: Pmucat
    others: list[int]
    cursor: int = 0
    #: By event: its onset, when it was first seen, and how often the feed has shown it.
    onsets: dict[int, float] = field(default_factory=dict)
    seen_at: dict[int, float] = field(default_factory=dict)
    changes: dict[int, int] = field(default_factory=lambda: defaultdict(int))
    wal: list[int] = field(default_factory=list)
    lags: list[float] = field(default_factory=list)
    megabytes: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    cpu_s: dict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    def watch(self, player: subprocess.Popen[str]) -> None:
        with closing(connection.connect(self.pmucat.database_url)) as link:
            link.autocommit = True
            cursor, due = link.cursor(), 0.0
            while player.poll() is None:
                cursor.execute(_FEED, [self.cursor])
                self.note_changes(cursor.fetchall())
                if time.monotonic() >= due:
                    due = time.monotonic() + _STATE_EVERY_S
                    cursor.execute(_STATE)
                    wal, lag = cursor.fetchall()[0]
                    self.wal.append(int(wal))
                    self.lags += [] if lag is None else [float(lag)]
                    self.note_processes()
                time.sleep(_POLL_S)

    def wait_until_final(self) -> float:
        """Seconds that it took, once the stream had ended."""
        began = time.monotonic()
        while True:
            final = not self.pmucat.sql(_UNFINISHED)
            self.note_changes([tuple(it.values()) for it in self.pmucat.sql(_FEED, [self.cursor])])
            if final:
                return time.monotonic() - began
            if time.monotonic() - began > PATIENCE_S:
                raise RuntimeError("The events did not become final")
            time.sleep(1)

    def note_changes(self, rows: list[tuple[int, int, float | None]]) -> None:
        for cursor, event_id, onset in rows:
            self.cursor = max(self.cursor, cursor)
            self.changes[event_id] += 1
            if onset is not None:
                self.onsets.setdefault(event_id, float(onset))
                self.seen_at.setdefault(event_id, time.time())

    def note_processes(self) -> None:
        daemons = (int(file.read_text() or 0) for file in self.pmucat.home.glob("run/*.pid"))
        held: dict[str, float] = defaultdict(float)
        for pid in filter(None, (*daemons, *self.others)):
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(pid)
                words = " ".join(parent.cmdline())
                part = next((name for word, name in _PARTS.items() if word in words), "The rest")
                for process in (parent, *parent.children(recursive=True)):
                    memory = process.memory_info()
                    held[part] += (memory.rss - memory.shared) / 1e6
                    self.cpu_s[part][process.pid] = sum(process.cpu_times()[:2])
        for part, megabytes in held.items():
            self.megabytes[part].append(megabytes)


def _write_fleet(path: Path, terminals: int, length_s: int, times_s: tuple[int, ...]) -> None:
    spec = importlib.util.spec_from_file_location("make", DATA / "fleet" / "make.py")
    make = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(make)
    vars(make).update(zip(_EVENTS, times_s, strict=True))
    make.fleet(1, terminals, length_s, _RATE, False).to_parquet(path, use_dictionary=False)


def fleet(terminals: int, length_s: int, times_s: tuple[int, ...]) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as name, Pmucat(Path(name, "home")) as pmucat:
        _write_fleet(file := Path(name, "fleet.parquet"), terminals, length_s, times_s)
        pmucat("up")
        quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        player = pmucat.start("replay", file, "--port", 0, "--now", **quiet)
        url = player.stdout.readline().strip()
        listener = pmucat.start("listen", url, "--source", "live", "--cfg3", **quiet)
        observer = _Observer(pmucat, [player.pid, listener.pid])
        try:
            observer.note_processes()
            cpu_before = {part: sum(own.values()) for part, own in observer.cpu_s.items()}
            observer.watch(player)
        finally:
            for process in (player, listener):
                process.terminate()
                process.wait()
        final_s = observer.wait_until_final()
        (held,) = pmucat.sql(
            "SELECT sum(samples) AS samples, count(DISTINCT channel_id) AS channels,"
            " pg_current_wal_lsn() - '0/0' AS wal,"
            " (SELECT extract(epoch FROM min(first_sample)) FROM channels) AS start FROM rollups"
        )
        kept = {row["event_id"] for row in pmucat.sql("SELECT event_id FROM report.events")}

    rows = []
    for label, at_s in zip(_EVENTS.values(), times_s, strict=True):
        at = float(held["start"]) + at_s
        own = [event for event, onset in observer.onsets.items() if abs(onset - at) < 1]
        if not own:
            rows.append([label, at_s, "not found", None, None])
            continue
        first = min(own, key=observer.seen_at.__getitem__)
        delay_s, stays = observer.seen_at[first] - at, "yes" if first in kept else "no"
        rows.append([label, at_s, delay_s, observer.changes[first], stays])
    wal = (int(held["wal"]) - observer.wal[0]) / int(held["samples"])
    yield Table(
        f"{terminals:,} terminals: from an event to its row",
        f"Simulated by `fleet/make.py`: {held['channels']:,} channels at {_RATE} fps for "
        f"{length_s} s, sent in real time by `replay --now` to `listen`, with `up` running and no "
        "training. The delay runs from the event's first frame to the first query of the feed "
        f"that shows it, ten times a second. The feed showed {len(observer.changes)} events in "
        f"all, in {sum(observer.changes.values())} changes. The newest stored frame was "
        f"{np.median(observer.lags):.2f} s old at the median, and {max(observer.lags):.1f} s at "
        f"worst. All WAL came to {wal:.1f} bytes for each of {held['samples']:,} samples. "
        f"All events were final {final_s:.0f} s after the stream ended.",
        ["Event", "At (s)", "Delay (s)", "Feed changes", "Kept its id"],
        rows,
    )
    yield Table(
        f"{terminals:,} terminals: processor and memory",
        "The same run. Memory is the peak of the processes' own pages in each third of it, in MB.",
        ["Part", "Cores", "First third", "Second", "Last"],
        [
            [part, (sum(observer.cpu_s[part].values()) - cpu_before.get(part, 0)) / length_s]
            + [float(third.max()) for third in np.array_split(observer.megabytes[part], 3)]
            for part in _PARTS.values()
        ],
    )


def decoding() -> Iterator[Table]:
    from catalog import readers
    from catalog.readers.c37118.encoding import Encoder
    from catalog.readers.c37118.frames import FrameType
    from catalog.readers.reading import ReadOptions
    from catalog.report.formats import comtrade_writer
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
            frames = encoder.configuration_frames(FrameType.CFG2) + encoder.data(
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


SECTIONS = {
    "live": partial(fleet, 300, 170, (60, 100, 145)),
    # The events are spread out, so that the last shows whether analysis has kept up.
    "live_1000": partial(fleet, 1000, 900, (60, 450, 875)),
    "decoding": decoding,
}
