"""The `pmucat` command: gathers the commands, and turns a user's mistake into one message."""

import os
import sys

import typer

from catalog.errors import PmucatError
from pmucat.commands import (
    analyze,
    answers,
    clusters,
    demo,
    dictionary,
    ingest,
    labels,
    outputs,
    run,
    services,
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
    streams,
    analyze,
    answers,
    outputs,
    clusters,
    labels,
    dictionary,
    services,
):
    app.add_typer(group.app)
app.add_typer(run.app, name="run")


def main() -> None:
    try:
        app(prog_name="pmucat")
    except PmucatError as error:
        sys.exit(f"pmucat: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
