"""The command that takes files in."""

from pathlib import Path
from typing import Annotated

import typer

from pmucat.cli.options import OneSource
from pmucat.cli.read_flags import ReadFlags, with_read_flags

app = typer.Typer()


@app.command()
@with_read_flags
def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    source: OneSource,
    flags: ReadFlags,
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
) -> None:
    """Store recordings: tables, COMTRADE or C37.118. Each file goes in whole or not at all."""
    from pmucat import loading

    options = flags.options(default_pmu=source)
    if dry_run or write_map:
        loading.preview(paths, options, write_map)
    else:
        loading.ingest(paths, source, options, replace=replace)
