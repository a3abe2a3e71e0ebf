import re
import shlex

import pytest

from tests.support.in_process import InProcess
from tests.support.runner import PROJECT

DEMO_EVENTS = "SELECT * FROM report.events WHERE source LIKE 'demo-%' ORDER BY event_id"
RECIPES = re.findall(
    r"## (.*?)\n.*?```sql\n(.*?)```", (PROJECT / "docs/cookbook.md").read_text(), re.S
)


def test_the_demo_says_that_it_is_simulated_and_names_events_beyond_its_logs(pmucat, demo):
    assert "simulated" in demo
    events = pmucat.sql(DEMO_EVENTS)
    for source in ("demo-grid", "demo-feeder"):
        origins = {event["label_origin"] for event in events if event["source"] == source}
        assert "log" in origins
        assert origins & {"cluster", "dictionary", "neighbour"}


def test_it_ends_with_a_dozen_events_of_many_kinds_and_with_questions_that_have_answers(
    pmucat, demo, tmp_path, monkeypatch
):
    kinds = re.findall(r"^\d+ +(\w+) +[A-Z]", demo, re.M)
    assert len(kinds) == 12
    assert len(set(kinds)) >= 8
    monkeypatch.chdir(tmp_path)
    questions = re.findall(r"^  pmucat ((?:show|events|sql) .*)", demo, re.M)
    assert len(questions) == 3
    for line in questions:
        assert len(pmucat(*shlex.split(line, comments=True)).stdout.splitlines()) > 2


def test_it_is_safe_to_run_twice(pmucat, demo):
    before = [(event["event_id"], event["onset"]) for event in pmucat.sql(DEMO_EVENTS)]
    pmucat("demo")
    assert [(event["event_id"], event["onset"]) for event in pmucat.sql(DEMO_EVENTS)] == before


def test_one_command_removes_its_sources_and_no_other(database_url, tmp_path):
    apart = InProcess(tmp_path, PMUCAT_DATABASE_URL=database_url)
    for name in ("demo-grid", "demo-feeder", "demo-mine"):
        apart.sql("INSERT INTO sources VALUES (DEFAULT, %s, 30, 1, 0)", [name])
    apart("demo", "--remove")
    assert apart.sql("SELECT source FROM report.sources") == [{"source": "demo-mine"}]


def test_the_cookbook_has_a_dozen_questions():
    assert len(RECIPES) >= 12


@pytest.mark.parametrize(("question", "sql"), RECIPES, ids=[question for question, _ in RECIPES])
def test_a_reporting_tool_gets_an_answer_to_each_of_them(demo, reader, question, sql):
    assert reader(sql)
