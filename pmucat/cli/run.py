"""The `run` group. Each job adds its command, with its own options, to this app."""

import typer

app = typer.Typer(help="Run one job now, on the workers, and wait for it.", no_args_is_help=True)
