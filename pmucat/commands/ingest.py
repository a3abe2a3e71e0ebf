"""Commands that take files in, and that list and remove sources."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from catalog.errors import InputError
from catalog.vocabulary import Quantity
from pmucat import terminal
from pmucat.commands.options import DayFirst, Encoding, OneSource, Start, Timezone

app = typer.Typer()

#: Frames a second. Beyond these it is a slip of the keyboard, not a recording of phasors.
_RATES = (Fraction(1, 3600), 10_000)


def _rate(text: str | None) -> Fraction | None:
    if text is None:
        return None
    if re.fullmatch(r"\d{1,9}(\.\d{0,15}|/[1-9]\d{0,8})?|\.\d{1,15}", text):
        rate = Fraction(text)
        if _RATES[0] <= rate <= _RATES[1]:
            return rate
    raise InputError(f"--rate {text} is not a frame rate. Give frames a second, such as 30.")


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    source: OneSource,
    pmu: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The device, when the file does not name it; else the source's name.",
        ),
    ] = None,
    start: Start = None,
    rate: Annotated[
        str | None, typer.Option(metavar="FPS", help="Frames a second, for a file without times.")
    ] = None,
    timezone: Timezone = None,
    quantity: Annotated[
        Quantity | None,
        typer.Option(
            metavar="Q", help="What the columns hold whose names do not tell, such as frequency."
        ),
    ] = None,
    map_file: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="Says what each column holds.")
    ] = None,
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
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")
    ] = None,
    encoding: Encoding = None,
    nominal: Annotated[
        float | None, typer.Option(metavar="HZ", help="50 or 60, for frequency as a deviation.")
    ] = None,
) -> None:
    """Store recordings: tables, COMTRADE or C37.118. Each file goes in whole or not at all."""
    from catalog.readers.reading import ReadOptions
    from pmucat import loading

    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal {decimal} is not a decimal mark. Give . or ,")
    options = ReadOptions(
        pmu=pmu or source,
        start=start,
        rate=_rate(rate),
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
def list_sources() -> None:
    """List the sources."""
    from catalog import sources
    from pmucat.services import session

    with session() as db:
        rows = [(source, sources.channels(db, source)) for source in sources.every(db)]
        terminal.print_table(
            ["source", "rate", "pmus", "channels", "first_sample", "last_sample"],
            [
                (
                    source.name,
                    float(source.grid.rate),
                    len({row.pmu for row in channels}),
                    len(channels),
                    min((row.first_sample for row in channels if row.first_sample), default=None),
                    max((row.last_sample for row in channels if row.last_sample), default=None),
                )
                for source, channels in rows
            ],
        )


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
