"""Commands that write files, and the one that serves the web page."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli.options import AnySource, Label, NearPmu, Since, Until, Verbatim

app = typer.Typer()

Output = Annotated[Path, typer.Option("--output", metavar="FILE", help="The file to write.")]


@app.command()
def export(
    view: Annotated[
        str, typer.Argument(metavar="VIEW", help="A view such as events; or samples; or waveform.")
    ],
    output: Output,
    source: AnySource = None,
    label: Label = None,
    since: Since = None,
    until: Until = None,
    pmu: NearPmu = None,
    event: Annotated[
        int | None, typer.Option(metavar="ID", help="The event whose waveform to write.")
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="The waveform as received, over the event's whole length.")
    ] = False,
    verbatim: Verbatim = False,
) -> None:
    """Write a view to a file. It may end in .csv, .parquet, .jsonl, .json or .xlsx.

    A waveform may also be COMTRADE: .cfg or .cff.
    """
    from catalog.report import export, query, views
    from catalog.report.selection import Selection
    from pmucat import services

    selection = Selection(source, label, since, until, pmu=pmu)
    if (view == "waveform") != (event is not None) or (
        event is not None and selection != Selection()
    ):
        raise InputError("A waveform is written by: export waveform --event ID --output FILE")
    if event is not None:
        from catalog.report import waveforms

        with services.session() as db:
            recording = waveforms.load(db, event, raw=raw)
        waveforms.write(recording, output)
        count = recording.length
    else:
        url = services.database_url()
        sql = views.select(url, view, selection)
        with query.ask(url, sql, selection.parameters) as answer, terminal.progress() as show:
            count = export.write(
                answer, output, verbatim=verbatim, progress=lambda n: show(f"{n:,} rows", None)
            )
    terminal.say(f"Wrote {count:,} rows to {output}.")


@app.command()
def report(
    output: Output,
    source: AnySource = None,
    label: Label = None,
    since: Since = None,
    until: Until = None,
    period: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Such as 7d, back from --to or from now.")
    ] = None,
) -> None:
    """Write one HTML file about a period. If none is given, it covers everything."""
    from catalog.report.selection import Selection
    from pmucat.services import session
    from workers.reporting import document

    if period:
        if since:
            raise InputError("--from and --period both say where the report starts. Give one.")
        until = until or datetime.now(UTC)
        with suppress(OverflowError):  # before the year 1, which is as good as no start
            since = until - parse_span(period)
    if since and until and since >= until:
        raise InputError("--from is not before --to. Check the two times.")
    with session() as db, terminal.progress() as show:
        count = document.write(db, Selection(source, label, since, until), output, show)
    terminal.say(f"Wrote {output}, with {count:,} events.")


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any other than loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")
    ] = 8000,
    token: Annotated[
        str | None,
        typer.Option(envvar="PMUCAT_TOKEN", metavar="SECRET", help="Every request must show it."),
    ] = None,
    allowed_hosts: Annotated[
        str,
        typer.Option(
            envvar="PMUCAT_ALLOWED_HOSTS",
            metavar="NAMES",
            help="Host names that the page is reached by, with commas between.",
        ),
    ] = "",
) -> None:
    """Serve the page for reviewing events, until Ctrl-C. It has a JSON API too."""
    from pmucat.web import server

    server.serve(host, port, token or None, allowed_hosts.replace(",", " ").split())
