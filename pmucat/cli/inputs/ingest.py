"""The command that takes files in."""

from dataclasses import replace as changed
from pathlib import Path
from typing import Annotated

import typer

from pmucat.cli.options import OneSource, with_flags
from pmucat.cli.read_flags import ReadFlags

app = typer.Typer()


@app.command()
@with_flags(ReadFlags)
def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    source: OneSource,
    flags: ReadFlags,
    clips: Annotated[
        bool,
        typer.Option(
            "--clips", help="Each file is a short recording of its own, with or without a date."
        ),
    ] = False,
    label_by_folder: Annotated[
        bool,
        typer.Option("--label-by-folder", help="Label each clip's main event with its folder."),
    ] = False,
    no_analyze: Annotated[
        bool, typer.Option("--no-analyze", help="Only store the clips; leave them to `analyze`.")
    ] = False,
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
    """Store recordings: tables, arrays, COMTRADE or C37.118. A file goes in whole or not at all.

    Example: pmucat ingest day1.csv day2.csv --source grid

    Example: pmucat ingest records/ --source relay --clips --label-by-folder
    """
    from pmucat import loading

    options = changed(flags.options(default_pmu=source), replace=replace)
    clips = clips or label_by_folder
    if dry_run or write_map:
        from pmucat.loading.preview import preview

        preview(paths, options.for_clips() if clips else options, write_map)
    elif clips:
        from pmucat.loading.clips import ingest_clips

        ingest_clips(
            paths, source, options, label_by_folder=label_by_folder, analyze=not no_analyze
        )
    else:
        loading.ingest(paths, source, options, replace=replace)
