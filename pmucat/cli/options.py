"""Options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, tzinfo
from enum import StrEnum
from typing import Annotated, Any

import typer

from catalog.domain.errors import InputError
from catalog.report import local_time
from catalog.report.selection import Selection, selected

Command = Callable[..., None]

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
        return local_time.moment(text, local_time.usual_zone())
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Since = Annotated[
    datetime | None,
    typer.Option("--from", parser=_moment, metavar="TIME", help="From this time."),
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
LocalTime = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        envvar=local_time.ZONE_VARIABLE,
        metavar="ZONE",
        help="Show and read times in this zone, such as Europe/Oslo; else UTC.",
    ),
]


def _text(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=about)


LocalSince = Annotated[str | None, _text("--from", "TIME", "From this time.")]
LocalUntil = Annotated[str | None, _text("--to", "TIME", "Up to this time.")]
Period = Annotated[
    str | None, _text("--period", "SPAN", "Such as 7d: from --from, or back from --to or from now.")
]
Pmus = Annotated[list[str] | None, _text("--pmu", "NAME", "Draw this PMU. Give it once for each.")]
Channels = Annotated[
    list[str] | None,
    _text(
        "--channel", "NAME", "This channel or quantity, such as frequency. Give it once for each."
    ),
]


@dataclass(frozen=True)
class FilterFlags:
    """The flags that choose events. Each is the filter of `selection.Filters` with its name."""

    source: AnySource = None
    kind: Annotated[
        list[str] | None, _text("--kind", "KIND", "Only this kind, or several: sag,fault.")
    ] = None
    min_severity: Annotated[
        float | None, _text("--min-severity", "N", "Only events at least this severe.")
    ] = None
    min_depth: Annotated[
        str | None, _text("--min-depth", "PERCENT", "Only where the voltage fell this far or more.")
    ] = None
    min_duration: Annotated[
        str | None, _text("--min-duration", "SPAN", "Only events this long or longer: 0.5s, 2m.")
    ] = None
    measure: Annotated[
        list[str] | None, _text("--measure", "LIMIT", "A limit on a measure: 'rocof<-0.1'.")
    ] = None
    label: Label = None
    cluster: Annotated[int | None, _text("--cluster", "ID", "Only this cluster.")] = None
    pmu: NearPmu = None
    since: LocalSince = None
    until: LocalUntil = None
    period: Period = None
    timezone: LocalTime = None

    @property
    def zone(self) -> tzinfo:
        return local_time.zone_named(self.timezone)

    def selection(self) -> Selection:
        filters = {name: given for name, given in vars(self).items() if name != "timezone"}
        return selected(zone=self.zone, **filters)


def with_flags(group: type) -> Callable[[Command], Command]:
    """Show Typer each field of a dataclass in place of the command's parameter `flags`."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        parameters = {**inspect.signature(command).parameters, **shared}
        del parameters["flags"]

        def run(**given: Any) -> None:
            flags = group(**{name: given.pop(name) for name in shared})
            command(flags=flags, **given)

        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__annotations__ = {name: each.annotation for name, each in parameters.items()}
        vars(run)["__signature__"] = inspect.Signature(list(parameters.values()))
        return run

    return decorate
