"""Commands about the dictionary."""

from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.errors import InputError
from catalog.domain.files import whole_file
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.options import AnySource, OneSource
from workers.methods.dictionary import Form

app = typer.Typer()
group = typer.Typer(help="List, restore, export and import dictionaries.", no_args_is_help=True)
app.add_typer(group, name="dictionary")


@run.app.command()
def refine(
    source: AnySource = None,
    form: Annotated[
        Form | None, typer.Option(help="Change to this form of the method; extended at first.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Publish the new dictionary even if it scores worse.")
    ] = False,
) -> None:
    """Rebuild the dictionary from the events that a person or a log has labelled.

    Example: pmucat run refine --source grid
    """
    from pmucat.waiting import run_job

    run_job("refine", source, {"form": form, "force": force})


@group.command()
def versions(source: AnySource = None) -> None:
    """List the versions, each with its cross-validated accuracy."""
    from catalog.curation import dictionaries
    from catalog.samples import sources
    from pmucat.services import session

    with session() as db:
        rows = dictionaries.listing(db, None if source is None else sources.named(db, source))
    if rows:
        terminal.print_table(rows[0]._fields, rows)
    else:
        terminal.say("There is no dictionary yet. Label some events, then `pmucat run refine`.")


@group.command()
def restore(version: Annotated[int, typer.Argument(metavar="VERSION")], source: OneSource) -> None:
    """Make an earlier version current, and identify past events with it."""
    from catalog.samples import sources
    from pmucat.services import session
    from workers.actions import dictionary_versions

    with session() as db, terminal.progress() as show:
        summary = dictionary_versions.restore(db, sources.named(db, source), version, show)
    print(terminal.printable(f"{source}: {summary}"))


@group.command()
def export(
    source: OneSource,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The JSON file to write.")],
    version: Annotated[int | None, typer.Option(help="This version; else the current.")] = None,
) -> None:
    """Write a dictionary to a file, for another source or catalog.

    Example: pmucat dictionary export --source study --output study.json
    """
    from catalog.samples import sources
    from pmucat.services import session
    from workers.actions import dictionary_versions

    with session() as db:
        text = dictionary_versions.export(db, sources.named(db, source), version)
    with whole_file(output) as partial:
        partial.write_text(text, encoding="utf-8")
    terminal.say(f"Wrote {output}.")


@group.command("import")
def import_(file: Annotated[Path, typer.Argument(metavar="FILE")], source: OneSource) -> None:
    """Make an exported dictionary the current version, and identify past events with it.

    Example: pmucat dictionary import study.json --source field
    """
    from catalog.samples import sources
    from pmucat.services import session
    from workers.actions import dictionary_versions
    from workers.methods.dictionary import exchange

    try:
        with file.open("rb") as stream:
            content = stream.read(exchange.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path.") from None
    document = exchange.loads(content, str(file))
    with session() as db, terminal.progress() as show:
        summary = dictionary_versions.adopt(db, sources.named(db, source), document, show)
    print(terminal.printable(f"{source}: {summary}"))
