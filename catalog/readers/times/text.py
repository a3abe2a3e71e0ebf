"""Reads one date and time, however it is spelled."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

import numpy as np

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND, to_ns
from catalog.readers.times import months
from catalog.readers.times.zones import ABBREVIATIONS, fixed_zone, offsets, zone_of

HOUR_NS = 3600 * NS_PER_SECOND
DAY_NS = 24 * HOUR_NS
#: Wild stamps are held to these years, so that differences between times fit in 64 bits.
EARLIEST_NS = to_ns(datetime(1890, 1, 1, tzinfo=UTC))
LATEST_NS = to_ns(datetime(2150, 1, 1, tzinfo=UTC))


class StampError(ValueError):
    """Ends the sentence "The time ...". `row` says which, when it is one of many."""

    def __init__(self, complaint: str, row: int | np.integer = 0) -> None:
        super().__init__(complaint)
        self.row = int(row)


class DateOrderError(StampError):
    """01/02/2024, with nothing to say which is the day."""


@dataclass(frozen=True)
class Stamp:
    """`ns` counts from 1970: in UTC if `zoned`, and otherwise on the writer's own clock."""

    ns: int
    zoned: bool = False
    #: With no date, `ns` counts from the start of the day or the hour, whose length this is.
    cycle_ns: int | None = None


_SECONDS = r"(?P<second>\d\d?)(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d*))?"
_NUMERIC_DATE = r"(?:\d{4}[-/._]?\d\d[-/._]?\d\d|\d\d?[./-](?:\d\d?|[^\d\s./-]{3,12}\.?)[./-]\d{4})"
_MINUTES_ONLY = re.compile(rf"(?P<minute>\d\d?):(?=\d\d[.,]){_SECONDS}$")
_WITH_COLONS = re.compile(rf"(?<!\d)(?P<hour>\d\d?):(?P<minute>\d\d?)(?::{_SECONDS})?(?!\d)")
_WITHOUT_COLONS = re.compile(
    rf"{_NUMERIC_DATE}[T _-]?(?P<hour>\d\d)[._-]?(?P<minute>\d\d)[._-]?"
    r"(?P<second>\d\d)[.,_]?(?P<fraction>\d*)"
)
_HALF_DAY = re.compile(r"(?i)\s*([ap])\.?\s?m\b\.?")
_FILLER = re.compile(
    r"t|at|of|st|nd|rd|th|(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
    r"|de|um|à|г|[年月日년월일]"  # noqa: RUF001
)
#: Two-digit years from here on are in the 1900s, as POSIX has it.
_CENTURY_PIVOT = 69
_UNREADABLE = "is not a date and time. Write it as 2024-03-01T12:00:00.000Z"


def clock_in(text: str) -> re.Match[str] | None:
    """Where the time of day is, as the groups hour, minute, second and fraction."""
    return _MINUTES_ONLY.match(text) or _WITHOUT_COLONS.match(text) or _WITH_COLONS.search(text)


def parse(text: str, day_first: bool | None = None, zone: tzinfo = UTC) -> Stamp:
    """`zone` is consulted only for what an abbreviation such as CST means."""
    clock = clock_in(text)
    if clock is None:
        return Stamp(_held(_midnight_ns(_date(text, day_first))))
    if clock.re is _MINUTES_ONLY:
        return Stamp(_since_midnight_ns(clock, None), cycle_ns=HOUR_NS)
    before, after = text[: clock.start("hour")], text[clock.end() :]
    if half := _HALF_DAY.match(after):
        after = after[half.end() :]
    ns = _since_midnight_ns(clock, half[1].lower() if half else None)
    # The date, or only its year, may come after the time of day.
    if later := re.search(r"(?:^|\s)(\d{4}|\d+[./-]\w+[./-]\d+)$", after):
        before, after = f"{before} {later[1]}", after[: later.start()]
    after = after.strip(" ()")
    if not before.strip():
        if after:
            raise StampError(_UNREADABLE)
        return Stamp(ns, cycle_ns=DAY_NS)
    day = _date(before, day_first)
    ns += _midnight_ns(day)
    if after:
        ns -= _offset(after, day, zone) // timedelta(seconds=1) * NS_PER_SECOND
    return Stamp(_held(ns), zoned=bool(after))


def is_stamp(text: str) -> bool:
    """Whether some text is a date, a time of day, or both, in either order of day and month."""
    if len(text) > 64 or not re.search(r"\d[:/T _.-]|\d{14}", text):
        return False
    try:
        parse(text)
    except DateOrderError:
        return True
    except StampError as error:
        return str(error) != _UNREADABLE
    return True


def instant_ns(text: str, timezone: str | None, day_first: bool | None = None) -> int:
    """The UTC time that `--start` names; in `timezone` when it gives no zone of its own."""
    zone = zone_of(timezone)
    try:
        stamp = parse(text.strip(), day_first, zone)
    except StampError as error:
        raise InputError(f"--start {text} {error}.") from error
    if stamp.cycle_ns or stamp.ns in (EARLIEST_NS, LATEST_NS):
        raise InputError(f"--start {text} {_UNREADABLE}.")
    if stamp.zoned:
        return stamp.ns
    before, after = offsets_ns(stamp.ns, zone)
    if before != after:
        raise InputError(
            f"--start {text} falls in a change of the clocks in {zone}. "
            "Give it with its offset from UTC, such as +01:00."
        )
    return stamp.ns - before


def time_of_day_ns(text: str) -> int:
    """As it is written, whatever its zone."""
    clock = clock_in(text)
    if clock is None:
        return 0
    half = _HALF_DAY.match(text, clock.end())
    return _since_midnight_ns(clock, half[1].lower() if half else None)


def offsets_ns(local_ns: int, zone: tzinfo) -> tuple[int, int]:
    """`zones.offsets`, for a local time in nanoseconds."""
    local = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=local_ns // NS_PER_SECOND)
    before, after = (int(offset.total_seconds()) for offset in offsets(local, zone))
    return before * NS_PER_SECOND, after * NS_PER_SECOND


def _held(ns: int) -> int:
    return min(max(ns, EARLIEST_NS), LATEST_NS)


def _midnight_ns(day: date) -> int:
    return calendar.timegm(day.timetuple()) * NS_PER_SECOND


def _since_midnight_ns(clock: re.Match[str], half: str | None) -> int:
    said = clock.groupdict()
    hour, minute, second = (int(said.get(part) or 0) for part in ("hour", "minute", "second"))
    if hour > 24 or minute > 59 or second > 60 or (half == "a" and hour > 12):
        raise StampError("is not a time of day. Correct it, or remove its row")
    if half:
        hour = hour % 12 + 12 * (half == "p")
    fraction = int((said["fraction"] or "")[:9].ljust(9, "0"))
    return ((hour * 60 + minute) * 60 + second) * NS_PER_SECOND + fraction


def _offset(text: str, day: date, zone: tzinfo) -> timedelta:
    # An offset may be followed by its zone's name: "+0100 CET", "-05:00[America/Chicago]".
    named = fixed_zone(re.sub(r"(?<=\d)( [A-Z]{3,4}|\[[\w/]+\])$", "", text))
    if named is None and re.fullmatch(r"\w+/[\w/]+", text):
        raise StampError(f"names its zone. Remove {text} from the times and give it as --timezone")
    if named:
        return offsets(datetime.combine(day, time()), named)[0]
    for month in (day.month, 1, 7):
        moment = datetime(day.year, month, 15, tzinfo=zone)
        if moment.tzname() == text.upper():
            return offsets(moment, zone)[0]
    if text.upper() in ABBREVIATIONS:
        return timedelta(hours=ABBREVIATIONS[text.upper()])
    if re.fullmatch("[A-Z]{2,4}T", text):
        raise StampError(f"is in {text}, which is not one zone. Say which with --timezone")
    raise StampError(_UNREADABLE)


def _date(text: str, day_first: bool | None) -> date:
    numbers = re.findall(r"\d{1,9}", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text.lower()) if not _FILLER.fullmatch(word)]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and len(numbers) == 2 and (named := _month(text, words[0])):
        day, year = numbers if len(numbers[0]) <= 2 else reversed(numbers)
        month = str(named)
    elif words or len(numbers) != 3:
        raise StampError(_UNREADABLE)
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif len(numbers[2]) in (2, 4) and max(map(len, numbers[:2])) <= 2:
        first, second, year = numbers
        is_day_first = _is_day_first(text, numbers) if day_first is None else day_first
        day, month = (first, second) if is_day_first else (second, first)
    else:
        raise StampError(_UNREADABLE)
    century = 0 if len(year) > 2 else 1900 if int(year) >= _CENTURY_PIVOT else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        order = "" if len(numbers[0]) > 2 or words else ", or check --day-first and --month-first"
        raise StampError(f"is not a day of the calendar. Correct it{order}") from None


def _month(text: str, word: str) -> int | None:
    # Other languages count only in a date's usual shapes, since `Gen 10 12` is no day in January.
    is_shaped = re.match(r"\s*\d+\D+\d\d", text) or re.search(r"\b(19|20)\d\d\b", text)
    return months.in_english(word) or (months.in_other_languages(word) if is_shaped else None)


def _is_day_first(text: str, numbers: list[str]) -> bool:
    first, second = int(numbers[0]), int(numbers[1])
    if len(numbers[2]) == 2 and "-" in text:
        raise DateOrderError(
            "could start with its day, its month or its year. "
            "Give --day-first or --month-first, or write the year in full"
        )
    # Nobody writes the month first between dots.
    if max(first, second) > 12 or first == second or re.search(r"\d\.\s?\d+\.\s?\d", text):
        return second <= 12
    raise DateOrderError("could have the day or the month first. Give --day-first or --month-first")
