"""Commands that get answers out."""

import typer

app = typer.Typer()
