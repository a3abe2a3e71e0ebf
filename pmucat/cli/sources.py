"""Commands that list and remove sources."""

from typing import Annotated

import typer

from pmucat import terminal
from pmucat.cli.answers import print_answer
from pmucat.cli.options import Format, OneSource, OutputFormat

app = typer.Typer()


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
    from catalog.samples import sources
    from pmucat.services import session

    with session() as db:
        found = sources.named(db, source)
        if not yes:
            typer.confirm(f"Delete {source!r} with its events and labels?", abort=True, err=True)
        sources.remove(db, found)
    terminal.say(f"Removed {source}.")
