"""Commands that search history for shapes that repeat."""

import math
from typing import Annotated

import typer

from catalog.domain.clustering import Method
from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.options import AnySource, Format, Label, OutputFormat, Since, Until

app = typer.Typer()

_LISTED = ("source", "pmu", "channel", "onset", "correlation", "event_id", "label")


@run.app.command()
def discover(
    source: AnySource = None,
    since: Since = None,
    until: Until = None,
    pmus: Annotated[
        list[str] | None,
        typer.Option("--pmu", metavar="NAME", help="Search this PMU; repeat it for more."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="NAME", help="Search this channel; repeat it for more."),
    ] = None,
    method: Annotated[
        Method | None, typer.Option(help="Change to this method; published is the paper's own.")
    ] = None,
    window: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The length of the shapes; 3 unless given."),
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Compare for only this long, which may miss some shapes. 0 for no limit.",
        ),
    ] = None,
    add_events: Annotated[
        bool | None,
        typer.Option(
            "--add-events/--no-add-events", help="Make an event of each find that lies in none."
        ),
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Drop these channels' finds, and search afresh.")
    ] = False,
    reset: Annotated[
        bool, typer.Option("--reset", help="Forget the choices of earlier runs.")
    ] = False,
) -> None:
    """Find shapes that repeat in the stored samples, even those too faint to be detected.

    It searches what has come since its last run, or else the span from --from to --to.
    The other choices are stored for the source: later and scheduled runs follow them.

    Example: pmucat run discover --source feeder --channel ia_m --add-events
    """
    from pmucat.waiting import run_job

    if window is not None and not 0 < window < math.inf:
        raise InputError("--window must be a number of seconds above zero.")
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError("--budget must be a number of seconds, or 0 for no limit.")
    if since and until and since >= until:
        raise InputError("--from must be earlier than --to.")
    if (pmus or channels) and source is None:
        raise InputError("--pmu and --channel name those of one source. Give --source.")
    given = {
        "since": since and since.isoformat(),
        "until": until and until.isoformat(),
        "pmus": pmus or None,
        "channels": channels or None,
        "published": method and method is Method.PUBLISHED,
        "window_s": window,
        "budget_s": budget,
        "add_events": add_events,
        "again": again or None,
        "reset": reset or None,
    }
    run_job("discover", source, {name: it for name, it in given.items() if it is not None})


@app.command()
def discoveries(
    source: AnySource = None,
    since: Since = None,
    until: Until = None,
    label: Label = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List the shapes that `run discover` has found. CSV and JSON give every column.

    Example: pmucat discoveries --source feeder --from 2026-03-01
    """
    from catalog.report import query, views
    from catalog.report.selection import Selection
    from pmucat import services

    url = services.database_url()
    selection = Selection(source=source, since=since, until=until, label=label)
    rows = query.records(url, views.select(url, "discoveries", selection), selection.parameters)
    headings = list(rows[0]) if rows and output is not Format.TABLE else _LISTED
    terminal.print_rows(output, headings, [[row[name] for name in headings] for row in rows])
