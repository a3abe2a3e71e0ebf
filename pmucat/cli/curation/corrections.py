"""Commands that correct the catalog."""

from typing import Annotated

import typer

from catalog.domain.errors import InputError
from catalog.report import local_time
from pmucat import terminal
from pmucat.cli.curation.labels import Author
from pmucat.cli.options import LocalTime

app = typer.Typer()
event_app = typer.Typer(help="Add, dismiss, restore and annotate events.", no_args_is_help=True)
app.add_typer(event_app, name="event")

EventIds = Annotated[list[int], typer.Argument(metavar="ID...", help="One event or several.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why; kept in the history.")]


@event_app.command()
def add(
    time: Annotated[
        str | None, typer.Argument(metavar="TIME", help="When it began, to about a second.")
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="The source.")] = None,
    until: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="When it ended; else once the signals settle."),
    ] = None,
    log_row: Annotated[
        int | None,
        typer.Option(metavar="ID", help="In place of TIME: an unmatched row of report.log_rows."),
    ] = None,
    label: Annotated[str | None, typer.Option("--label", metavar="LABEL", help="Its name.")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="A note on it.")] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Keep TIME, and seek no clear change close by.")
    ] = False,
    timezone: LocalTime = None,
    author: Author = None,
) -> None:
    """Add an event that was missed, and print its id.

    It is cut, measured and clustered like any other, and no later analysis deletes it.

    Example: pmucat event add "2026-03-01 14:30:05" --source north --label "tap change"
    """
    if log_row is not None and (time or until or label or exact):
        raise InputError("--log-row gives the time and the label. Leave out the others.")
    from catalog.events import events
    from catalog.samples import sources
    from pmucat import services
    from workers.actions import corrections

    zone = local_time.zone_named(timezone)
    with services.session() as db:
        if log_row is not None:
            event_id = corrections.add_logged_event(db, log_row, author=author)
            if note:
                corrections.note_event(db, event_id, note, author=author)
        elif time is None or source is None:
            raise InputError("Give the event's TIME and --source, or else --log-row.")
        else:
            onset = local_time.moment(time, zone)
            end = local_time.moment(until, zone) if until else None
            chosen = sources.named(db, source)
            event_id = corrections.add_event(
                db, chosen, onset, end, label=label, note=note, author=author, exact=exact
            )
        event = events.numbered(db, event_id)
        began, summary = event.onset.astimezone(zone).isoformat(" ", "milliseconds"), event.summary
    terminal.say(f"Added event {event_id} at {began}" + (f": {summary}" if summary else "."))
    print(event_id)


@event_app.command()
def dismiss(event_ids: EventIds, reason: Reason = None, author: Author = None) -> None:
    """Call an event false. It leaves the lists, and no later analysis brings it back.

    Example: pmucat event dismiss 17 --reason "meter test"
    """
    from pmucat import services
    from workers.actions.corrections import dismiss_event

    with services.session() as db:
        done = {each: dismiss_event(db, each, reason=reason, author=author) for each in event_ids}
    for each, changed in done.items():
        undo = f"Dismissed event {each}. `pmucat event restore {each}` brings it back."
        terminal.say(undo if changed else f"Event {each} was dismissed already.")


@event_app.command()
def restore(event_ids: EventIds, reason: Reason = None, author: Author = None) -> None:
    """Bring back a dismissed event. report.dismissed_events lists them.

    Example: pmucat event restore 17
    """
    from pmucat import services
    from workers.actions.corrections import restore_event

    with services.session() as db:
        done = {each: restore_event(db, each, reason=reason, author=author) for each in event_ids}
    for each, changed in done.items():
        terminal.say(f"Restored event {each}." if changed else f"Event {each} is not dismissed.")


@event_app.command()
def note(
    event_id: Annotated[int, typer.Argument(metavar="ID")],
    text: Annotated[str, typer.Argument(metavar="TEXT")],
    author: Author = None,
) -> None:
    """Add a note to an event. report.notes holds them.

    Example: pmucat event note 17 "Crew found a branch on the line"
    """
    from pmucat import services
    from workers.actions import corrections

    with services.session() as db:
        corrections.note_event(db, event_id, text, author=author)
    terminal.say(f"Added a note to event {event_id}.")
