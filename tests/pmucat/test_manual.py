"""The commands of the walk-through and of the README work as they are printed.

With PMUCAT_REWRITE_DOCS=1, the walk-through gets their present output and pictures.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from pmucat.cli.main import app
from tests.support.in_process import InProcess
from tests.support.receivers import webhook
from tests.support.runner import PROJECT, eventually

MAIN = typer.main.get_command(app)
WALKTHROUGH = PROJECT / "docs/walkthrough.md"
BLOCK = re.compile(r"(?<=```console\n).*?(?=```)", re.S)
STEP = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.M)
DOCUMENTED_WEBHOOK = "http://127.0.0.1:9000/"
#: These run until they are stopped, or start every service. Other tests run them.
LONG_RUNNING = {"serve", "up", "listen", "replay", "stream"}
REWRITE = bool(os.environ.get("PMUCAT_REWRITE_DOCS"))


def check_options(words):
    """The command exists, and has each option that is given."""
    command = MAIN
    for word in words:
        command = getattr(command, "commands", {}).get(word, command)
    options = {name for each in command.params for name in each.opts + each.secondary_opts}
    assert command.name, words
    assert {word for word in words if word.startswith("--")} <= options | {"--help"}, words


@pytest.fixture(scope="module")
def practice(tmp_path_factory):
    """Follows the walk-through. Gives the command line, what each step printed, and the webhook."""
    folder, printed = tmp_path_factory.mktemp("walkthrough"), []
    with (
        InProcess(folder / "practice") as pmucat,
        webhook() as receiver,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.chdir(folder)
        for line, shown in STEP.findall("".join(BLOCK.findall(WALKTHROUGH.read_text()))):
            program, *words = shlex.split(line.replace(DOCUMENTED_WEBHOOK, receiver.url))
            if program != "pmucat" or words[0] in {*LONG_RUNNING, "down"}:
                if program == "pmucat":
                    check_options(words)
                printed.append((line, shown, shown))
            else:
                done = pmucat(*words)
                said = re.sub(r"(?m)^.*: \d+%\n|^Waiting for.*\n", "", done.stderr)  # progress
                printed.append((line, shown, (done.stdout + said).replace(str(folder), ".")))
        if REWRITE:
            rewrite(printed)
        yield pmucat, printed, receiver


def rewrite(printed):
    steps = (f"$ {line}\n{output}" for line, _, output in printed)
    text = BLOCK.sub(
        lambda block: STEP.sub(lambda _: next(steps), block[0]), WALKTHROUGH.read_text()
    )
    WALKTHROUGH.write_text(text)
    for picture in re.findall(r"\]\((walkthrough/.*?)\)", text):
        shutil.copy(Path(picture).name, WALKTHROUGH.parent / picture)


@pytest.mark.skipif(REWRITE, reason="the walk-through has just been rewritten")
def test_the_walkthroughs_tables_have_the_headings_and_the_rows_that_it_shows(practice):
    def tables(text):
        found = re.findall(r"(?m)^(.*)\n-[- ]+\n((?:.+\n)*)", text)
        return [(heading.split(), rows.count("\n")) for heading, rows in found]

    lists = [step for step in practice[1] if re.match("pmucat (events|sql|health)", step[0])]
    assert len(lists) >= 5
    for line, shown, output in lists:
        assert tables(output) == tables(shown) != [], line


def test_the_walkthrough_ends_as_it_promises(practice):
    pmucat, _, receiver = practice
    new = pmucat.sql("SELECT * FROM report.events WHERE onset > '2026-01-06'")
    (example,) = pmucat.sql("SELECT kind FROM report.events WHERE event_id = 3")
    assert [event["kind"] for event in new if event["label"] == "pump 2"] == [example["kind"]]
    sags = [event["event_id"] for event in new if event["kind"] == "sag"]
    assert eventually(lambda: sags and set(sags) <= set(receiver.event_ids()))
    assert pmucat.sql("SELECT label FROM report.events WHERE detectors = '{}'") == [
        {"label": "yard lights"}
    ]


def test_the_readmes_commands_run(practice):
    """On the walk-through's day.csv. One that needs another file has only its options checked."""
    lines = re.findall(r"(?m)^(?:    |\$ )?pmucat ([a-z-]+(?: .*)?)$", readme_code())
    assert len(lines) >= 5
    for words in (shlex.split(line, comments=True) for line in lines):
        check_options(words)
        reads = words[0] == "ingest" or "import" in words
        lacks_file = reads and not any(Path(word).is_file() for word in words)
        if words[0] not in {*LONG_RUNNING, "demo", "alert"} and not lacks_file:
            practice[0](*words)


def test_the_python_pages_example_runs(practice, monkeypatch):
    monkeypatch.setenv("PMUCAT_HOME", str(practice[0].home))
    (example,) = re.findall(r"(?s)```python\n(.*?)```", (PROJECT / "docs/python.md").read_text())
    exec(example, names := {})
    assert names["volts"].shape == (600, 4)
    assert names["catalog"].event(names["worst"])["label"] == "tree on the line"


def readme_code():
    blocks = re.findall(r"(?ms)^```.*?^```|^    [^\n]*", (PROJECT / "README.md").read_text())
    return "\n".join(blocks)


def test_every_command_in_the_manual_and_in_the_help_has_its_options(pmucat):
    pages = "\n".join(page.read_text() for page in (PROJECT / "docs").glob("*.md"))
    examples = "\n".join(each.help or "" for each in commands(MAIN))
    lines = re.findall(r"(?m)^(?:    |Example: )pmucat ([a-z].*?)\\?$", pages + "\n" + examples)
    assert len(lines) > 100
    for line in lines:
        check_options(shlex.split(line.partition(" | ")[0], comments=True))


def commands(group):
    yield group
    for each in getattr(group, "commands", {}).values():
        yield from commands(each)


def test_help_shows_no_python_types_or_ranges():
    for command in commands(MAIN):
        text = command.get_help(command.context_class(command, info_name=command.name))
        assert "Usage:" in text
        assert not re.search(r"<(list|str|int|float|path)|x[<>]=?\d|<=x|\{[A-Z]+", text), text
