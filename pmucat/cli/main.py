"""The `pmucat` command: gathers the commands, and turns a user's mistake into one message."""

import errno
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from catalog.domain.errors import PmucatError
from pmucat import terminal
from pmucat.cli import analyze, answers, outputs, pmus, run, sources
from pmucat.cli.curation import clusters, corrections, dictionary, discovery, labels
from pmucat.cli.help_layout import MainGroup
from pmucat.cli.inputs import demo, ingest, streams
from pmucat.cli.operations import alerts, database, schedule, services

app = typer.Typer(
    cls=MainGroup,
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
    pmus,
    corrections,
    clusters,
    labels,
    dictionary,
    discovery,
    alerts,
    services,
    database,
):
    app.add_typer(group.app)
app.add_typer(schedule.app, name="schedule")
app.add_typer(run.app, name="run")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pmucat {version('pmu-catalog')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """An event catalog for synchrophasor measurements. Try `pmucat demo`."""


def execute(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    try:
        app(list(arguments), prog_name="pmucat")
    except PmucatError as error:
        from pmucat.services import diagnosed

        terminal.say(f"pmucat: {diagnosed(error)}")
        return 1
    except UnicodeEncodeError as error:
        terminal.say(
            f"pmucat: {error.object[error.start : error.end]!a} is not valid in {error.encoding}. "
            "Write the arguments in UTF-8, and set the terminal to it."
        )
        return 1
    except SystemExit as ended:  # Typer ends every command so
        return int(ended.code or 0)
    return 0


def _make_room_for_compiled_code() -> None:
    """numba caches beside the code or in the user's own folder. A service account has neither."""
    if "NUMBA_CACHE_DIR" not in os.environ and not os.access(os.getenv("HOME", ""), os.W_OK):
        from pmucat.services.home import Home

        with suppress(PmucatError):
            os.environ["NUMBA_CACHE_DIR"] = str(Home.chosen().folder("compiled"))


def main() -> None:
    _make_room_for_compiled_code()
    try:
        code = execute(sys.argv[1:])
        sys.stdout.flush()
        sys.exit(code)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT):
            raise
        # Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno != errno.EPIPE:  # else the reader, such as `head`, has seen enough
            sys.exit(f"pmucat: {error.strerror}. Free some space, and run the command again.")
    finally:
        # Collecting the libraries' objects on the way out would take a sixth of a command's time.
        gc.freeze()
