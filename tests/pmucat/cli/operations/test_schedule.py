import json
from datetime import UTC, datetime, time

import pytest
from typer.testing import CliRunner

from catalog.domain.errors import PmucatError
from pmucat.cli.main import app


@pytest.fixture
def schedule(database_url, monkeypatch):
    monkeypatch.setenv("PMUCAT_DATABASE_URL", database_url)
    return lambda *words: CliRunner().invoke(app, ["schedule", *words], catch_exceptions=False)


def listed(schedule):
    return {row["job"]: row for row in json.loads(schedule("list", "--format", "json").stdout)}


def test_a_schedule_is_set_listed_and_removed(schedule):
    assert "retention" not in listed(schedule)
    when = "--cron", "0 2 * * *", "--timezone", "Asia/Tokyo"
    assert "No scheduler" in schedule("set", "retention", *when, "--keep", "90d").stderr
    row = listed(schedule)["retention"]
    assert datetime.fromisoformat(row["next_run"]).timetz() == time(17, tzinfo=UTC)
    assert row["parameters"] == {"keep": "90d"}
    assert "Asia/Tokyo" in schedule("list").stdout
    schedule("remove", "retention")
    assert "retention" not in listed(schedule)


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("set clean --every 1h", "Choose from"),
        ("set refine", "one of --cron"),
        ("set refine --every 1h --cron @daily", "one of --cron"),
        ("set refine --every 1h --keep 1d", "Leave it out"),
        ("set refine --every 1h --source nowhere", "pmucat ingest"),
        ("set retention --every 1h --keep long", "such as"),
        ("set report --every 1h", "--output"),
        ("set report --every 1h --email nobody", "e-mail address"),
        ("set report --every 1h --email a@example.org", "mail-server"),
        ("set backup --every 1h", "--output"),
        ("set backup --every 1h --output b --keep 0", "number of backups"),
        ("set backup --every 1h --output b --keep 7d", "number of backups"),
        ("set backup --every 1h --output b --source west", "whole catalog"),
        ("remove report", "schedule list"),
    ],
)
def test_a_mistake_is_refused_with_its_cure(schedule, words, cure):
    with pytest.raises(PmucatError, match=cure):
        schedule(*words.split())
