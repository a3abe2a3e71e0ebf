"""The demonstration."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def demo(
    train: Annotated[
        bool, typer.Option("--train", help="Also train the neural detector, which takes minutes.")
    ] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Delete the demo's sources.")] = False,
    write: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Only write two CSV recordings there, to practise on."),
    ] = None,
) -> None:
    """Catalog the events of two simulated recordings. They become the sources demo-*.

    Example: pmucat demo
    """
    from pmucat import demonstration

    if write:
        demonstration.write(write)
    elif remove:
        demonstration.remove()
    else:
        demonstration.run(train=train)
