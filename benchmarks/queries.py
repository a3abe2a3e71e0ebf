"""Questions to a catalog of a million events."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil

from benchmarks.harness import PeakMemory, Table, seconds, verdict
from catalog.db import connection
from tests.support.runner import Pmucat

# The feed's trigger is off while the rows are made: it only costs time here.
_FILL = """
    INSERT INTO sources SELECT n, 'source-' || n, 30, 1, 0 FROM generate_series(1, 4) n;
    INSERT INTO clusters (cluster_id, source_id, category, shape, reach)
    SELECT n, 1 + n % 4, 'V', '', 0.1 FROM generate_series(1, 200) n;
    ALTER TABLE events DISABLE TRIGGER feed_new_and_deleted_events;
    INSERT INTO events (source_id, onset_frame, stop_frame, onset, ended, detectors, features,
        confidence, severity, location, location_scores, category, cluster_id, label, label_origin,
        catalogued)
    SELECT 1 + k % 4, n, n + 1, t, t + interval '2 s', '{rank,transient}',
        '{frequency,voltage_magnitude:positive}', random(), random(),
        ARRAY['B' || n % 97, 'B' || n % 89, 'B' || n % 83], '{1,0.6,0.3}', 'V', k,
        'kind ' || k % 23, 'cluster', true
    FROM generate_series(1, 1000000) n, LATERAL (SELECT 1 + abs(hashint4(n)) % 200 AS k,
        timestamptz '2025-01-01' + n * interval '31.536 s' AS t) made;
"""
_DAY = "onset >= '2025-06-01' AND onset < '2025-06-02'"
_SQL = (
    (
        "A day's events of one label",
        f"SELECT * FROM report.events WHERE label = 'kind 7' AND {_DAY}",
        50,
    ),
    (
        "A day's counts by label",
        f"SELECT label, count(*) FROM report.events WHERE {_DAY} GROUP BY 1",
        50,
    ),
    (
        "A cluster's 5,000 members",
        "SELECT event_id, onset, label, severity FROM report.events WHERE cluster_id = 42",
        50,
    ),
    ("A year's daily counts", "SELECT day, sum(events) FROM report.daily_counts GROUP BY 1", 200),
    ("The same by source and label", "SELECT * FROM report.daily_counts", 200),
)
_HTTP = (
    ("The list's first page", "events", 50),
    ("A page from its middle", "events?cursor=2025-06-01T00:00:00.000000Z_1", 50),
    ("A page of one source and label", "events?source=source-2&label=kind 7", 50),
    ("A page of a cluster's members", "events?cluster=42", 50),
    ("The year's timeline", "timeline", 200),
)


def _timed(name: str, how: str, took: float, most_ms: int) -> tuple[object, ...]:
    return name, how, f"{1000 * took:.1f} ms", verdict(f"{most_ms} ms", 1000 * took < most_ms)


def queries() -> Iterator[Table]:
    import httpx

    rows = []
    with tempfile.TemporaryDirectory() as folder, Pmucat(Path(folder) / "home") as pmucat:
        pmucat.sql(_FILL)
        with closing(connection.connect(pmucat.database_url)) as link:
            link.autocommit = True
            cursor = link.cursor()
            cursor.execute("VACUUM ANALYZE events, daily_counts, sources, clusters")

            def fetch(sql: str) -> None:
                cursor.execute(sql)
                cursor.fetchall()

            rows += [
                _timed(name, "SQL", seconds(partial(fetch, sql)), ms) for name, sql, ms in _SQL
            ]

        with pmucat.start("serve", "--port", 0, stdout=subprocess.PIPE) as server:
            address = server.stdout.readline().strip() + "api/"
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                for name, path, ms in _HTTP:
                    client.get(path).raise_for_status()
                    rows.append(_timed(name, "HTTP", seconds(partial(client.get, path)), ms))
            server.terminate()

        for form in ("parquet", "csv"):
            export = pmucat.start("export", "events", "--output", Path(folder) / f"all.{form}")
            with PeakMemory(partial(lambda pid: [psutil.Process(pid)], export.pid)) as memory:
                took = seconds(export.wait, 1)
            met = export.returncode == 0 and memory.megabytes < 300
            measured = f"{memory.megabytes:.0f} MB, {took:.0f} s"
            rows.append((f"Exporting all as {form}", "command", measured, verdict("300 MB", met)))
    yield Table(
        "A million events",
        "Made-up rows: one year, 4 sources, 200 clusters, 23 labels. The best of three runs, with "
        "all rows fetched.",
        ["Question", "Through", "Measured", "Target"],
        rows,
    )


SECTIONS = {"queries": queries}
