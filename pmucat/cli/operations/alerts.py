"""Commands about alerts."""

from datetime import timedelta
from typing import Annotated

import typer

from catalog.domain.durations import format_span, parse_span
from pmucat import terminal
from pmucat.cli.options import AnySource, Format, OutputFormat

app = typer.Typer()
alert_app = typer.Typer(
    help="Be told of events and silent sources, by webhook or e-mail.", no_args_is_help=True
)
app.add_typer(alert_app, name="alert")

AlertName = Annotated[str, typer.Argument(metavar="NAME", help="The alert's name.")]
Email = Annotated[
    list[str] | None, typer.Option(metavar="ADDRESS", help="Mail it there. May be repeated.")
]


@alert_app.command()
def add(
    name: AlertName,
    webhook: Annotated[str | None, typer.Option(metavar="URL", help="POST JSON there.")] = None,
    email: Email = None,
    source: AnySource = None,
    kind: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND", help="Only this kind of event. May be repeated."),
    ] = None,
    label: Annotated[
        str | None, typer.Option("--label", metavar="LABEL", help="Only events with this label.")
    ] = None,
    min_severity: Annotated[
        float | None, typer.Option(metavar="N", help="Only events at least this severe.")
    ] = None,
    silent_for: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="Tell when a source brings no samples for this long."),
    ] = None,
    within: Annotated[
        str, typer.Option(metavar="SPAN", help="Only events that ended at most this long ago.")
    ] = "1h",
    gather: Annotated[
        str, typer.Option(metavar="SPAN", help="The least time between two messages, or 0.")
    ] = "30s",
    replace: Annotated[
        bool, typer.Option("--replace", help="Change the alert of this name.")
    ] = False,
) -> None:
    """Add a rule. The workers tell of each event that meets it, once.

    Example: pmucat alert add faults --kind fault --email operator@example.org
    """
    from catalog.alerts import rules
    from catalog.db import database
    from catalog.queue import worker_registry
    from catalog.samples import sources
    from pmucat import services

    rule = rules.Rule(
        name,
        webhook,
        email or (),
        source,
        kind or (),
        label,
        min_severity,
        silent_for=None if silent_for is None else parse_span(silent_for),
        within=parse_span(within),
        gather=timedelta() if gather in ("0", "0s") else parse_span(gather),
    )
    with services.session() as db:
        rules.add(db, rule, replace)
        topics = [f"events of the last {within}"] if rules.named(db, name).on_events else []
        is_unknown = source is not None and not sources.find(db, source)
        present = worker_registry.members(database.cursor(db))
    topics += [f"silence of {silent_for}"] if silent_for else []
    print(terminal.printable(f"{name} tells of {' and of '.join(topics)}."))
    if is_unknown:
        terminal.say(f"There is no source named {source!r} yet. The alert waits for it.")
    if not present:
        terminal.say("No worker is running, and the workers send alerts. Run `pmucat up`.")


@alert_app.command("list")
def list_alerts(output: OutputFormat = Format.TABLE) -> None:
    """Show the rules. report.alert_messages has what they have sent."""
    from catalog.report import query
    from pmucat import services

    with query.ask(services.database_url(), "SELECT * FROM report.alerts ORDER BY alert") as answer:
        rows = list(answer.rows())
    if output is Format.TABLE:
        rows = [
            tuple(format_span(it) if isinstance(it, timedelta) else it for it in row)
            for row in rows
        ]
    terminal.print_rows(output, answer.columns, rows)


@alert_app.command()
def remove(name: AlertName) -> None:
    """Remove a rule, and cancel its messages that are still waiting."""
    from catalog.alerts import rules
    from pmucat import services

    with services.session() as db:
        rules.remove(db, name)
    print(f"Removed the alert {name}.")


@alert_app.command()
def test(name: AlertName) -> None:
    """Send a test message now, from this machine, and say whether it was taken.

    Example: pmucat alert test faults
    """
    from pmucat import services
    from workers.alerts import delivery

    with services.session() as db:
        print(delivery.send_test(db, name))


@alert_app.command("mail-server")
def set_mail_server(
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL",
            envvar="PMUCAT_SMTP_URL",
            help="smtp://USER:PASSWORD@HOST:PORT, or smtps://. The login may be left out.",
        ),
    ],
    sender: Annotated[
        str | None,
        typer.Option("--from", metavar="ADDRESS", envvar="PMUCAT_MAIL_FROM", help="The sender."),
    ] = None,
) -> None:
    """Set the SMTP server that alerts and reports go through.

    Example: pmucat alert mail-server smtp://mail.example.org --from pmucat@example.org
    """
    from catalog.alerts import mail_server
    from pmucat import services

    with services.session() as db:
        server = mail_server.store(db, url, sender)
    print(f"Mail goes through {server}, from {server.sender}.")
