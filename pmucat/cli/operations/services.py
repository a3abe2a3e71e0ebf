"""Commands that run the services."""

from typing import Annotated

import typer

from catalog.domain.durations import parse_span
from pmucat import terminal
from pmucat.cli.options import Format, OutputFormat
from workers.jobs import Queue

app = typer.Typer()


@app.command()
def up() -> None:
    """Keep the catalog running in the background. Starts the servers, workers and scheduler."""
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
def status(
    output: OutputFormat = Format.TABLE,
    as_json: Annotated[bool, typer.Option("--json", help="Short for --format json.")] = False,
    max_lag: Annotated[
        str, typer.Option(metavar="SPAN", help="Data or a schedule may wait this long.")
    ] = "1h",
    min_free: Annotated[
        float | None,
        typer.Option(
            metavar="GB", help="The disk must have this much free; else 5, or a tenth of it."
        ),
    ] = None,
    here: Annotated[
        bool, typer.Option("--here", help="Only the servers, and this machine's own processes.")
    ] = False,
) -> None:
    """Show services, workers, backlog, runs and schedules. Exits with 1 unless all is healthy.

    Example: pmucat status --max-lag 10m --json
    """
    from pmucat.services import health

    checks = health.checks(parse_span(max_lag), min_free)
    if here:
        checks = health.on_this_machine(checks)
    headings = "kind", "name", "healthy", "state", "detail"
    if as_json or output is Format.JSON:
        terminal.print_json(
            [{h: getattr(it, h) for h in headings} | dict(it.figures) for it in checks]
        )
    else:
        rows = [
            (it.kind, it.name, "yes" if it.healthy else "NO", it.state, it.detail) for it in checks
        ]
        terminal.print_rows(output, headings, rows)
    raise typer.Exit(0 if all(check.healthy for check in checks) else 1)


def _process_count(written: str) -> int:
    if not written.strip().isdecimal() or int(written) < 1:
        raise typer.BadParameter(f"{written!r} is not a number of processes, from 1 up.")
    return int(written)


@app.command()
def worker(
    queue: Annotated[
        Queue | None, typer.Option(help="Serve only analysis (detect), or only the other jobs.")
    ] = None,
    concurrency: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            parser=_process_count,
            envvar="PMUCAT_CONCURRENCY",
            help="Processes that analyse. Default: one a core, from 2 to 16.",
        ),
    ] = None,
) -> None:
    """Run a worker in the foreground.

    Example: pmucat worker --queue detect --concurrency 4
    """
    from pmucat.services import foreground

    if queue:
        foreground.serve_queue(queue, concurrency)
    else:
        foreground.serve_every_queue(concurrency)


@app.command()
def beat(
    supervise: Annotated[
        bool,
        typer.Option(
            "--supervise", help="Also run the servers and workers, and stop them at exit."
        ),
    ] = False,
) -> None:
    """Run the scheduler in the foreground. It also has new data analysed.

    Example, as a service manager runs it: pmucat beat --supervise
    """
    from pmucat.services import foreground

    if supervise:
        foreground.supervise()
    else:
        foreground.schedule()
