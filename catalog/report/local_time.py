"""Times and periods as users give them, in UTC or in a zone of their choice."""

import os
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError
from catalog.readers.times.zones import zone_of

Moment = datetime | str
ZONE_VARIABLE = "PMUCAT_TIMEZONE"


def zone_named(name: str | None) -> tzinfo:
    """UTC where there is no name."""
    return zone_of(name or None)


def usual_zone() -> tzinfo:
    """The zone in which commands show and read times, where they are given none."""
    return zone_named(os.environ.get(ZONE_VARIABLE))


def moment(given: Moment, zone: tzinfo = UTC) -> datetime:
    """As a time in UTC. One that names no zone of its own is taken to be in `zone`."""
    text = str(given).strip()
    try:
        found = datetime.fromisoformat(text)
    except ValueError:
        found = _spelt_otherwise(text, zone)
    try:
        return (found if found.tzinfo else found.replace(tzinfo=zone)).astimezone(UTC)
    except OverflowError:
        raise InputError(f"{text!r} lies outside the years 1 to 9999.") from None


def _spelt_otherwise(text: str, zone: tzinfo) -> datetime:
    """Such as 12/15/2026 or 15.12.2026 14:30, where only one reading is possible."""
    from catalog.domain.recording import to_datetime  # these import numpy, which is slow
    from catalog.readers.times.text import instant_ns

    try:
        return to_datetime(instant_ns(text, str(zone)))
    except InputError:
        raise InputError(
            f"{text!r} is not a time, or could be more than one. "
            "Write the year first, as in 2026-03-01 or 2026-03-01 14:30."
        ) from None


def period(
    since: Moment | None, until: Moment | None, span: str | None = None, zone: tzinfo = UTC
) -> tuple[datetime | None, datetime | None]:
    """A start and an end. `span`, such as 7d, runs from the one that is given, or up to now."""
    start, end = (moment(given, zone) if given else None for given in (since, until))
    if not span:
        return start, end
    if start and end:
        raise InputError("A start, an end and a period are one too many. Leave one of them out.")
    with suppress(OverflowError):  # past the calendar, which is as good as no limit
        if start:
            end = start + parse_span(span)
        else:
            end = end or datetime.now(UTC)
            start = end - parse_span(span)
    return start, end
