"""Picks the columns that hold a table's time."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.readers.naming import understand
from catalog.readers.naming.headings import UNTOLD, split
from catalog.readers.naming.terms import Subject, words_of
from catalog.readers.tables.cells import Content
from catalog.readers.tables.table import Table, listed
from catalog.readers.times import text, zones
from catalog.readers.times.counts import UNITS_NS, epoch_of

_TIME = re.compile(
    r"(^|_)(\w*time|times|\w*stamps?|date|ts|utc|gmt|epoch|unix|posix|ticks|soc|elapsed|onset|start"
    r"|tnow|when|horario|horodatage|instante?|zeit\w*|datum|uhrzeit|fecha|hora|heure|tiempo|tempo|temps)(_|$)|^time|^t(_[mμun]?s\w*)?$"
    r"|^(milli|micro|nano|[mμun])?(s|secs?|seconds?)$|^seconds?_(of|since|from)|时间|時刻|время"
)
_ABOUT_TIME = re.compile(r"quality|base|zone|error|source|lock|sync|flag|status|delay|latency")
#: Times of an end, or of when a row was received or written down.
_SECOND_BEST = re.compile(
    r"(^|_)(end|stop|until|clear|restor|receiv|recv|arriv|insert|creat|updat|modif|report|submit"
    r"|enter|entry|logged|export|ack|close|resolv|notif|review|filed|meld)"
)
_OF_EVENT = re.compile(r"(^|_)(event|onset|start|begin|occur|incident|fault|trip|disturb|ereignis)")
#: Of a column's steps, no more than this share is uneven if it times the frames...
_EVEN = 0.05
#: ...and more than this if it only says when they arrived.
_UNEVEN = 0.2
_FRACTION = re.compile(
    r"frac(tion)?(_?(of_)?sec(onds?)?)?(_raw)?|sub_?sec(onds?)?|conv_?num"
    r"|(milli|micro|nano)(s|_?secs?|_?seconds?)?|[mμun]s(ecs?)?"
)
_PARTS = ("years?|yyyy", "months?", "days?", "hours?|hh", "min(ute)?s?", "sec(ond)?s?|ss")
#: The time of day that a spreadsheet gives a bare date.
MIDNIGHT = r"[ T]0?0:00(:00(\.0*)?)?$| 12:00(:00)? AM$"


@dataclass(frozen=True)
class TimeColumns:
    """`main` is one column, a date and a time of day, or six from the year to the second."""

    main: tuple[int, ...]
    #: The part of a second, where `main` has whole ones.
    fraction: int | None = None
    #: Further columns of times, which are neither read nor stored.
    spare: frozenset[int] = frozenset()
    #: Where `main` is relative: columns whose first stamp says when it starts.
    anchor: tuple[int, ...] = ()

    @property
    def used(self) -> tuple[int, ...]:
        return self.main if self.fraction is None else (*self.main, self.fraction)


def find(table: Table, roles: Mapping[int, str]) -> TimeColumns | None:
    """`roles` is what a map file says of some columns."""
    words = {c: heading_words(table, c) for c in table.columns if c not in roles}
    words = {c: own for c, own in words.items() if not _is_pmus_name(table, c)}
    is_number = {c for c in words if table.contents[c] is Content.NUMBER}
    fractions = [c for c in words if c in is_number and _FRACTION.fullmatch(words[c])]
    candidates = [c for c in words if _may_be_time(table, c, words[c])]
    main = tuple(column for column, role in roles.items() if role == "time")
    parts = [[c for c in is_number if re.fullmatch(part, words[c])] for part in _PARTS]
    if not main and all(parts):
        main = tuple(found[0] for found in parts)
    main = main or _best(table, [c for c in candidates if c not in fractions] or candidates)
    if not main:
        return None
    bases = [c for c in words if re.fullmatch("time_?base", words[c])]
    found = TimeColumns(main, spare=frozenset([*candidates, *fractions, *bases]))
    mapped = [column for column, role in roles.items() if role == "fraction"]
    has_own = any(re.search(r"[.,]\d*[1-9]\d*\D*$", cell) for cell in _seconds(table, main[-1]))
    fractions = mapped or [c for c in fractions if c not in main and not has_own]
    return replace(found, fraction=fractions[0]) if fractions else found


def fitting_frames(table: Table, time: TimeColumns) -> TimeColumns:
    """A logger's stamps may be those of arrival, beside a column that does time the frames."""
    others = [
        c for c in sorted(time.spare) if c not in time.used and names_time(heading_words(table, c))
    ]
    if not others or time.fraction is not None or len(time.main) > 1:
        return time
    steps = _steps(table, time.main[0])
    ticks = steps[steps != 0]
    # Stamps that are cut to a whole second or the like are spread over their frames later.
    is_coarse = len(ticks) < len(steps) and (
        not len(ticks) or np.median(ticks).round(4) in (0.01, 0.1, 1, 60)
    )
    if is_coarse or _uneven_share(steps) <= _UNEVEN:
        return time
    for column in others:
        kind = _kind(table, column)
        if kind in ("relative", "absolute") and _uneven_share(_steps(table, column)) <= _EVEN:
            is_anchor = kind == "relative" and is_absolute(table, time)
            return replace(time, main=(column,), anchor=time.main if is_anchor else ())
    return time


def _steps(table: Table, column: int) -> NDArray[np.float64]:
    """Between a column's first times, in seconds where their unit is known."""
    if table.contents[column] is Content.NUMBER:
        numbers = sample_numbers(table, column)
        epoch = epoch_of(numbers)
        return np.diff(numbers) * (epoch.unit_ns / 1e9 if epoch else 1)
    stamps = []
    for cell in table.sample[column]:
        with suppress(text.StampError):
            stamps.append(text.parse(cell, day_first=True).ns)
    return np.diff(stamps) / 1e9


def _uneven_share(steps: NDArray[np.float64]) -> float:
    usual = np.median(steps) if len(steps) > 2 else 0
    return float(np.mean(np.abs(steps - usual) > 0.4 * usual)) if usual > 0 else 1.0


def choice_note(table: Table, time: TimeColumns) -> list[str]:
    """Says which was used, where other columns hold times of their own."""
    kinds = ("absolute", "relative") if time.anchor else ("absolute",)
    others = [c for c in sorted(time.spare) if c not in time.used and _kind(table, c) in kinds]
    used, unused = (listed([table.labels[c] for c in own]) for own in (time.main, others))
    return [f"Times were taken from {used}, and not from {unused}."] if others else []


def says_local(heading: str) -> bool:
    is_local = re.search(
        r"(?i:lo[ck]al|ortszeit|местн)|\b(CST|IST|BST|AST)\b", heading.replace("_", " ")
    )
    return bool(is_local or zones.in_heading(heading))


def are_sample_times(table: Table, columns: Sequence[int]) -> bool:
    """Whether all hold whole stamps, or numbers under one name of time, and none an arrival."""
    words = [heading_words(table, column) for column in columns]
    if any(map(_SECOND_BEST.search, words)):
        return False
    if all(table.contents[c] is Content.NUMBER for c in columns):
        return len({re.sub(r"_?\d+", "", own) for own in words}) == 1 and names_time(words[0])
    return all(
        table.contents[c] is Content.STAMP and _kind(table, c) == "absolute" for c in columns
    )


def is_absolute(table: Table, time: TimeColumns) -> bool:
    """Whether the times have a date and a time of day."""
    return len(time.main) > 1 or _kind(table, time.main[0]) == "absolute"


def heading_words(table: Table, column: int) -> str:
    return words_of(next(filter(None, table.header[column]), ""))


def stated_unit(table: Table, column: int) -> str | None:
    """The key of `UNITS_NS` that a column's header names."""
    words = words_of(" ".join(table.header[column])).replace("μ", "u")
    for prefix, unit in (("milli|m", "ms"), ("micro|u", "us"), ("nano|n", "ns"), ("", "s")):
        if re.search(rf"(^|_|time)({prefix})_?(s|secs?|seconds?)(_|$)", words):
            return unit
    return next((unit for unit in UNITS_NS if words.endswith(f"_{unit}")), None)


def sample_numbers(table: Table, column: int) -> NDArray[np.float64]:
    """Roughly, and without the cells that hold none."""
    cells = pl.Series(table.sample[column], dtype=pl.String).str.replace(",", ".", literal=True)
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    return np.extract(np.isfinite(numbers), numbers)


def _is_pmus_name(table: Table, column: int) -> bool:
    """Whether a column's first header cell stands over a signal, as S or Tempo may."""
    below = [cell for cell in table.header[column] if cell][1:]
    if not below or table.contents[column] is not Content.NUMBER or names_time(words_of(below[-1])):
        return False
    return any(split(cell).term.subject not in (*UNTOLD, Subject.COUNTER) for cell in below)


def names_time(words: str) -> bool:
    return bool(_TIME.search(words)) and not _ABOUT_TIME.search(words)


def _seconds(table: Table, column: int) -> list[str]:
    """A column's first cells, each from its seconds on."""
    if table.contents[column] is not Content.STAMP:
        return list(table.sample[column])
    clocks = (text.clock_in(cell) for cell in table.sample[column][:50])
    return [f".{clock['fraction']}" for clock in clocks if clock and clock["fraction"]]


def _may_be_time(table: Table, column: int, words: str) -> bool:
    content = table.contents[column]
    if content is not Content.NUMBER:
        # Unreadable stamps under such a name must be refused, and not passed over.
        is_unread = content is Content.TEXT and bool(re.fullmatch("(date_?)?time(_?stamp)?", words))
        return content is Content.STAMP or is_unread
    if column == 0 and not names_time(words):
        # PowerFactory writes the name of its results above that of their time.
        words = next(filter(names_time, map(words_of, table.header[0])), words)
    is_bare = (column == 0 and not words) or words in ("index", "index_level_0")
    if names_time(words):
        return understand(words).kind not in ("signal", "status")
    if not is_bare and len(table.sample[column][0]) < 10:
        return False
    numbers = sample_numbers(table, column)
    is_rising = len(numbers) > 1 and np.mean(np.diff(numbers) >= 0) > 0.9
    if is_rising and epoch_of(numbers):
        return understand(words).kind != "signal"
    steps = np.diff(numbers)
    is_even = is_rising and np.median(np.abs(steps - np.median(steps))) < 0.2 * np.median(steps)
    return bool(is_bare and is_even and np.median(steps) < 1)


def _best(table: Table, candidates: list[int]) -> tuple[int, ...]:
    """The absolute before the relative, the finer before the coarser, and UTC before local."""
    kinds = {column: _kind(table, column) for column in candidates}
    dates = [column for column in candidates if kinds[column] == "date"]
    choices: list[tuple[int, ...]] = [(column,) for column in candidates]

    def distance(date: int, clock: int) -> tuple[bool, float]:
        """The date of a report does not go with the time of an event, however near it stands."""
        late = [bool(_SECOND_BEST.search(heading_words(table, each))) for each in (date, clock)]
        return late[0] != late[1], abs(date + 0.5 - clock)

    for column in candidates:
        if dates and kinds[column] == "clock":
            choices.append((min(dates, key=lambda date: distance(date, column)), column))

    def merit(choice: tuple[int, ...]) -> tuple[bool | int, ...]:
        last = choice[-1]
        words, cells = heading_words(table, last), table.sample[last]
        kind = "absolute" if len(choice) == 2 else kinds[last]
        says_zone = re.search(r"utc|gmt|\d(z|[+-]\d\d:?\d\d)$", f"{words} {cells[0].lower()}")
        return (
            kind != "text" and len(set(cells)) > 1,
            ("text", "date", "clock", "relative", "absolute").index(kind),
            not _SECOND_BEST.search(words),
            round(4 * len(set(cells)) / len(cells)),
            bool(_OF_EVENT.search(words)),
            not says_local(" ".join(table.header[last])),
            bool(says_zone) or table.contents[last] is Content.NUMBER,
        )

    return max(choices, key=merit, default=())


def _kind(table: Table, column: int) -> str:
    cells = [cell for cell in table.sample[column] if re.search(r"\d", cell)]
    if table.contents[column] is Content.TEXT or not cells:
        return "text"
    if all(re.fullmatch(r"(19|20)\d{6}", cell) for cell in cells):
        return "date"
    if table.contents[column] is Content.NUMBER:
        return "absolute" if epoch_of(sample_numbers(table, column)) else "relative"
    clock = text.clock_in(cells[0])
    if clock and clock.start() == 0 and not re.search(r"\d{4}", cells[0][clock.end() :]):
        return "clock" if ":" in clock[0] else "absolute"
    undated = (re.sub(MIDNIGHT, "", cell) for cell in cells)
    return "absolute" if any(map(text.clock_in, undated)) else "date"
