"""Commands about clusters."""

import typer

app = typer.Typer()
