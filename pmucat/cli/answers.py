"""Commands that print answers from the `report` schema."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli.options import (
    AnySource,
    Format,
    Label,
    NearPmu,
    OutputFormat,
    Since,
    Until,
    Verbatim,
)

app = typer.Typer()

_LISTED = """event_id, source, onset, round(extract(epoch FROM ended - onset), 2) AS seconds,
    round(severity::numeric, 3) AS severity, cluster_id, label, location[1] AS near, detectors"""
_PLOT_FORMS = ("png", "svg", "pdf")


def print_answer(
    query: str,
    output: Format,
    parameters: Mapping[str, object] | None = None,
    verbatim: bool = False,
) -> None:
    from catalog.report.query import ask
    from pmucat.services import database_url

    with ask(database_url(), query, parameters) as answer:
        terminal.print_rows(output, answer.columns, answer.rows(), verbatim)


@app.command()
def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="One statement; - reads it from standard input.")
    ],
    output: OutputFormat = Format.TABLE,
    verbatim: Verbatim = False,
) -> None:
    """Run a query and print all its rows. It cannot write."""
    print_answer(sys.stdin.read() if query == "-" else query, output, verbatim=verbatim)


@app.command()
def views(
    view: Annotated[str | None, typer.Argument(metavar="[VIEW]")] = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List the views, or one view's columns with their units."""
    from catalog.report.views import columns
    from pmucat.services import database_url

    headings = ("column", "type", "meaning") if view else ("view", "about")
    rows = (tuple(row[name] for name in headings) for row in columns(database_url(), view))
    terminal.print_rows(output, headings, dict.fromkeys(rows))


@app.command()
def events(
    source: AnySource = None,
    label: Label = None,
    since: Since = None,
    until: Until = None,
    cluster: Annotated[int | None, typer.Option(metavar="ID", help="Only this cluster.")] = None,
    pmu: NearPmu = None,
    limit: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", help="Only the latest N.")
    ] = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List events, oldest first. CSV and JSON hold every column."""
    from catalog.report.selection import Selection
    from catalog.report.views import require_source
    from pmucat.services import database_url

    require_source(database_url(), source)
    selection = Selection(source, label, since, until, cluster, pmu)
    query = f"""SELECT {_LISTED if output is Format.TABLE else "*"} FROM (
        SELECT * FROM report.events WHERE {selection.where()} ORDER BY onset DESC LIMIT %(limit)s
    ) latest ORDER BY onset, event_id"""
    print_answer(query, output, selection.parameters | {"limit": limit})


@app.command()
def show(
    event_id: Annotated[int, typer.Argument(metavar="ID")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Draw the samples as received, over its whole length.")
    ] = False,
    output: OutputFormat = Format.TABLE,
) -> None:
    """Show one event. Prints its detections, measures, identification and labels."""
    from catalog.report import browse
    from pmucat.services import session

    form = plot.suffix[1:].lower() if plot else ""
    if plot and form not in _PLOT_FORMS:
        raise InputError(f"{plot.name} names no kind of picture. End it with .png, .svg or .pdf.")
    with session() as db:
        event = browse.event(db, event_id)
        if plot:
            from catalog.domain.files import whole_file
            from workers.reporting import plots
            from workers.reporting.views import event_panels

            title = f"Event {event_id} of {event['source']}, {terminal.cell(event['onset'])}"
            title += f": {terminal.cell(event['label'])}" if event["label"] else ""
            picture = plots.event(event_panels(db, event_id, raw=raw), title, form)
            with whole_file(plot) as partial:
                partial.write_bytes(picture)
    if output is Format.TABLE:
        _print_event(event)
    else:
        terminal.print_rows(output, list(event), [list(event.values())])


def _print_event(event: dict[str, Any]) -> None:
    detections, labels = event.pop("detections"), event.pop("labels")
    more = {**(event.pop("measures") or {}), **(event.pop("identification") or {})}
    facts = event | {name: value for name, value in more.items() if name not in event}
    terminal.print_table(("field", "value"), ((k, v) for k, v in facts.items() if v is not None))
    for headings, rows in (
        (("detector", "onset", "score", "threshold", "model_version"), detections),
        (("label", "origin", "created_at"), labels),
    ):
        if rows:
            print()
            terminal.print_table(headings, ([row[name] for name in headings] for row in rows))


@app.command()
def feed(
    after: Annotated[
        int, typer.Option(min=0, metavar="CURSOR", help="The highest cursor already seen.")
    ] = 0,
    source: AnySource = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List events added, changed or deleted since a cursor."""
    shown = "cursor, deleted, event_id, source, onset, label" if output is Format.TABLE else "*"
    query = f"""SELECT {shown} FROM report.feed
        WHERE cursor > %(after)s AND source = coalesce(%(source)s, source) ORDER BY cursor"""
    print_answer(query, output, {"after": after, "source": source})


@app.command()
def url(
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Open this loopback port of the embedded database, with a password."
        ),
    ] = None,
    close: Annotated[bool, typer.Option("--close", help="Close that port again.")] = False,
    new_password: Annotated[
        bool, typer.Option("--new-password", help="Give the reporting role a new password.")
    ] = False,
) -> None:
    """Print a read-only URL for psql, pandas or a BI tool."""
    from pmucat import reader_access

    if close and port is not None:
        raise InputError("--port opens a port and --close closes it. Give one of them.")
    print(reader_access.url(port, close=close, new_password=new_password))
