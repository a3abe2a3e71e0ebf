"""Commands that take files in."""

import typer

app = typer.Typer()
