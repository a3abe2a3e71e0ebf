"""The command as a process of its own."""

import subprocess
import sys

from tests.runner import PATIENCE_S

HEAVY = {"numpy", "sqlalchemy", "psycopg2", "polars", "celery", "rich"}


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


def test_a_reader_that_has_seen_enough_causes_no_complaint(pmucat):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with pmucat.start("sql", "SELECT generate_series(1, 1e6)", "--format", "csv", **pipes) as sql:
        assert sql.stdout.readline() == "generate_series\n"
        sql.stdout.close()
        assert sql.stderr.read() == ""
        sql.wait(PATIENCE_S)
