"""Options that several commands share."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

import typer

OneSource = Annotated[str, typer.Option("--source", metavar="NAME", help="The source.")]
AnySource = Annotated[
    str | None, typer.Option("--source", metavar="NAME", help="Only this source; else all.")
]
Timezone = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE", help="The zone of times written without one, such as Europe/Oslo; else UTC."
    ),
]
Start = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The ISO 8601 time that relative times count from."),
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="How to read a date such as 01/02/2024."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text encoding, where it cannot be told.")
]
Pmu = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The device, when the file does not name it; else the source's name."
    ),
]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


OutputFormat = Annotated[Format, typer.Option("--format", help="How to print the result.")]


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time such as 2026-03-01T12:00:00Z.") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


Since = Annotated[
    datetime | None,
    typer.Option(
        "--from", parser=_moment, metavar="TIME", help="From this time; UTC without a zone."
    ),
]
Until = Annotated[
    datetime | None, typer.Option("--to", parser=_moment, metavar="TIME", help="Up to this time.")
]
Label = Annotated[str | None, typer.Option("--label", metavar="LABEL", help="Only this label.")]
NearPmu = Annotated[
    str | None,
    typer.Option(
        "--pmu", metavar="NAME", help="Only this PMU; for events, as the likeliest place."
    ),
]
Verbatim = Annotated[
    bool,
    typer.Option(
        "--verbatim",
        help="In CSV, put no ' before text that a spreadsheet would take for a formula.",
    ),
]
