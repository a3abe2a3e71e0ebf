"""The demonstration."""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def demo(
    train: Annotated[
        bool, typer.Option("--train", help="Also train the feeder's gan, which takes minutes.")
    ] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Delete the demo's sources.")] = False,
) -> None:
    """Load two simulated recordings as sources demo-*, and catalog their events."""
    from pmucat import demonstration

    if remove:
        demonstration.remove()
    else:
        demonstration.run(train=train)
