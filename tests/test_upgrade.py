"""A catalog, a backup and a dictionary file made by the released program open whole in this one."""

import json
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest
from psycopg2.extras import RealDictCursor

from benchmarks.runner import PATIENCE_S, Pmucat, eventually, released_code
from catalog.db import connection
from pmucat.simulation import grid, plan
from tests.support.in_process import InProcess
from tests.support.requirements import require

SOURCE = ("--source", "old")
#: One process for all the release's commands, which saves each its imports.
RUN_ALL = """
import json, sys
from pmucat.cli import execute
sys.exit(any(map(execute, json.loads(sys.argv[1]))))
"""
KEPT = {
    "samples": """SELECT count(*), md5(string_agg(s::text, '' ORDER BY time, pmu, channel))
        FROM report.samples('old', '-infinity', 'infinity') s""",
    "events": """SELECT event_id, onset, ended, detectors, cluster_id, label, label_origin,
        identified_as, location, oscillation_hz, confidence, severity FROM report.events""",
    "signatures": "SELECT event_id, md5(samples) FROM signatures",
    "detections": "SELECT event_id, detector, onset, score, model_version FROM report.detections",
    "labels": "SELECT event_id, label, origin, created_at FROM report.labels",
    "clusters": "SELECT cluster_id, size, label, given_label FROM report.clusters",
    "log rows": "SELECT time, label, event_id FROM report.log_rows",
    "atoms": "SELECT atom_id, label, event_id, rank, basis FROM report.atoms",
}


@dataclass(frozen=True)
class Released:
    home: Path
    backup: Path
    dictionary: Path
    contents: dict


def contents(url):
    """Read without migrating."""
    with closing(connection.connect(url)) as link, link.cursor(cursor_factory=RealDictCursor) as c:
        found = {}
        for name, query in KEPT.items():
            c.execute(query)
            found[name] = sorted(map(dict, c), key=repr)
        return found


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    try:
        folder, code = tmp_path_factory.mktemp("released"), released_code()
    except LookupError as lack:
        require(False, str(lack))
    events = plan.schedule(330, ("line_trip", "short_circuit"), every_s=30, quiet_s=40)
    day = grid.simulate(330, grid.Grid(buses=6, channels=("vp_m", "f")), events)
    log = day.write(folder / "day.parquet")
    runner = Pmucat(folder / "home", PYTHONPATH=str(code), PMUCAT_CONCURRENCY="1")

    commands = [
        ("ingest", folder / "day.parquet", *SOURCE),
        ("analyze",),
        ("label", "import", log, *SOURCE),
        ("label", "event", "1", "by hand"),
        ("label", "cluster", "2", "named cluster"),
        ("run", "refine"),
        ("dictionary", "export", "--output", folder / "dictionary", *SOURCE),
        ("backup", folder / "backup"),
    ]
    try:
        script = sys.executable, "-c", RUN_ALL, json.dumps(commands, default=str)
        subprocess.run(script, env=runner.env, cwd=code, check=True, timeout=PATIENCE_S)
        stored = contents(runner.postgres.url())
        # The release could retire a cluster that still had events. The upgrade brings it back.
        with closing(connection.connect(runner.postgres.url())) as link, link, link.cursor() as c:
            c.execute("UPDATE clusters SET retired_at = now() WHERE cluster_id = 1")
    finally:
        runner("down", cwd=code)
    assert all(stored.values())
    assert len(stored["events"]) == len(events)
    return Released(runner.home, folder / "backup", folder / "dictionary", stored)


def test_a_catalog_is_kept_whole_until_someone_analyses_it_again(released):
    with InProcess(released.home, PMUCAT_CONCURRENCY="1") as pmucat:
        assert "old" in pmucat("sources").stdout
        eventually(lambda: not pmucat.sql("SELECT FROM report.events WHERE kind IS NULL"))
        assert "analyze --again" in pmucat("analyze").stderr
        assert contents(pmucat.database_url) == released.contents

        pmucat("analyze", "--again")
        trusted = """SELECT event_id, label FROM report.events
            WHERE label_origin IN ('manual', 'log') AND kind IS NOT NULL ORDER BY 1"""
        before = sorted((row["event_id"], row["label"]) for row in released.contents["events"])
        assert [tuple(row.values()) for row in pmucat.sql(trusted)] == before
        assert not pmucat.sql("SELECT FROM events WHERE vanished_at IS NOT NULL")


def test_a_backup_and_a_dictionary_file_open_whole(released, database_url, tmp_path):
    new = InProcess(tmp_path, PMUCAT_DATABASE_URL=database_url)
    new("restore", released.backup)
    assert contents(database_url) == released.contents

    new("dictionary", "import", released.dictionary, *SOURCE)
    atoms, before = contents(database_url)["atoms"], released.contents["atoms"]
    assert sorted(atom["label"] for atom in atoms) == sorted(atom["label"] for atom in before)
