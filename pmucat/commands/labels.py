"""Commands about labels."""

import typer

app = typer.Typer()
