"""The filters that commands, pages and notebooks share, as SQL with parameters."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import TypedDict, Unpack

from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError
from catalog.domain.measures import MEASURES, Kind
from catalog.report.local_time import Moment, period

#: The column that says when, in order of preference.
TIME_COLUMNS = (
    *("onset", "time", "started", "day", "created_at", "assigned_at"),
    *("first_seen", "first_sample", "next_run"),
)
EVENT_COLUMNS = (
    *("event_id", "source", "onset", "ended", "label"),
    *("cluster_id", "location", "kind", "severity"),
)
_COMPARISONS = ("<=", ">=", "<", ">")
# Measures are stored as `real`. A limit is cast to that too, so that a stored 0.85 equals 0.85.
_DEEP_ENOUGH = "voltage_min <= (1 - %(min_depth)s / 100.0)::real"


def _fits_real(value: float) -> bool:
    return value == 0 or 1e-30 < abs(value) < 1e30


@dataclass(frozen=True)
class Bound:
    """A limit on a column of `report.measures`, such as voltage_min < 0.9."""

    measure: str
    comparison: str
    value: float

    def __post_init__(self) -> None:
        if self.measure not in MEASURES or self.comparison not in _COMPARISONS:
            raise InputError(f"{self.measure!r} is no measure. Choose from: {', '.join(MEASURES)}.")

    @classmethod
    def parse(cls, text: str) -> "Bound":
        found = re.fullmatch(r"\s*(\w+)\s*([<>]=?)\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d\d?)?)\s*", text)
        if not found or not _fits_real(float(found[3])):
            raise InputError(f"{text!r} is no limit on a measure. Write one like voltage_min<0.9.")
        return cls(found[1], found[2], float(found[3]))

    def __str__(self) -> str:
        return f"{self.measure} {self.comparison} {float(self.value)!r}"


@dataclass(frozen=True)
class Selection:
    """Rows from `since` up to but not including `until`. `pmu` is an event's likeliest place."""

    source: str | None = None
    label: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    cluster: int | None = None
    pmu: str | None = None
    unlabelled: bool = False
    kinds: tuple[str, ...] = ()
    min_severity: float | None = None
    #: How far the voltage fell, in per cent of its undisturbed level.
    min_depth: float | None = None
    min_duration: timedelta | None = None
    bounds: tuple[Bound, ...] = ()

    def __post_init__(self) -> None:
        if self.min_depth is not None and not 0 <= self.min_depth <= 100:
            raise InputError("A sag's depth is in per cent. Give a number from 0 to 100.")
        if self.min_severity is not None and not _fits_real(self.min_severity):
            raise InputError("The least severity must be a number, such as 1.")

    @property
    def parameters(self) -> dict[str, object]:
        values = {name: value for name, value in vars(self).items() if name != "bounds"}
        return values | {"kinds": list(self.kinds)}

    def where(self, columns: Collection[str] = EVENT_COLUMNS) -> str:
        """A condition on a view with these columns."""
        time = time_column(columns) or "time"
        place = ("location", "location[1]") if "location" in columns else ("pmu", "pmu")
        own = [
            (self.source, "source", "source = %(source)s"),
            (self.label, "label", "label = %(label)s"),
            (self.since, time, f'"{time}" >= %(since)s'),
            (self.until, time, f'"{time}" < %(until)s'),
            (self.cluster, "cluster_id", "cluster_id = %(cluster)s"),
            (self.pmu, place[0], f"{place[1]} = %(pmu)s"),
            (self.unlabelled or None, "label", "label IS NULL"),
        ]
        conditions = []
        for given, column, sql in own + self._about_the_event(columns):
            if given is None:
                continue
            if column not in columns:
                raise InputError(f"This view has no {column} to filter by. Leave that filter out.")
            conditions.append(sql)
        return " AND ".join(conditions) or "true"

    def _about_the_event(self, columns: Collection[str]) -> list[tuple[object, str, str]]:
        """Conditions on an event's kind and size. A view that lacks a column looks it up."""
        if "event_id" in columns and (unknown := set(self.kinds) - set(Kind)):
            raise InputError(f"{min(unknown)!r} is no kind. Choose from: {', '.join(Kind)}.")
        kind = "kind = (%(kinds)s)[1]" if len(self.kinds) == 1 else "kind = ANY(%(kinds)s)"
        conditions: list[tuple[object, str, str]] = []
        for given, column, view, sql in (
            (self.kinds or None, "kind", "events", kind),
            (self.min_severity, "severity", "events", "severity >= %(min_severity)s::real"),
            (self.min_duration, "ended", "events", "ended - onset >= %(min_duration)s"),
            (self.min_depth, "voltage_min", "measures", _DEEP_ENOUGH),
            *((bound, bound.measure, "measures", f"{bound}::real") for bound in self.bounds),
        ):
            if column in columns or "event_id" not in columns:
                conditions.append((given, column, sql))
            else:
                lookup = f"event_id IN (SELECT event_id FROM report.{view} WHERE {sql})"
                conditions.append((given, "event_id", lookup))
        return conditions


def time_column(columns: Collection[str]) -> str | None:
    return next((name for name in TIME_COLUMNS if name in columns), None)


class Filters(TypedDict, total=False):
    """A selection as a user gives it: to a command, in a page's address, or in Python."""

    label: str | None
    since: Moment | None
    until: Moment | None
    #: Such as 7d: from `since`, or back from `until` or from now.
    period: str | None
    cluster: int | None
    pmu: str | None
    unlabelled: bool
    kind: str | Iterable[str] | None
    min_severity: float | None
    #: Per cent.
    min_depth: float | str | None
    #: Seconds, or a span such as 5m.
    min_duration: float | str | None
    #: Limits such as voltage_min<0.9.
    measure: str | Iterable[str] | None


def selected(source: str | None, zone: tzinfo = UTC, **filters: Unpack[Filters]) -> Selection:
    """Times that name no zone are taken to be in `zone`."""
    if unknown := filters.keys() - Filters.__annotations__.keys():
        names = ", ".join(Filters.__annotations__)
        raise InputError(f"There is no filter {min(unknown)!r}. Choose from: {names}.")
    since, until = period(filters.get("since"), filters.get("until"), filters.get("period"), zone)
    return Selection(
        source=source,
        label=filters.get("label"),
        since=since,
        until=until,
        cluster=filters.get("cluster"),
        pmu=filters.get("pmu"),
        unlabelled=filters.get("unlabelled", False),
        kinds=tuple(re.sub("[ -]", "_", name.lower()) for name in _items(filters.get("kind"))),
        min_severity=filters.get("min_severity"),
        min_depth=_per_cent(filters.get("min_depth")),
        min_duration=_length(filters.get("min_duration")),
        bounds=tuple(map(Bound.parse, _items(filters.get("measure")))),
    )


def _items(given: str | Iterable[str] | None) -> list[str]:
    """From a list, or from text with commas."""
    texts = [given] if isinstance(given, str) else given or ()
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def _per_cent(given: float | str | None) -> float | None:
    try:
        return None if given is None else float(str(given).strip(" %"))
    except ValueError:
        raise InputError(f"{given!r} is no depth. Give it in per cent, as in 10.") from None


def _length(given: float | str | None) -> timedelta | None:
    if given is None:
        return None
    if found := re.fullmatch(r"\s*(\d{0,9}\.?\d{1,20})\s*(m?s)?\s*", str(given)):
        seconds = float(found[1]) / (1000 if found[2] == "ms" else 1)
        return timedelta(seconds=min(seconds, 1e10))
    return parse_span(str(given))
