"""Questions to a catalog of a million events and a year of samples."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import psutil

from benchmarks.harness import PeakMemory, Table, seconds
from benchmarks.runner import Pmucat
from catalog.db import connection
from pmucat.simulation import grid

EVENTS = 1_000_000

# The feed's trigger is off while the rows are made: it only costs time here.
_FILL = f"""
    INSERT INTO sources SELECT n, 'source-' || n, 30, 1, 0 FROM generate_series(1, 4) n;
    INSERT INTO clusters (cluster_id, source_id, category, shape, reach)
    SELECT n, 1 + n % 4, 'V', '', 0.1 FROM generate_series(1, 200) n;
    ALTER TABLE events DISABLE TRIGGER feed_new_and_deleted_events;
    INSERT INTO events (source_id, onset_frame, stop_frame, onset, ended, detectors, features,
        confidence, severity, location, location_scores, category, cluster_id, label, label_origin,
        catalogued, kind, summary)
    SELECT 1 + k % 4, n, n + 1, t, t + interval '2 s', '{{rank,transient}}',
        '{{frequency,voltage_magnitude:positive}}', random(), random(),
        ARRAY['B' || n % 97, 'B' || n % 89, 'B' || n % 83], '{{1,0.6,0.3}}', 'V', k,
        'label ' || k % 23, 'cluster', true,
        (ARRAY['sag', 'fault', 'switching', 'inrush'])[1 + k % 7 % 4],
        'Three-phase sag to ' || n % 90 || ' % for 11 cycles at B' || n % 97
    FROM generate_series(1, {EVENTS}) n, LATERAL (SELECT 1 + abs(hashint4(n)) % 200 AS k,
        timestamptz '2025-01-01' + n * interval '365 days' / {EVENTS} AS t) made;
"""
# One channel's last hour is ingested. The rest of its year is rollups, as after retention.
_LAST_HOUR = datetime(2025, 12, 31, 23, tzinfo=UTC)
_YEAR = """
    UPDATE channels SET first_sample = '2025-01-01', covered_start = 30 * 1735689600::bigint;
    INSERT INTO rollups (started, channel_id, samples, minimum, mean, maximum)
    SELECT t, channel_id, 1800, 60 - random() / 20, 60, 60 + random() / 20
    FROM channels, generate_series(timestamptz '2025-01-01', '2025-12-31 22:59', '1 min') t
    WHERE pmu = 'B001';
    INSERT INTO quality_spans (channel_id, kind, start_frame, stop_frame)
    SELECT channel_id, 'glitch', frame, frame + 1 FROM channels,
        generate_series(covered_start, covered_stop, 30 * 3600) frame WHERE pmu = 'B001';
"""
_DAY = "onset >= '2025-06-01' AND onset < '2025-06-02'"
_SQL = {
    "A day's events of a label": f"SELECT * FROM report.events WHERE label = 'label 7' AND {_DAY}",
    "A day's counts by label": f"SELECT label, count(*) FROM report.events WHERE {_DAY} GROUP BY 1",
    "A cluster's 5,000 members": "SELECT event_id, onset FROM report.events WHERE cluster_id = 42",
    "A year's daily counts": "SELECT day, sum(events) FROM report.daily_counts GROUP BY 1",
}
_SERIES = "series?source=source-1&pmu=B001"
_HTTP = {
    "The list's first page": "events",
    "A page from its middle": "events?cursor=2025-06-01T00:00:00.000000Z_1",
    "A page of one source and label": "events?source=source-2&label=label 7",
    "A page of one kind": "events?kind=fault",
    "The year's timeline, by kind": "timeline?by=kind",
    "Browsing one channel: a year": _SERIES,
    "Browsing one channel: a week": f"{_SERIES}&period=7d",
    "Browsing one channel: an hour of samples": f"{_SERIES}&period=1h",
    "Browsing one channel: every frame of 10 s": f"{_SERIES}&period=10s",
}


def _fill(pmucat: Pmucat, folder: Path) -> None:
    pmucat.sql(_FILL)
    hour = grid.simulate(3600, grid.Grid(buses=6, channels=("f",)), [], start=_LAST_HOUR)
    hour.write(folder / "hour.parquet")
    pmucat("ingest", folder / "hour.parquet", "--source", "source-1")
    pmucat.sql(_YEAR)


def _questions(pmucat: Pmucat) -> Iterator[tuple[str, str, float]]:
    import httpx

    with closing(connection.connect(pmucat.database_url)) as link:
        link.autocommit = True
        cursor = link.cursor()
        cursor.execute("VACUUM ANALYZE")

        def fetch(sql: str) -> None:
            cursor.execute(sql)
            cursor.fetchall()

        for name, sql in _SQL.items():
            yield name, "SQL", 1000 * seconds(partial(fetch, sql))

    with pmucat.start("serve", "--port", 0, stdout=subprocess.PIPE) as server:
        try:
            address = server.stdout.readline().strip() + "api/"
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                for name, path in _HTTP.items():
                    client.get(path).raise_for_status()
                    yield name, "HTTP", 1000 * seconds(partial(client.get, path))
        finally:
            server.terminate()


def _bare_copy(pmucat: Pmucat, path: Path) -> None:
    with closing(connection.connect(pmucat.database_url)) as link, path.open("wb") as file:
        link.cursor().copy_expert("COPY (SELECT * FROM report.events) TO STDOUT CSV HEADER", file)


def _exports(pmucat: Pmucat, folder: Path) -> Iterator[tuple[object, ...]]:
    bare = seconds(partial(_bare_copy, pmucat, folder / "bare.csv"), 1)
    yield "Bare `COPY ... TO STDOUT` of `report.events`, unsorted", bare, 1.0, None
    for form in ("csv", "parquet"):
        export = pmucat.start("export", "events", "--output", folder / f"all.{form}")
        with PeakMemory(partial(lambda pid: [psutil.Process(pid)], export.pid)) as memory:
            took = seconds(export.wait, 1)
        if export.returncode:
            raise RuntimeError(f"The export as {form} failed.")
        yield f"`export events` as {form}", took, bare / took, memory.megabytes


def queries() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder, Pmucat(Path(folder) / "home") as pmucat:
        _fill(pmucat, Path(folder))
        yield Table(
            f"Questions to {EVENTS:,} events",
            "Made-up rows: one year, 4 sources, 200 clusters, 23 labels. The browsed channel has "
            "30 frames a second, a glitch every hour, and a quarter of the events. The best of "
            "three runs, with all rows fetched.",
            ["Question", "Through", "Milliseconds"],
            list(_questions(pmucat)),
        )
        yield Table(
            "Exporting them",
            "One run of each, to a file. A command's time includes its start.",
            ["How", "Seconds", "Share of COPY's speed", "Peak MB"],
            list(_exports(pmucat, Path(folder))),
        )


SECTIONS = {"queries": queries}
