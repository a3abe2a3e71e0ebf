"""Options that several commands share."""

import re
from datetime import UTC, datetime
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from catalog.errors import InputError
from catalog.vocabulary import Quantity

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
ColumnQuantity = Annotated[
    Quantity | None,
    typer.Option(
        "--quantity",
        metavar="Q",
        help="What the columns hold whose names do not tell, such as frequency.",
    ),
]
MapFile = Annotated[
    Path | None, typer.Option("--map", metavar="FILE", help="Says what each column holds.")
]
Nominal = Annotated[
    float | None,
    typer.Option(metavar="HZ", min=1, max=1000, help="50 or 60, for frequency as a deviation."),
]


def _rate(text: str) -> Fraction:
    # The pattern keeps out exponents, which Fraction would expand to any size.
    if re.fullmatch(r"\d{1,9}(\.\d{0,15}|/[1-9]\d{0,8})?", text) and Fraction(text) > 0:
        return Fraction(text)
    raise InputError(f"--rate {text} is not a frame rate. Give frames a second, such as 30.")


def _decimal(text: str) -> str:
    if text not in (".", ","):
        raise InputError(f"--decimal {text} is not a decimal mark. Give . or ,")
    return text


Rate = Annotated[
    Fraction | None,
    typer.Option(parser=_rate, metavar="FPS", help="Frames a second, for a file without times."),
]
Decimal = Annotated[
    str | None, typer.Option(parser=_decimal, metavar="MARK", help="The decimal mark: . or ,")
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
