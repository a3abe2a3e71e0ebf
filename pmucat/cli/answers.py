"""Commands that print answers from the `report` schema."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Any

import typer

from catalog.domain.errors import InputError
from catalog.domain.units import duration, rounded
from catalog.report import facts
from catalog.report.formats import text_formats
from catalog.report.local_time import zone_named
from pmucat import terminal
from pmucat.cli.options import (
    Channels,
    FilterFlags,
    Format,
    LocalTime,
    OutputFormat,
    Pmus,
    Verbatim,
    with_flags,
)

app = typer.Typer()

#: The columns of `events`. Those that no listed event fills are left out.
_LISTED = (
    *("event_id", "kind", "summary", "onset"),
    *("duration", "severity", "source", "label", "cluster_id"),
)
_FED = ("cursor", "change", "event_id", "kind", "summary", "onset", "source", "label")
#: `show` prints the measures of so many PMUs.
_PMUS_SHOWN = 10


def print_answer(
    query: str,
    output: Format,
    parameters: Mapping[str, object] | None = None,
    verbatim: bool = False,
    zone: tzinfo | None = None,
) -> None:
    from catalog.report.query import ask
    from pmucat.services import database_url

    with ask(database_url(), query, parameters) as answer:
        terminal.print_rows(output, answer.columns, answer.rows(), verbatim, zone)


@app.command()
def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="One statement; - reads it from standard input.")
    ],
    output: OutputFormat = Format.TABLE,
    file: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Write .xlsx, .csv, .parquet or .json."),
    ] = None,
    verbatim: Verbatim = False,
    timezone: LocalTime = None,
) -> None:
    """Run a query and print all its rows. It cannot write.

    Example: pmucat sql "SELECT kind, count(*) FROM events GROUP BY 1" --output kinds.xlsx
    """
    text, zone = sys.stdin.read() if query == "-" else query, zone_named(timezone)
    if file is None:
        print_answer(text, output, verbatim=verbatim, zone=zone)
        return
    from catalog.report.formats import export
    from catalog.report.query import ask
    from pmucat.services import database_url

    with ask(database_url(), text) as answer, terminal.progress() as show:
        count = export.write(
            answer, file, verbatim=verbatim, zone=zone, progress=lambda n: show(f"{n:,} rows", None)
        )
    terminal.say_written(count, file)


@app.command()
def views(
    view: Annotated[str | None, typer.Argument(metavar="[VIEW]")] = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List the views, or one view's columns with their units.

    Example: pmucat views measures
    """
    from catalog.report.views import columns
    from pmucat.services import database_url

    headings = ("column", "type", "meaning") if view else ("view", "about")
    rows = (tuple(row[name] for name in headings) for row in columns(database_url(), view))
    terminal.print_rows(output, headings, dict.fromkeys(rows))


@app.command()
@with_flags(FilterFlags)
def events(
    flags: FilterFlags,
    limit: Annotated[int | None, typer.Option(metavar="N", help="Only the latest N.")] = None,
    worst: Annotated[
        bool, typer.Option("--worst", help="The most severe first; with --limit, the worst N.")
    ] = False,
    dismissed: Annotated[
        bool, typer.Option("--dismissed", help="The dismissed events instead.")
    ] = False,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List events, oldest first. CSV and JSON hold every column.

    Example: pmucat events --kind sag,fault --min-depth 10 --period 7d
    """
    from catalog.report.query import records
    from catalog.report.views import require_source
    from pmucat.services import database_url

    if limit is not None and not 0 < limit < 2**63:
        raise typer.BadParameter("Give a number of events, from 1 up.", param_hint="--limit")
    selection = flags.selection()
    require_source(database_url(), selection.source)
    query = f"""SELECT * FROM (
        SELECT * FROM report.{"dismissed_events" if dismissed else "events"}
        WHERE {selection.where()} ORDER BY {"severity" if worst else "onset"} DESC LIMIT %(limit)s
    ) chosen ORDER BY {"severity DESC" if worst else "onset"}, event_id"""
    parameters = selection.parameters | {"limit": limit}
    if output is Format.TABLE:
        print_events(records(database_url(), query, parameters), flags.zone)
    else:
        print_answer(query, output, parameters, zone=flags.zone)


def print_events(rows: list[dict[str, Any]], zone: tzinfo = UTC) -> None:
    """Rows of `report.events`, as a table for people."""
    for row in rows:
        row["duration"] = duration((row["ended"] - row["onset"]).total_seconds())
        row["severity"] = f"{row['severity']:.2f}"
        row["onset"] = facts.undated_clip(row) or row["onset"]
        if row["provisional"]:
            row["summary"] = f"{row['summary'] or ''} (provisional)".lstrip()
    shown = [name for name in _LISTED if any(row[name] is not None for row in rows)] or _LISTED
    terminal.print_table(shown, ([row[name] for name in shown] for row in rows), zone)


@app.command()
def show(
    event_id: Annotated[int, typer.Argument(metavar="ID", help="As `events` lists it.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Draw the samples as received, with any bad data.")
    ] = False,
    absolute: Annotated[
        bool, typer.Option("--absolute", help="Draw the values, not their change.")
    ] = False,
    pmus: Pmus = None,
    channels: Channels = None,
    output: OutputFormat = Format.TABLE,
    timezone: LocalTime = None,
) -> None:
    """Show one event, with its measures, detections and history.

    Example: pmucat show 3 --plot event.png
    """
    from catalog.report import browse
    from pmucat.services import session

    zone = zone_named(timezone)
    with session() as db:
        event = browse.event(db, event_id)
        if plot:
            from workers.reporting import plots, views

            how = views.EventPlot("raw" if raw else "auto", absolute, pmus or (), channels or ())
            plots.event(views.event_view(db, event_id, how), zone).write(plot)
    if output is Format.TABLE:
        _print_event(event, zone)
    else:
        terminal.print_rows(output, list(event), [list(event.values())], zone=zone)


def _print_event(event: dict[str, Any], zone: tzinfo) -> None:
    guess, label = event["identification"], event["label"]
    states = [state for state in ("dismissed", "provisional") if event[state]]
    about = {
        "Kind": event["kind"],
        "Event": f"{event['event_id']} of {event['source']}" + "".join(f", {s}" for s in states),
        "Clip": event["record"],
        "Onset": event["onset"],
        "Duration": duration((event["ended"] - event["onset"]).total_seconds()),
        **{fact["title"]: fact["text"] for fact in event["facts"] if fact["main"]},
        "Severity": f"{event['severity']:.2f}",
        "Confidence": f"{100 * event['confidence']:.0f} %",
        "Location": event["location"][:_PMUS_SHOWN] or None,
        "Measured at": (event["measures"] or {}).get("pmu"),
        "Label": label and f"{label} ({event['label_origin']})",
        "Cluster": event["cluster_id"],
        "Dictionary": guess
        and f"{guess['identified_as'] or 'unknown'}, at {guess['subspace_angle']:.1f} deg",
    }
    print(terminal.cell(event["summary"] or "Not measured yet: run `pmucat analyze`."), end="\n\n")
    further = {fact["title"]: fact["text"] for fact in event["facts"] if not fact["main"]}
    width = max(len(title) for title, value in (about | further).items() if value is not None)
    for title, value in (about | {"": "" if further else None} | further).items():
        if value is not None:
            print(f"{title:{width}}  {terminal.cell(value, zone)}".rstrip())

    at_pmus = [
        {"pmu": row["pmu"]} | {fact["name"]: fact["text"] for fact in row["facts"] if fact["main"]}
        for row in event["pmu_measures"][:_PMUS_SHOWN]
    ]
    by_excess = sorted(event["detections"], key=lambda row: row["score"] / (row["threshold"] or 1))
    strongest = {row["detector"]: row for row in by_excess}
    detections = [
        {name: row[name] for name in ("detector", "onset")}
        | {name: rounded(row[name]) for name in ("score", "threshold")}
        | {"model_version": row["model_version"]}
        for _, row in sorted(strongest.items())
    ]
    if len(at_pmus) > 1 and any(row.keys() - {"pmu", "phases"} for row in at_pmus):
        _print_records(at_pmus, zone)
        if (more := len(event["pmu_measures"]) - _PMUS_SHOWN) > 0:
            print(f"{more} more PMUs are in report.pmu_measures.")
    _print_records(detections, zone)
    _print_records(event["history"], zone)


def _print_records(rows: list[dict[str, Any]], zone: tzinfo) -> None:
    if headings := list(dict.fromkeys(name for row in rows for name in row)):
        print()
        terminal.print_table(headings, ([row.get(name) for name in headings] for row in rows), zone)


@app.command()
@with_flags(FilterFlags)
def feed(
    flags: FilterFlags,
    after: Annotated[
        int, typer.Option(metavar="CURSOR", help="The highest cursor already seen.")
    ] = 0,
    follow: Annotated[
        bool,
        typer.Option(
            "--follow", help="Go on printing changes until Ctrl-C. JSON is then an object a line."
        ),
    ] = False,
    output: OutputFormat = Format.TABLE,
) -> None:
    """List events added, changed or deleted since a cursor.

    Example: pmucat feed --follow --kind fault --format json
    """
    from catalog.report import feed
    from pmucat.services import database_url

    url, selection, zone = database_url(), flags.selection(), flags.zone
    columns = feed.columns(url)
    pages = feed.pages(url, selection, after, follow=follow)
    changes: Iterable[dict[str, Any]] = (row for page in pages for row in page)
    if not follow:
        shown = _FED if output is Format.TABLE else columns
        rows = ([_change(row, after)[name] for name in shown] for row in changes)
        terminal.print_rows(output, shown, rows, zone=zone)
        return
    terminal.say("Following the feed until Ctrl-C.")
    if output is Format.CSV:
        text_formats.write_csv(columns, [], sys.stdout)
    with suppress(KeyboardInterrupt):
        for page in pages:
            _print_changes([_change(row, after) for row in page], columns, output, zone)
            after = page[-1]["cursor"]


def _change(row: dict[str, Any], after: int) -> dict[str, Any]:
    """With a word for what has happened to the event, for one who has seen the cursor `after`."""
    if row["deleted"]:
        return row | {"change": "dismissed" if row["dismissed"] else "deleted"}
    return row | {"change": "new" if row["first_cursor"] > after else "changed"}


def _print_changes(
    page: list[dict[str, Any]], columns: list[str], output: Format, zone: tzinfo
) -> None:
    rows = [[row[name] for name in columns] for row in page]
    if output is Format.JSON:
        text_formats.write_json_lines(columns, rows, sys.stdout, zone)
    elif output is Format.CSV:
        text_formats.write_csv_rows(rows, sys.stdout, zone=zone)
    else:
        for row in page:
            print("  ".join(filter(None, (terminal.cell(row[name], zone) for name in _FED))))
    sys.stdout.flush()


@app.command()
def url(
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Open this loopback port of the embedded database, with a password."
        ),
    ] = None,
    close: Annotated[bool, typer.Option("--close", help="Close that port again.")] = False,
    new_password: Annotated[
        bool, typer.Option("--new-password", help="Give the reporting role a new password.")
    ] = False,
) -> None:
    """Print a read-only URL for psql, pandas or a BI tool.

    Example: pmucat url --port 54321
    """
    from pmucat import reader_access

    if close and port is not None:
        raise InputError("--port opens a port and --close closes it. Give one of them.")
    print(reader_access.url(port, close=close, new_password=new_password))
