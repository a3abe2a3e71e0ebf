"""The `pmucat` command: gathers the commands, and turns a user's mistake into one message."""

import gc
import os
import sys
from collections.abc import Sequence

import typer

from catalog.errors import PmucatError
from pmucat import terminal
from pmucat.commands import (
    analyze,
    answers,
    clusters,
    database,
    demo,
    dictionary,
    ingest,
    labels,
    outputs,
    run,
    schedule,
    services,
    sources,
    streams,
)

app = typer.Typer(
    help="An event catalog for synchrophasor measurements.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich would double the time that --help takes
)
for group in (
    demo,
    ingest,
    sources,
    streams,
    analyze,
    answers,
    outputs,
    clusters,
    labels,
    dictionary,
    services,
    database,
):
    app.add_typer(group.app)
app.add_typer(schedule.app, name="schedule")
app.add_typer(run.app, name="run")


def execute(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    try:
        app(list(arguments), prog_name="pmucat")
    except PmucatError as error:
        terminal.say(f"pmucat: {error}")
        return 1
    except SystemExit as ended:  # Typer ends every command so
        return int(ended.code or 0)
    return 0


def main() -> None:
    try:
        sys.exit(execute(sys.argv[1:]))
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        # Collecting the libraries' objects on the way out would take a sixth of a command's time.
        gc.freeze()
