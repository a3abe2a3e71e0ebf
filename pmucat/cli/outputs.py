"""Commands that write files, and the one that serves the web page."""

from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.errors import InputError
from catalog.report.local_time import zone_named
from catalog.report.selection import Selection
from pmucat import terminal
from pmucat.cli.options import (
    Channels,
    FilterFlags,
    LocalSince,
    LocalTime,
    LocalUntil,
    Pmus,
    Verbatim,
    with_flags,
)

app = typer.Typer()

Output = Annotated[Path, typer.Option("--output", metavar="FILE", help="The file to write.")]


@app.command()
@with_flags(FilterFlags)
def export(
    view: Annotated[
        str, typer.Argument(metavar="VIEW", help="A view such as events; or samples; or waveform.")
    ],
    output: Output,
    flags: FilterFlags,
    event: Annotated[
        int | None, typer.Option(metavar="ID", help="The event whose waveform to write.")
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="The waveform as received, over the event's whole length.")
    ] = False,
    wide: Annotated[
        bool, typer.Option("--wide", help="Samples as a column for each channel.")
    ] = False,
    channels: Channels = None,
    verbatim: Verbatim = False,
) -> None:
    """Write a view to a file. It may end in .xlsx, .csv, .parquet, .jsonl or .json.

    Samples and waveforms may also be COMTRADE: .cfg or .cff.

    Example: pmucat export events --kind sag --min-depth 10 --period 7d --output sags.xlsx
    """
    from pmucat import exporting

    selection = flags.selection()
    if (view == "waveform") != (event is not None) or (
        event is not None and selection != Selection()
    ):
        raise InputError("A waveform is written by: export waveform --event ID --output FILE")
    if event is not None:
        count = exporting.waveform(event, output, raw=raw, zone=flags.zone)
    else:
        form = exporting.ExportOptions(flags.zone, verbatim, wide)
        with terminal.progress() as show:
            count = exporting.view(
                view,
                selection,
                output,
                form,
                channels=channels or (),
                progress=lambda done: show(done, None),
            )
    terminal.say_written(count, output)


@app.command()
def plot(
    output: Annotated[
        Path, typer.Option("--output", metavar="FILE", help="The picture: .png, .svg or .pdf.")
    ] = Path("plot.png"),
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The source, if there are several.")
    ] = None,
    pmus: Pmus = None,
    channels: Channels = None,
    since: LocalSince = None,
    until: LocalUntil = None,
    period: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN", help="Such as 10m: from --from, or back from --to or the last sample."
        ),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="PMU", help="Draw angles as differences from this PMU's.")
    ] = None,
    timezone: LocalTime = None,
) -> None:
    """Draw any channels over any period. Events and bad data are marked.

    Example: pmucat plot --source demo-grid --pmu B003 --channel frequency --period 10m
    """
    from pmucat.services import session
    from workers.reporting import pictures, plots, series

    pictures.require_format(output)
    zone = zone_named(timezone)
    with session() as db:
        request = series.Request(
            source, pmus=pmus or (), channels=channels or (), reference=reference
        )
        found = series.load(db, request.during(since, until, period, zone))
        plots.period(found, series.events_in(db, found), zone).write(output)
    terminal.say(f"Wrote {output}.")


@app.command()
@with_flags(FilterFlags)
def report(output: Output, flags: FilterFlags) -> None:
    """Write one HTML file about a period. If none is given, it covers everything.

    Example: pmucat report --period 7d --output week.html
    """
    from pmucat.services import session
    from workers.reporting import document

    selection = flags.selection()
    if selection.since and selection.until and selection.since >= selection.until:
        raise InputError("--from is not before --to. Check the two times.")
    with session() as db, terminal.progress() as show:
        count = document.write(db, selection, output, show, flags.zone)
    terminal.say(f"Wrote {output}, with {count:,} events.")


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any other than loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any free port.")] = 8000,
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
    """Serve the web page, until Ctrl-C. It has a JSON API too.

    Example: pmucat serve --port 8080
    """
    from pmucat.web import server

    if not 0 <= port <= 65535:
        raise typer.BadParameter("A port is a number from 0 to 65535.", param_hint="--port")
    server.serve(host, port, token or None, allowed_hosts.replace(",", " ").split())
