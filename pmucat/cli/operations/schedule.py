"""Commands about schedules and retention."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from catalog.alerts import addresses
from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError, NotFoundError
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.operations.alerts import Email
from pmucat.cli.options import AnySource, Format, OutputFormat
from workers import jobs

app = typer.Typer(help="Say when jobs run by themselves.", no_args_is_help=True)

JobName = Annotated[str, typer.Argument(metavar="JOB", help=f"One of: {', '.join(jobs.NAMES)}.")]
#: The options of `schedule set` that each job takes.
_OPTIONS = {
    "retention": ("keep",),
    "report": ("output", "period", "email"),
    "backup": ("output", "keep"),
}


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


def _parameters(job: str, output: Path | None = None, **options: Any) -> dict[str, Any]:
    """The options that were given, once they have been checked against the job."""
    options["output"] = output and str(output.expanduser().absolute())
    given = {name: value for name, value in options.items() if value not in (None, [])}
    if unwanted := set(given) - set(_OPTIONS.get(job, ())):
        raise InputError(f"{job} takes no --{min(unwanted)}. Leave it out.")
    if job == "report" and not output and "email" not in given:
        raise InputError("A scheduled report needs --output FILE, or --email ADDRESS.")
    if job == "backup" and not output:
        raise InputError("A backup job needs --output FOLDER, where the worker writes its files.")
    if job == "backup" and "keep" in given:
        given["keep"] = _count(given["keep"])
    for span in (given.get("period"), given.get("keep") if job == "retention" else None):
        if span is not None:
            parse_span(span)
    if "email" in given:
        given["email"] = addresses.mailboxes(given["email"])
    return given


def _count(written: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", written.strip()):
        raise InputError(f"{written!r} is not a number of backups to keep, such as 7.")
    return int(written)


@app.command("set")
def set_schedule(
    job: JobName,
    cron: Annotated[
        str | None, typer.Option(metavar="EXPR", help='When, such as "0 2 * * *".')
    ] = None,
    every: Annotated[str | None, typer.Option(metavar="SPAN", help="Or how often: 6h.")] = None,
    source: AnySource = None,
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The zone of --cron, and of a report's times.")
    ] = "UTC",
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN|N",
            help="For retention: keep raw samples this long. For backup: keep this many; else 7.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="On the worker: the report's file, or the folder of backups."
        ),
    ] = None,
    email: Email = None,
    period: Annotated[
        str | None, typer.Option(metavar="SPAN", help="For report: how far it looks back.")
    ] = None,
) -> None:
    """Add or replace a job's schedule. A source's own schedule overrides the one for all.

    Example: pmucat schedule set backup --cron @daily --output /var/backups/pmucat --keep 14
    """
    from catalog.alerts import mail_server
    from catalog.db import database
    from catalog.queue import job_requests, schedules, worker_registry
    from catalog.samples import sources
    from pmucat import services

    parameters = _parameters(jobs.named(job).name, output, keep=keep, period=period, email=email)
    job_requests.check_scope(job, source)
    if (cron is None) == (every is None):
        raise InputError('Give one of --cron, such as "0 2 * * *", and --every, such as 6h.')
    timing = schedules.Timing(cron, None if every is None else parse_span(every), timezone)
    with services.session() as db:
        chosen = None if source is None else sources.named(db, source)
        if email:
            mail_server.require(db)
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
def retention(
    source: AnySource = None,
    keep: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Keep raw samples this long, such as 90d.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say how much would be dropped.")
    ] = False,
) -> None:
    """Drop old raw samples that have been analysed. Events and rollups stay.

    Example: pmucat run retention --keep 90d --dry-run
    """
    from pmucat.waiting import run_job

    parameters = _parameters("retention", keep=keep)
    run_job("retention", source, parameters | ({"dry_run": True} if dry_run else {}))


@run.app.command()
def backup(
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the worker writes it.")],
    keep: Annotated[
        str | None, typer.Option(metavar="N", help="Keep this many backups there; else 7.")
    ] = None,
) -> None:
    """Add a dated backup to a folder, and delete its oldest ones.

    Example: pmucat run backup --output /var/backups/pmucat --keep 14
    """
    from pmucat.waiting import run_job

    run_job("backup", None, _parameters("backup", output, keep=keep))
