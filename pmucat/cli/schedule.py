"""Commands about schedules and retention."""

from pathlib import Path
from typing import Annotated, Any

import typer

from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError, NotFoundError
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.options import AnySource, Format, OutputFormat
from workers import jobs

app = typer.Typer(help="Say when jobs run by themselves.", no_args_is_help=True)

JobName = Annotated[str, typer.Argument(metavar="JOB", help=f"One of: {', '.join(jobs.JOBS)}.")]
Keep = Annotated[
    str | None,
    typer.Option(metavar="SPAN", help="For retention: keep raw samples this long, such as 90d."),
]


@app.command("list")
def list_schedules(output: OutputFormat = Format.TABLE) -> None:
    """Show the schedules, and when each is next due."""
    from catalog.domain.durations import format_span
    from catalog.queue import schedules
    from pmucat import services

    with services.session() as db:
        rows = [
            (
                it.job,
                it.source and it.source.name,
                it.cron,
                it.every and format_span(it.every),
                it.timezone,
                schedules.next_run(db, it),
                it.parameters or None,
            )
            for it in schedules.every(db)
        ]
    headings = "job", "source", "cron", "every", "timezone", "next_run", "parameters"
    terminal.print_rows(output, headings, rows)


def _parameters(
    job: str, keep: str | None, output: Path | None, period: str | None
) -> dict[str, Any]:
    given = {"keep": keep, "output": output and str(output.absolute()), "period": period}
    taken = {"retention": ["keep"], "report": ["output", "period"]}.get(job, [])
    for name, value in given.items():
        if value and name not in taken:
            raise InputError(f"{job} takes no --{name}. Leave it out.")
    if job == "report" and not output:
        raise InputError("A scheduled report needs --output FILE, where the worker writes it.")
    for span in filter(None, (keep, period)):
        parse_span(span)
    return {name: value for name, value in given.items() if value}


@app.command("set")
def set_schedule(
    job: JobName,
    cron: Annotated[
        str | None, typer.Option(metavar="EXPR", help='When, such as "0 2 * * *".')
    ] = None,
    every: Annotated[str | None, typer.Option(metavar="SPAN", help="Or how often: 6h.")] = None,
    source: AnySource = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The zone of --cron.")] = "UTC",
    keep: Keep = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For report: where the worker writes it.")
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="SPAN", help="For report: how far it looks back.")
    ] = None,
) -> None:
    """Add or replace a job's schedule. A source's own schedule overrides the one for all."""
    from catalog.db import database
    from catalog.queue import schedules, worker_registry
    from catalog.samples import sources
    from pmucat import services

    parameters = _parameters(jobs.named(job).name, keep, output, period)
    if (cron is None) == (every is None):
        raise InputError('Give one of --cron, such as "0 2 * * *", and --every, such as 6h.')
    timing = schedules.Timing(cron, None if every is None else parse_span(every), timezone)
    with services.session() as db:
        chosen = None if source is None else sources.named(db, source)
        due = schedules.put(db, job, chosen, timing, parameters)
        schedulers = worker_registry.members(database.cursor(db), worker_registry.SCHEDULER)
    print(f"{job} runs on {source or 'all sources'}: {timing}, next at {terminal.cell(due)}.")
    if job == "retention" and not keep:
        terminal.say("It drops nothing until you set it again with --keep, such as 90d.")
    if not schedulers:
        terminal.say("No scheduler is running. Start one with `pmucat up` or `pmucat beat`.")


@app.command()
def remove(job: JobName, source: AnySource = None) -> None:
    """Remove a job's schedules, or only a source's own."""
    from catalog.queue import schedules
    from catalog.samples import sources
    from pmucat import services

    with services.session() as db:
        chosen = None if source is None else sources.named(db, source)
        count = schedules.remove(db, jobs.named(job).name, chosen)
    if not count:
        whose = f" of its own for {source}" if source else ""
        raise NotFoundError(f"{job} has no schedule{whose}. See `pmucat schedule list`.")
    print(f"Removed {count} schedule(s) of {job}.")


@run.app.command()
def retention(source: AnySource = None, keep: Keep = None) -> None:
    """Drop old raw samples that have been analysed. Events and rollups stay."""
    from pmucat.waiting import run_job

    run_job("retention", source, _parameters("retention", keep, None, None))
