"""A record's configuration (IEEE C37.111, clause 7).

The `comtrade` package reads the channels and the sampling rates. The dates and the offset from
UTC are read here, because it takes 11 for the year 11 and leaves the offset out.
"""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from pathlib import Path

import comtrade

from catalog.domain.errors import InputError
from catalog.domain.recording import to_ns
from catalog.readers.code_pages import check_readable
from catalog.readers.comtrade_files.record import Record
from catalog.readers.reading import ReadOptions
from catalog.readers.times.text import instant_ns
from catalog.readers.times.zones import offsets, zone_of

MAX_CHANNELS = 50_000
#: The NumPy type of an analog sample in each kind of data file; None for text.
SAMPLE_TYPES = {"ASCII": None, "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}

_COUNTS = re.compile(r"\s*\d+\s*,\s*(\d{1,9})\s*A\s*,\s*(\d{1,9})\s*D\s*(,.*)?", re.I)
_STAMP = re.compile(
    r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})[,T ]+(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d*))?"
)
_TIME_CODE = re.compile(r"([+-]?)(\d\d?)(?:[h:](\d\d)?)?", re.I)
#: What an analog channel's fields mean when left empty, from `a` to `PS`; `a` is required.
_ANALOG_DEFAULTS = ("", "0", "0", "0", "0", "1", "1", "P")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
#: Stands for a comma within a name, while the package splits the line.
_COMMA = "\ue000"


@dataclass(frozen=True)
class Signal:
    """One channel. Its value is the sample times `gain` plus `offset`, in `unit`."""

    name: str
    phase: str
    circuit: str
    unit: str = ""
    gain: float = 1.0
    offset: float = 0.0
    #: How long after its row's time this channel was sampled.
    skew_s: float = 0.0
    largest_sample: float = 1.0
    #: The transformer ratio that turns its value into a primary one.
    ratio: float = 1.0
    smallest_sample: float = -1.0


@dataclass(frozen=True)
class Segment:
    """Samples taken `rate` times a second (0 when only their stamps tell), up to number `last`."""

    rate: float
    last: int


@dataclass(frozen=True)
class RecordConfiguration:
    station: str
    device: str
    revision: int
    analogs: tuple[Signal, ...]
    digitals: tuple[Signal, ...]
    #: 0 when neither the record nor the user says.
    line_hz: float
    segments: tuple[Segment, ...]
    start_ns: int
    #: False where `start_ns` is the user's, since the record has no date.
    is_dated: bool
    #: One of `SAMPLE_TYPES`.
    data_type: str
    #: The seconds that one count of a row's time stamp stands for.
    stamp_s: float
    #: The highest sample number on any line of rates, however the other lines are meant.
    highest_number: int = 0


class _Lines(io.StringIO):
    """Counts the lines that the package has taken, so that an error can name its line."""

    taken = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        self.taken += 1
        return super().readline(size)


def parse(record: Record, options: ReadOptions, notes: list[str]) -> RecordConfiguration:
    lines = record.text.split("\n")
    # The first line, of names, may be empty. No other line before the line frequency may.
    counts_at = next((n for n, line in enumerate(lines[:20]) if _COUNTS.fullmatch(line)), 0)
    counts = _COUNTS.fullmatch(lines[counts_at]) if counts_at else None
    if counts is None:
        raise InputError(
            f"{record.path} is not a COMTRADE configuration: its second line should count the "
            "channels, as in 8,4A,4D. Check that it is the record's .cfg file."
        )
    analogs, digitals = int(counts[1]), int(counts[2])
    if not 0 < analogs + digitals <= MAX_CHANNELS:
        raise InputError(
            f"{record.path} declares {analogs + digitals:,} channels; a record may have 1 to "
            f"{MAX_CHANNELS:,}. Export it with fewer, or mend its second line."
        )
    title = next((line for line in reversed(lines[:counts_at]) if line.strip()), "")
    station, device, revision = _identity(title)
    body = [line for line in lines[counts_at + 1 :] if line.strip(", \t")]
    parsed, tail = _channels_and_rates(record.path, body, analogs, digitals)
    start, _trigger, data_type, multiplier, zone = (tail + [""] * 5)[:5]
    start = _without_blanks(start)
    fraction = start.rpartition(".")[2].strip()
    for line in (title, *body[: analogs + digitals]):
        check_readable(str(record.path), line)
    start_ns = _start_ns(record.path, start, revision, zone, options, notes)
    return RecordConfiguration(
        station,
        device,
        revision,
        tuple(_analog(channel) for channel in parsed.analog_channels),
        tuple(
            Signal(each.name.replace(_COMMA, ","), each.ph, each.ccbm)
            for each in parsed.status_channels
        ),
        parsed.frequency if 10 <= parsed.frequency <= 500 else options.nominal_hz or 0.0,
        _segments(record.path, parsed.sample_rates),
        _given_start_ns(record.path, start, options) if start_ns is None else start_ns,
        start_ns is not None,
        _data_type(record.path, data_type),
        _multiplier(record.path, multiplier if revision > 1991 else "")
        * (1e-9 if len(fraction) > 6 and revision > 2001 else 1e-6),
        max(last for _, last in parsed.sample_rates),
    )


def _without_blanks(stamp: str) -> str:
    """Recorders pad the numbers of a date and time with blanks where zeros belong."""
    stamp = re.sub(r"(?<=:[ \d]\d\.) +(?=\d)", lambda blanks: "0" * len(blanks[0]), stamp)
    return re.sub(r"[ \t]*([/:.,-])[ \t]*", r"\1", stamp)


def _printable(line: str) -> str:
    return "".join(each if each.isprintable() else " " for each in line)


def _fields(line: str) -> list[str]:
    return [field.strip(' "') for field in _printable(line).split(",")]


def _identity(line: str) -> tuple[str, str, int]:
    fields = _fields(line.rstrip(", \t"))
    revision = 1991
    if len(fields) > 2 and re.fullmatch(r"(19|20)\d\d", fields[-1]):
        revision = int(fields.pop())
    elif len(fields) == 3 and re.fullmatch("0+", fields[-1]):
        fields.pop()
    return fields[0], " ".join(fields[1:]), revision


def _channels_and_rates(
    path: Path, body: list[str], analogs: int, digitals: int
) -> tuple[comtrade.Cfg, list[str]]:
    """The package's reading of the lines before the dates, and the lines from the dates on."""
    channels = analogs + digitals
    dates = (n for n in range(channels, len(body)) if re.search(r"\d *: *\d+ *: *\d", body[n]))
    dates_at = next(dates, None)
    if dates_at is None:
        raise InputError(
            f"{path} ends before its {channels} channels, rates and dates are all described. "
            "Copy or export it again."
        )
    timing = [line.rstrip(", \t") for line in body[channels:dates_at]]
    if len(timing) > 1 and "," in timing[1]:
        timing.insert(0, "")  # the line frequency was left empty
    given = [
        *(",,1999", f"{channels},{analogs}A,{digitals}D"),
        *map(_complete_analog, body[:analogs]),
        *map(_complete_digital, body[analogs:channels]),
        *timing,
    ]
    lines = _Lines("\n".join(given))
    parsed = comtrade.Cfg(ignore_warnings=True)
    try:
        parsed.read(lines)
        if len(timing) != 2 + len(parsed.sample_rates):
            raise ValueError("the lines of rates do not match their count")
    except (ValueError, TypeError) as error:  # the second, when it takes a rate for a date
        line = body[min(lines.taken - 3, dates_at - 1)].strip()
        raise InputError(
            f"{path} has the line {line[:120]!r} where COMTRADE expects another field or number. "
            "Mend it, or the count of channels on the second line."
        ) from error
    return parsed, body[dates_at:]


def _complete_analog(line: str) -> str:
    fields = (_with_commas_in_names(line) + [""] * 13)[:13]
    numbers = (field or empty for field, empty in zip(fields[5:], _ANALOG_DEFAULTS, strict=True))
    complete = [*fields[:5], *numbers]
    if not complete[12].isalpha():
        return ""  # a stray comma has shifted the fields; the package refuses an empty line
    return ",".join(complete)


def _with_commas_in_names(line: str) -> list[str]:
    """An analog channel's fields. The numbers after the unit show how many commas are too many."""
    fields = _fields(line)
    numbers = [bool(_NUMBER.fullmatch(field)) for field in fields]
    starts = (
        at
        for at in range(5, len(fields) - 4)
        if all(numbers[at : at + 2] + numbers[at + 3 : at + 5])
    )
    extra = next(starts, 5) - 5
    if not extra or (numbers[5] and len(fields) in (10, 13)):
        return fields
    # They are in the name, unless a phase follows its first part and none stands after the rest.
    is_phase = [
        bool(re.fullmatch(r"(?i)[abcnrstyp+0-3-]{0,2}[mari]?|d?f", each)) for each in fields
    ]
    at = 3 if is_phase[2] and not is_phase[2 + extra] else 1
    return [*fields[:at], _joined(line, at, at + extra + 1), *fields[at + extra + 1 :]]


def _joined(line: str, first: int, stop: int) -> str:
    """Some fields of a line as the one that they are meant to be."""
    return _COMMA.join(_printable(line).split(",")[first:stop]).strip(' "')


def _complete_digital(line: str) -> str:
    fields = _fields(line)
    if len(fields) > 5 and fields[-1] in ("0", "1"):
        fields = [fields[0], _joined(line, 1, len(fields) - 3), *fields[-3:]]
    return ",".join(fields[:4] if len(fields) >= 5 else [*fields[:2], "", ""])


def _analog(channel: comtrade.AnalogChannel) -> Signal:
    secondary = channel.pors.upper() == "S" and channel.primary > 0 and channel.secondary > 0
    return Signal(
        channel.name.replace(_COMMA, ","),
        channel.ph,
        channel.ccbm.replace(_COMMA, ","),
        channel.uu,
        channel.a,
        channel.b,
        channel.skew * 1e-6,
        channel.cmax,
        channel.primary / channel.secondary if secondary else 1.0,
        channel.cmin,
    )


def _segments(path: Path, rates: list[tuple[float, int]]) -> tuple[Segment, ...]:
    segments: list[Segment] = []
    for rate, last in rates:
        if not (rate == 0 or 1e-6 <= rate <= 1e9) or not 0 <= last < 1e12:
            raise InputError(f"{path} has the sampling rate line {rate:g},{last}. Mend it.")
        before = segments[-1].last if segments else 0
        if segments and (not last or (last == before and rate in (0, segments[-1].rate))):
            continue  # a line that the recorder did not need
        # Some recorders count each segment's samples, where the standard numbers its last one.
        segments.append(Segment(rate, last if last > before else before + last))
    if not segments:
        raise InputError(f"{path} has a negative number of sampling rates. Mend it.")
    return tuple(segments)


def _data_type(path: Path, line: str) -> str:
    data_type = _fields(line)[0].upper()
    if data_type not in SAMPLE_TYPES:
        raise InputError(
            f"{path} gives its data type as {data_type[:40]!r}. The line after the two dates "
            f"should be one of {', '.join(SAMPLE_TYPES)}."
        )
    return data_type


def _multiplier(path: Path, line: str) -> float:
    with suppress(ValueError):
        if 0 <= (multiplier := float(_fields(line)[0] or 1)) < math.inf:
            return multiplier or 1.0
    raise InputError(f"{path} has {line[:40]!r} for its time multiplier. Mend it to a number.")


def _zone(line: str, options: ReadOptions, notes: list[str]) -> tzinfo:
    code = _TIME_CODE.fullmatch(_fields(line)[0])
    if code and int(code[2]) <= 14 and int(code[3] or 0) < 60:
        offset = timedelta(hours=int(code[2]), minutes=int(code[3] or 0))
        return timezone(-offset if code[1] == "-" else offset)
    if options.timezone is None:
        notes.append("The record names no time zone, so it was read as UTC (see --timezone).")
    return zone_of(options.timezone)


def _start_ns(
    path: Path, line: str, revision: int, zone_line: str, options: ReadOptions, notes: list[str]
) -> int | None:
    if stamp := _STAMP.fullmatch(line.replace('"', "").strip(", \t")):
        day_first = revision > 1991 if options.day_first is None else options.day_first
        day = next(_dates(stamp[1], stamp[2], stamp[3], day_first), None)
        hour, minute, second = map(int, stamp.group(4, 5, 6))
        if day and 1970 <= day.year < 2200 and hour < 24 and minute < 60 and second <= 60:
            zone = _zone(zone_line, options, notes)
            local = datetime.combine(day, time(hour, minute), zone)
            if len(set(offsets(local, zone))) > 1:
                raise InputError(
                    f"{path} starts during a change of the clocks in {zone}. "
                    "Give --timezone as its offset from UTC, such as +01:00."
                )
            return to_ns(local) + second * 10**9 + int((stamp[7] or "").ljust(9, "0")[:9])
    return None


def _given_start_ns(path: Path, line: str, options: ReadOptions) -> int:
    if options.start:
        return instant_ns(options.start, options.timezone)
    raise InputError(
        f"{path} starts at {line.strip()[:60]!r}, which is not a date and time. "
        "Give the time of the first sample with --start. For short records without dates, give "
        "--clips."
    )


def _dates(first: str, middle: str, last: str, day_first: bool) -> Iterator[date]:
    """The dates that three numbers can be, in the expected order first."""
    if len(first) == 4:
        orders = [(int(first), int(middle), int(last))]
    else:
        year = int(last) + (0 if len(last) > 2 else 1900 if int(last) >= 70 else 2000)
        orders = [(year, int(first), int(middle)), (year, int(middle), int(first))]
    for order in reversed(orders) if day_first else orders:
        with suppress(ValueError):
            yield date(*order)
