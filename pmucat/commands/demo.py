"""The demonstration."""

import typer

app = typer.Typer()
