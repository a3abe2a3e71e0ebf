"""Commands that search history for shapes that repeat."""

import typer

app = typer.Typer()
