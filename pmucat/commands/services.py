"""Commands that run the services."""

import typer

app = typer.Typer()
