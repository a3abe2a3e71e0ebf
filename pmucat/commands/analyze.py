"""Commands that detect events and score them."""

import typer

app = typer.Typer()
