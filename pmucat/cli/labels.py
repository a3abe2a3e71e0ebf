"""Commands about labels."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli.options import DayFirst, Encoding, OneSource, Start, Timezone

app = typer.Typer()
label_app = typer.Typer(help="Name events and clusters.", no_args_is_help=True)
app.add_typer(label_app, name="label")

Name = Annotated[str | None, typer.Argument(metavar="LABEL", help="The name to give.")]
Remove = Annotated[bool, typer.Option("--remove", help="Take the label back instead.")]

#: Unmatched rows that `label import` prints. `report.log_rows` holds them all.
_SHOWN = 20


@label_app.command("event")
def label_event(
    event_id: Annotated[int, typer.Argument(metavar="ID")],
    label: Name = None,
    remove: Remove = False,
) -> None:
    """Name an event. The name spreads to events like it."""
    _relabel("event", event_id, label, remove)


@label_app.command("cluster")
def label_cluster(
    cluster_id: Annotated[int, typer.Argument(metavar="ID")],
    label: Name = None,
    remove: Remove = False,
) -> None:
    """Name a cluster, and so its past and future events."""
    _relabel("cluster", cluster_id, label, remove)


@label_app.command("import")
def import_log(
    file: Annotated[Path, typer.Argument(help="A log with a time and a label in each row.")],
    source: OneSource,
    tolerance: Annotated[
        float | None,
        typer.Option(help="Seconds that a time may be off, beyond its rounding.  [default: 3]"),
    ] = None,
    timezone: Timezone = None,
    start: Start = None,
    day_first: DayFirst = None,
    encoding: Encoding = None,
) -> None:
    """Label events from an operator's log. Rows without an event are kept, and match later."""
    from catalog.readers.event_log import read_log
    from catalog.samples import sources
    from pmucat import services
    from workers.actions import curation

    logged = read_log(file, timezone=timezone, start=start, day_first=day_first, encoding=encoding)
    name = terminal.printable(file.name)
    tolerance_s = curation.TOLERANCE_S if tolerance is None else tolerance
    with services.session() as db:
        done = curation.import_log(db, sources.named(db, source), logged, name, tolerance_s)
    unmatched = len(done.unmatched)
    print(f"{done.rows} rows ({done.new} new): {done.matched} matched, {unmatched} unmatched.")
    if done.unmatched:
        rows = [(row.line, row.time, row.label) for row in done.unmatched[:_SHOWN]]
        terminal.print_table(("line", "time", "label"), rows)
        terminal.say(
            "Unmatched rows are kept in report.log_rows, and match when their events are found. "
            "If those have been analysed already, check --timezone or widen --tolerance."
        )
    if done.ambiguous:
        terminal.say(
            f"Rows with several events within their tolerance: {done.ambiguous}. Each took its "
            "likeliest; report.label_conflicts lists the labels that look out of place."
        )


def _relabel(
    kind: Literal["event", "cluster"], number: int, label: str | None, remove: bool
) -> None:
    if remove == (label is not None):
        raise InputError("Give either a LABEL or --remove.")
    from pmucat import services
    from workers.actions import curation

    give, take_back = {
        "event": (curation.label_event, curation.unlabel_event),
        "cluster": (curation.label_cluster, curation.unlabel_cluster),
    }[kind]
    with services.session() as db:
        changed = take_back(db, number) if label is None else give(db, number, label)
    done = "Removed the label of" if remove else "Labelled"
    terminal.say(f"{done} {kind} {number}. Labels changed as a result: {changed}.")
