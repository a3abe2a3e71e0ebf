"""Commands for live streams."""

import typer

app = typer.Typer()
