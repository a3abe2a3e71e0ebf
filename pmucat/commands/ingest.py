"""Commands that take files in, and that list and remove sources."""

from pathlib import Path
from typing import Annotated

import typer

from pmucat import terminal
from pmucat.commands.answers import print_answer
from pmucat.commands.options import (
    ColumnQuantity,
    DayFirst,
    Decimal,
    Encoding,
    Format,
    MapFile,
    Nominal,
    OneSource,
    OutputFormat,
    Pmu,
    Rate,
    Start,
    Timezone,
)

app = typer.Typer()


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    source: OneSource,
    pmu: Pmu = None,
    start: Start = None,
    rate: Rate = None,
    timezone: Timezone = None,
    quantity: ColumnQuantity = None,
    map_file: MapFile = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how each column is understood; store nothing.")
    ] = False,
    write_map: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A dry run that also writes a --map file to correct."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite stored samples that differ.")
    ] = False,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    nominal: Nominal = None,
) -> None:
    """Store recordings: tables, COMTRADE or C37.118. Each file goes in whole or not at all."""
    from catalog.readers.reading import ReadOptions
    from pmucat import loading

    options = ReadOptions(
        pmu=pmu or source,
        start=start,
        rate=rate,
        timezone=timezone,
        quantity=quantity,
        map_file=map_file,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        nominal_hz=nominal,
    )
    if dry_run or write_map:
        loading.preview(paths, options, write_map)
    else:
        loading.ingest(paths, source, options, replace=replace)


@app.command("sources")
def list_sources(output: OutputFormat = Format.TABLE) -> None:
    """List the sources."""
    print_answer("SELECT * FROM report.sources ORDER BY source", output)


@app.command()
def remove(
    source: OneSource,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Delete a source, with its samples, events and labels."""
    from catalog import sources
    from pmucat.services import session

    with session() as db:
        found = sources.named(db, source)
        if not yes:
            typer.confirm(f"Delete {source!r} with its events and labels?", abort=True, err=True)
        sources.remove(db, found)
    terminal.say(f"Removed {source}.")
