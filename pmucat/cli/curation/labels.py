"""Commands about labels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli.options import (
    AnySource,
    DayFirst,
    Encoding,
    Format,
    OneSource,
    OutputFormat,
    Start,
    Timezone,
)

if TYPE_CHECKING:
    from workers.actions.curation import Preview

app = typer.Typer()
label_app = typer.Typer(help="Name events and clusters.", no_args_is_help=True)
app.add_typer(label_app, name="label")

Name = Annotated[str | None, typer.Argument(metavar="LABEL", help="The name to give.")]
Remove = Annotated[bool, typer.Option("--remove", help="Take the label back instead.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", "--preview", help="Say how far it would spread, and stop.")
]
Author = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Who does this; else $PMUCAT_AUTHOR or your login name."),
]

#: Unmatched rows that `label import` prints. `report.log_rows` holds them all.
_SHOWN = 20
_LONGEST_HISTORY = 1_000_000


@label_app.command("event")
def label_event(
    event_id: Annotated[int, typer.Argument(metavar="ID")],
    label: Name = None,
    only: Annotated[
        bool, typer.Option("--only", help="Label no other event, now or later.")
    ] = False,
    remove: Remove = False,
    dry_run: DryRun = False,
    author: Author = None,
) -> None:
    """Name an event. The name spreads to events like it, unless --only is given.

    Example: pmucat label event 12 "pump start" --dry-run
    """
    _check(label, remove, dry_run or only)
    from pmucat import services
    from workers.actions import curation

    with services.session() as db:
        if label is None:
            changed = curation.unlabel_event(db, event_id, author=author)
        elif dry_run:
            spread = curation.preview_event(db, event_id, label)
            return _show_preview(curation.Preview(0, {}) if only else spread, "other events")
        else:
            changed = curation.label_event(db, event_id, label, only=only, author=author)
    _report(f"{'Removed the label of' if remove else 'Labelled'} event {event_id}.", changed)


@label_app.command("cluster")
def label_cluster(
    cluster_id: Annotated[int, typer.Argument(metavar="ID")],
    label: Name = None,
    remove: Remove = False,
    dry_run: DryRun = False,
    author: Author = None,
) -> None:
    """Name a cluster, and so its past and future events.

    Example: pmucat label cluster 3 "capacitor on"
    """
    _check(label, remove, dry_run)
    from pmucat import services
    from workers.actions import curation

    with services.session() as db:
        if label is None:
            changed = curation.unlabel_cluster(db, cluster_id, author=author)
        elif dry_run:
            return _show_preview(curation.preview_cluster(db, cluster_id, label), "events")
        else:
            changed = curation.label_cluster(db, cluster_id, label, author=author)
    _report(f"{'Removed the label of' if remove else 'Labelled'} cluster {cluster_id}.", changed)


@label_app.command()
def rename(
    old: Annotated[str, typer.Argument(metavar="OLD")],
    new: Annotated[str, typer.Argument(metavar="NEW")],
    source: AnySource = None,
    author: Author = None,
) -> None:
    """Rename a label everywhere. If NEW is in use, the two are merged.

    Example: pmucat label rename Sag sag
    """
    from catalog.samples import sources
    from pmucat import services
    from workers.actions import curation

    with services.session() as db:
        chosen = None if source is None else sources.named(db, source)
        changed = curation.rename_label(db, old, new, chosen, author=author)
    _report(f"Renamed {old} to {new}.", changed)


@label_app.command()
def undo(
    edit_id: Annotated[
        int | None, typer.Argument(metavar="EDIT", help="From `label history`; else your last.")
    ] = None,
    author: Author = None,
) -> None:
    """Take back a label, a removal or a rename, with all that spread from it.

    Example: pmucat label undo
    """
    from pmucat import services
    from workers.actions import curation

    with services.session() as db:
        done = curation.undo(db, edit_id, author=author)
    terminal.say(f"Undid edit {done.edit_id}: {done.action}. Labels changed: {done.changed}.")


@label_app.command()
def history(
    source: AnySource = None,
    limit: Annotated[int, typer.Option(metavar="COUNT", help="How many to list.")] = 20,
    output_format: OutputFormat = Format.TABLE,
) -> None:
    """List who labelled what, the latest first."""
    if not 1 <= limit <= _LONGEST_HISTORY:
        raise InputError(f"--limit must be from 1 to {_LONGEST_HISTORY:,}.")
    from catalog.curation import edits
    from catalog.samples import sources
    from pmucat import services

    with services.session() as db:
        rows = edits.listing(db, None if source is None else sources.named(db, source), limit)
    terminal.print_rows(output_format, edits.LISTED, rows)


@label_app.command("import")
def import_log(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A log: a label, and a time or a clip, in each row."),
    ],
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
    """Label events from an operator's log. Rows without an event are kept, and match later.

    Example: pmucat label import log.csv --source feeder --timezone Europe/Oslo
    """
    from catalog.readers.event_log import read_log
    from catalog.samples import clips, sources
    from pmucat import services
    from workers.actions import curation

    logged = read_log(
        file,
        timezone=timezone,
        start=start,
        day_first=day_first,
        encoding=encoding,
        say=terminal.say,
    )
    name = terminal.printable(file.name)
    tolerance_s = curation.TOLERANCE_S if tolerance is None else tolerance
    with services.session() as db:
        chosen = sources.named(db, source)
        logged = clips.resolve(db, chosen, logged, terminal.say)
        done = curation.import_log(db, chosen, logged, name, tolerance_s)
    unmatched = len(done.unmatched)
    print(f"{done.rows} rows ({done.new} new): {done.matched} matched, {unmatched} unmatched.")
    if done.unmatched:
        shown = done.unmatched[:_SHOWN]
        rows = [(row.line, row.record or row.time, row.label, row.log_row_id) for row in shown]
        where = "clip" if shown[0].record else "time"
        terminal.print_table(("line", where, "label", "log_row_id"), rows)
        terminal.say(
            "Unmatched rows are kept in report.log_rows, and match when their events are found. "
            "If those have been analysed already, check --timezone, widen --tolerance, or add "
            "the event with `pmucat event add --log-row ID`."
        )
    if done.ambiguous:
        terminal.say(
            f"Rows with several events within their tolerance: {done.ambiguous}. Each took its "
            "likeliest; report.label_conflicts lists the labels that look out of place."
        )


def _check(label: str | None, remove: bool, needs_label: bool) -> None:
    if remove == (label is not None):
        raise InputError("Give either a LABEL or --remove.")
    if remove and needs_label:
        raise InputError("--only and --dry-run go with a LABEL, not with --remove.")


def _show_preview(preview: "Preview", what: str) -> None:
    replaced = ", ".join(f"{count} now {name}" for name, count in preview.replaced.items())
    said = f"It would change the label of {preview.changed} {what}"
    print(terminal.printable(f"{said} ({replaced})." if replaced else f"{said}."))


def _report(done: str, changed: int) -> None:
    terminal.say(
        f"{done} Labels changed as a result: {changed}. `pmucat label undo` takes it back."
    )
