"""Commands that correct the catalog."""

import typer

app = typer.Typer()
