"""Commands that run the services."""

import typer

app = typer.Typer()


@app.command()
def down() -> None:
    """Stop whatever pmucat started in the background. The data stays."""
    from pmucat.services.home import Home
    from pmucat.services.postgres import Postgres

    Postgres(Home.chosen()).stop()
