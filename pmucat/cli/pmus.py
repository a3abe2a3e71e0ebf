"""Commands about PMUs: their health, and what is known of them."""

from pathlib import Path
from typing import Annotated

import typer

from catalog.report.local_time import zone_named
from catalog.report.selection import Selection, selected
from pmucat import terminal
from pmucat.cli.answers import print_answer
from pmucat.cli.options import (
    AnySource,
    Encoding,
    Format,
    LocalSince,
    LocalTime,
    LocalUntil,
    OneSource,
    OutputFormat,
    Period,
)

app = typer.Typer()
pmus_app = typer.Typer()
app.add_typer(pmus_app, name="pmus")


@app.command()
def health(
    source: AnySource = None,
    since: LocalSince = None,
    until: LocalUntil = None,
    period: Period = None,
    timezone: LocalTime = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """Show each PMU's state and share of usable data, worst first.

    Example: pmucat health --source north --period 7d
    """
    from catalog.report import health
    from catalog.report.views import require_source
    from pmucat.services import database_url, session

    zone = zone_named(timezone)
    require_source(database_url(), source)
    with session() as db:
        rows = health.of_pmus(db, selected(source, zone, since=since, until=until, period=period))
    if output is Format.TABLE:
        rows = [
            {"source": row["source"], "pmu": row["pmu"], **health.in_words(row)} for row in rows
        ]
    headings = list(rows[0]) if rows else ["source", "pmu"]
    terminal.print_rows(output, headings, (list(row.values()) for row in rows), zone=zone)


@pmus_app.callback(invoke_without_command=True)
def list_pmus(
    context: typer.Context,
    source: AnySource = None,
    timezone: LocalTime = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List the PMUs, or import their stations and positions.

    Example: pmucat pmus --source north
    """
    if context.invoked_subcommand is None:
        from catalog.report import views
        from pmucat.services import database_url

        selection = Selection(source)
        views.require_source(database_url(), source)
        query = f"SELECT * FROM report.pmus WHERE {selection.where()} ORDER BY source, pmu"
        print_answer(query, output, selection.parameters, zone=zone_named(timezone))


@pmus_app.command("import")
def import_list(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table with pmu, and any of station, nominal_voltage, latitude and longitude.",
        ),
    ],
    source: OneSource,
    encoding: Encoding = None,
) -> None:
    """Take the PMUs' stations, nominal voltages and positions from a file.

    Example: pmucat pmus import stations.xlsx --source north
    """
    from catalog.readers import pmu_list
    from catalog.samples import pmus, sources
    from pmucat.services import session

    details = pmu_list.read(file, encoding)
    with session() as db:
        done = pmus.describe(db, sources.named(db, source), details)
    terminal.say(done.message)
