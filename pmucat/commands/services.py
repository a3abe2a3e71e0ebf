"""Commands that run the services."""

from typing import Annotated

import typer

from pmucat import terminal
from workers.jobs import Queue

app = typer.Typer()


@app.command()
def up() -> None:
    """Start the database, broker, workers and scheduler in the background."""
    from pmucat.services import lifecycle

    lifecycle.up()
    terminal.say("pmucat is up: new data is analysed, and schedules run. `pmucat down` stops it.")


@app.command()
def down() -> None:
    """Stop whatever pmucat started in the background. The data stays."""
    from pmucat.services import lifecycle

    stopped = lifecycle.down()
    terminal.say(f"Stopped: {', '.join(stopped)}." if stopped else "Nothing was running.")


@app.command()
def worker(
    queue: Annotated[
        Queue | None, typer.Option(help="Serve only analysis (detect), or only the other jobs.")
    ] = None,
    concurrency: Annotated[
        int | None,
        typer.Option(
            min=1,
            envvar="PMUCAT_CONCURRENCY",
            help="Processes that analyse. Default: one a core, up to 16.",
        ),
    ] = None,
) -> None:
    """Run a worker in the foreground."""
    from pmucat.services import foreground

    if queue:
        foreground.serve_queue(queue, concurrency)
    else:
        foreground.serve_every_queue(concurrency)


@app.command()
def beat(
    supervise: Annotated[
        bool, typer.Option("--supervise", help="Also keep this home's background services alive.")
    ] = False,
) -> None:
    """Run the scheduler in the foreground. It also has new data analysed."""
    from pmucat.services import foreground

    foreground.schedule(supervise)
