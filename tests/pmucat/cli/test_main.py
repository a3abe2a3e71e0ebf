"""What holds for every command."""

import subprocess
import sys
import tomllib
from pathlib import Path

from tests.support.requirements import require
from tests.support.runner import PATIENCE_S, PROJECT

HEAVY = {"numpy", "sqlalchemy", "psycopg2", "polars", "celery", "rich", "pydantic"}


def test_help_imports_nothing_heavy(pmucat):
    command = sys.executable, "-X", "importtime", "-m", "pmucat", "--help"
    done = subprocess.run(command, capture_output=True, text=True, env=pmucat.env, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY


def test_a_mistake_is_one_line_that_cannot_drive_the_terminal(pmucat):
    message = pmucat.fails("sql", "-", input='SELECT * FROM "\x1b[2J"')
    assert message.startswith('pmucat: The query failed: relation "\ufffd[2J"')
    assert message.count("\n") == 1


def test_the_version_is_the_projects(pmucat):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    assert pmucat("--version").stdout == f"pmucat {project['version']}\n"


def test_a_name_that_is_not_utf_8_is_refused_but_a_file_may_have_one(pmucat, tmp_path):
    latin = "caf\udce9"
    assert "UTF-8" in pmucat.fails("clusters", "--source", latin)
    (file := tmp_path / f"{latin}.csv").write_text("time,P1.f\n0,50\n0.02,50.1\n0.04,50\n")
    pmucat("ingest", file, "--source", "latin", "--start", "2026-01-05")
    file.write_text("time,label\n2026-01-05T00:00Z,sag\n")
    pmucat("label", "import", file, "--source", "latin")
    names = pmucat.sql("SELECT file FROM report.log_rows WHERE source = 'latin'")
    assert names == [{"file": "caf\ufffd.csv"}]


def test_a_full_disk_under_the_output_is_a_message(pmucat):
    require(Path("/dev/full").exists(), "no /dev/full")
    with Path("/dev/full").open("w") as full:
        streams = {"capture_output": False, "stdout": full, "stderr": subprocess.PIPE}
        assert "Free some space" in pmucat.fails("sql", "SELECT 1", **streams)


def test_a_reader_that_has_seen_enough_causes_no_complaint(pmucat):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with pmucat.start("sql", "SELECT generate_series(1, 1e6)", "--format", "csv", **pipes) as sql:
        assert sql.stdout.readline() == "generate_series\n"
        sql.stdout.close()
        assert sql.stderr.read() == ""
        sql.wait(PATIENCE_S)
