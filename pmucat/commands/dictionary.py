"""Commands about the dictionary."""

import typer

app = typer.Typer()
