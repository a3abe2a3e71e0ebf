"""Reads a table's time columns, having first worked out how they are written."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.reading import ReadOptions
from catalog.readers.tables.cells import Content
from catalog.readers.tables.table import Table, Wanted
from catalog.readers.tables.timing.time_columns import (
    MIDNIGHT,
    TimeColumns,
    sample_numbers,
    says_local,
    stated_unit,
)
from catalog.readers.times import columns, counts, text, zones
from catalog.readers.times.columns import Stamps
from catalog.readers.times.counts import UNITS_NS, Epoch
from catalog.readers.times.text import DAY_NS, HOUR_NS, StampError

#: A count of days in a float is exact to some tens of microseconds.
_DAY_COUNT_STEP_NS = 100_000
#: Above these bits, a C37.118 FRACSEC holds flags.
_FRACSEC_SPAN = 2**24
#: Rows without a date may be this far before the first without being on the next day.
_DISORDER_NS = 60 * NS_PER_SECOND


@dataclass(frozen=True)
class Clock:
    table: Table
    columns: TimeColumns
    zone: tzinfo
    day_first: bool | None
    #: Numbers are counted from `epoch`, or else in `unit_ns` from `origin_ns`. Text has neither.
    epoch: Epoch | None = None
    unit_ns: float | None = None
    origin_ns: int | None = None
    unit_is_assumed: bool = False
    #: Times without a date: the first one, and the day or hour after which they start again.
    cycle: tuple[int, int] | None = None
    #: The counts of the fraction column in a second, and the count at the top of the second.
    time_base: float = 1
    first_count: int = 0
    #: Whether `origin_ns` comes from the table itself.
    is_anchored: bool = False

    @property
    def is_dated(self) -> bool:
        return self.origin_ns is None or self.is_anchored

    def stamps(self, rows: pl.DataFrame) -> Stamps:
        with self.naming_the_row(rows):
            stamps = self._main(rows)
            ns, given = stamps.ns, stamps.given
            if self.columns.fraction is not None:
                count, has_count = _fractions(rows[str(self.columns.fraction)], self.time_base)
                part = (count - self.first_count) * (NS_PER_SECOND / self.time_base)
                ns, given = ns + np.rint(part.clip(-1e18, 1e18)).astype(np.int64), given & has_count
        if self.cycle:
            ns = ns + self.cycle[1] * (ns < self.cycle[0] - _DISORDER_NS)
        if self.origin_ns is None:
            return Stamps(ns, given, stamps.local)
        return Stamps(ns + self.origin_ns, given, np.zeros(len(ns), bool))

    @contextmanager
    def naming_the_row(self, rows: pl.DataFrame) -> Iterator[None]:
        try:
            yield
        except StampError as error:
            cell = " ".join(str(rows[str(column)][error.row]) for column in self.columns.main)
            where = self.table.where(rows, error.row)
            raise InputError(f"{where}: the time {cell[:60]!r} {error}.") from error

    def _main(self, rows: pl.DataFrame) -> Stamps:
        cells = _joined([rows[str(column)] for column in self.columns.main])
        if self.epoch:
            stamps = columns.from_numbers(cells, self.epoch.unit_ns, self.epoch.zero)
            if self.epoch.unit_ns != DAY_NS:
                return stamps
            steps = (stamps.ns + _DAY_COUNT_STEP_NS // 2) // _DAY_COUNT_STEP_NS
            return Stamps(steps * _DAY_COUNT_STEP_NS, stamps.given, stamps.given)
        if self.unit_ns:
            whole, fraction, given = columns.whole_and_fraction(cells)
            ns = np.clip((whole + fraction) * self.unit_ns, -1e18, 1e18)
            return Stamps(np.rint(ns).astype(np.int64), given, np.zeros(len(ns), bool))
        if cells.dtype == pl.Datetime:
            return columns.from_dates(cells)
        return columns.from_text(cells, self.day_first, self.zone)


def set_up(
    table: Table, time: TimeColumns, options: ReadOptions, units: dict[int, str], *, is_log: bool
) -> Clock:
    """`units` are those that a map file gives. A log's rows may be any time apart."""
    if time.anchor and (options.start is None or options.is_clip):
        return _anchored(table, time, options, units)
    clock = Clock(table, time, _zone(table, time, options), options.day_first)
    column = time.main[0]
    numbers = sample_numbers(table, column)
    is_compact = len(numbers) > 0 and 1.9e13 < np.median(numbers) < 2.1e13
    if len(time.main) == 1 and table.contents[column] is Content.NUMBER and not is_compact:
        unit = units.get(column) or stated_unit(table, column)
        clock = _counting(clock, numbers, unit, options, is_log)
    else:
        clock = _dated(_with_date_order(clock), options)
    if time.fraction is not None:
        unit = units.get(time.fraction) or stated_unit(table, time.fraction)
        clock = _with_time_base(clock, time.fraction, unit if unit != "s" else None)
    if options.start and clock.origin_ns is None and not options.is_clip:
        table.notes.append("--start was not used, since the file's times have their own dates.")
    return clock


def _anchored(
    table: Table, time: TimeColumns, options: ReadOptions, units: dict[int, str]
) -> Clock:
    """Relative times, of which the first is at the first stamp in the `anchor` columns."""
    dated = set_up(table, TimeColumns(time.anchor), options, units, is_log=False)
    from_zero = replace(options, start="1970-01-01T00:00:00Z")
    counted = set_up(table, replace(time, anchor=()), from_zero, units, is_log=False)
    rows = next(table.pieces(Wanted([*time.anchor, *time.used], is_glance=True))).rows()
    stamps, counts = dated.stamps(rows), counted.stamps(rows)
    row = int((stamps.given & counts.given).argmax())
    first_ns = int(stamps.ns[row])
    first_ns -= text.offsets_ns(first_ns, dated.zone)[0] if stamps.local[row] else 0
    return replace(counted, origin_ns=first_ns - int(counts.ns[row]), is_anchored=True)


def start_ns(name: str, options: ReadOptions, lack: str) -> int:
    if options.start is None:
        raise InputError(
            f"{name} {lack}. Say when it starts, as in --start 2024-03-01T12:00:00Z. For short "
            "recordings without dates, give --clips."
        )
    return text.instant_ns(options.start, options.timezone, options.day_first)


def _joined(parts: list[pl.Series]) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    cells = [columns.as_text(part) for part in parts]
    if len(parts) == 6:
        year, month, day, hour, minute = (cell.str.strip_suffix(".0") for cell in cells[:5])
        return year + "-" + month + "-" + day + " " + hour + ":" + minute + ":" + cells[5]
    # A date may be written on its first row only.
    joined = cells[0].str.replace(MIDNIGHT, "").replace("", None).forward_fill().fill_null("")
    for cell in cells[1:]:
        joined = joined + " " + cell
    return joined.set(~cells[-1].str.contains(r"\d"), "")


def _sample(clock: Clock) -> pl.DataFrame:
    return next(clock.table.pieces(Wanted(clock.columns.used, is_glance=True))).rows()


def _zone(table: Table, time: TimeColumns, options: ReadOptions) -> tzinfo:
    """UTC or an offset in the time column's header comes before the user's zone; a name after."""
    given = zones.zone_of(options.timezone)
    heading = " ".join(cell for column in time.main for cell in table.header[column])
    if found := re.search(r"(?i)(?<![a-z])(?:UTC|GMT)( ?[+-]\d\d?(:?\d\d)?)?(?![a-z])", heading):
        return zones.fixed_zone(found[0]) or UTC
    if options.timezone is None and table.contents[time.main[-1]] is Content.STAMP:
        if found := re.search(r"\b[A-Z][a-z]+/[A-Z][\w/]+", heading.replace("Date/Time", "")):
            return zones.zone_of(found[0])
        if named := zones.in_heading(heading):
            table.notes.append(f"Times were read in {named}, as {heading!r} says: see --timezone.")
            return zones.zone_of(named)
        if says_local(heading):
            table.notes.append(
                f"{heading!r} may be local time, but was read as UTC: see --timezone."
            )
    return given


def _counting(
    clock: Clock, numbers: NDArray[np.float64], unit: str | None, options: ReadOptions, is_log: bool
) -> Clock:
    is_sparse = is_log or len(np.unique(numbers)) == 1
    may_be_days = is_sparse and unit is None and options.start is None
    epoch = counts.epoch_of(numbers, may_be_days=may_be_days)
    # A device's milliseconds since it was started soon look like seconds since 1970.
    if epoch and not (options.start and UNITS_NS.get(unit or "", epoch.unit_ns) != epoch.unit_ns):
        return replace(clock, epoch=epoch)
    label = clock.table.labels[clock.columns.main[0]]
    origin_ns = start_ns(clock.table.name, options, f"has relative times in {label!r}")
    unit_ns = UNITS_NS[unit] if unit in UNITS_NS else counts.relative_unit_ns(numbers, options.rate)
    return replace(clock, unit_ns=unit_ns, origin_ns=origin_ns, unit_is_assumed=unit is None)


def _with_date_order(clock: Clock) -> Clock:
    """The order in which every date is one of the calendar, and which rows run on in."""
    cells = clock.table.sample[clock.columns.main[0]]
    is_open = any(re.search(r"(?<![\d/-])\d\d?[/-]\d\d?[/-]\d{2}", cell) for cell in cells[:20])
    if clock.day_first is not None or not is_open:
        return clock
    if any(re.match(r"\d\d?-\d\d?-\d\d(?!\d)", cell) for cell in cells[:20]):
        return clock
    last: dict[bool, NDArray[np.int64]] = {}
    for piece in clock.table.pieces(Wanted(clock.columns.main)):
        rows, leaps = piece.rows(), {}
        for order in (True, False):
            try:
                stamps = replace(clock, day_first=order)._main(rows)
            except StampError:
                return replace(clock, day_first=not order)
            ns = np.concatenate([last.get(order, stamps.ns[:0]), stamps.ns[stamps.given]])
            last[order], leaps[order] = ns[-1:], np.count_nonzero(np.abs(np.diff(ns)) > HOUR_NS)
        if leaps[True] != leaps[False]:
            return replace(clock, day_first=bool(leaps[True] < leaps[False]))
    return clock


def _dated(clock: Clock, options: ReadOptions) -> Clock:
    """Times of day take their date from --start."""
    column = clock.columns.main[0]
    first = next(filter(text.is_stamp, clock.table.sample[column]), None)
    if first is None or len(clock.columns.main) > 1:
        return clock
    try:
        cycle_ns = text.parse(first, clock.day_first, clock.zone).cycle_ns
    except StampError:
        return clock
    if cycle_ns is None:
        return clock
    start = start_ns(clock.table.name, options, "has times without dates")
    stamps = clock.stamps(_sample(clock))
    ns = np.unique(stamps.ns[stamps.given])
    first_ns = int(ns[np.diff(ns, prepend=ns[-1] - cycle_ns).argmax()])
    into_cycle = text.time_of_day_ns(options.start or "") % cycle_ns
    is_same_clock = into_cycle == 0 or abs(into_cycle - first_ns) <= _DISORDER_NS
    origin_ns = start - (into_cycle if is_same_clock else first_ns)
    return replace(clock, origin_ns=origin_ns, cycle=(first_ns, cycle_ns))


def _fractions(cells: pl.Series, base: float) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    whole, fraction, given = columns.whole_and_fraction(cells)
    return (whole % _FRACSEC_SPAN if base <= _FRACSEC_SPAN else whole) + fraction, given


def _with_time_base(clock: Clock, column: int, unit: str | None) -> Clock:
    table, rows = clock.table, _sample(clock)
    stamps = replace(clock, columns=replace(clock.columns, fraction=None)).stamps(rows)
    with clock.naming_the_row(rows):
        raw, given = _fractions(rows[str(column)], np.inf)
    raw, seconds = raw[given & stamps.given], stamps.ns[given & stamps.given] // NS_PER_SECOND
    stated = [c for c in clock.columns.spare if "base" in table.labels[c].lower()]
    base: float | None
    if unit:
        base = NS_PER_SECOND / UNITS_NS[unit] if unit in UNITS_NS else float(unit)
    elif stated and len(bases := sample_numbers(table, stated[0])):
        base = bases[0] % _FRACSEC_SPAN or bases[0]
    else:
        base = counts.time_base(seconds, raw % _FRACSEC_SPAN)
        base = NS_PER_SECOND if counts.time_base(seconds, raw) == NS_PER_SECOND else base
    if not base or (len(raw) and np.median(raw if base > _FRACSEC_SPAN else raw % 2**24) > base):
        raise InputError(
            f"{table.name} does not show how many counts of {table.labels[column]!r} make a "
            "second. Give a --map file with the columns column, role and unit, and the row "
            f"{table.labels[column]},fraction,1000000 (or its true time base)."
        )
    counts_from_one = len(raw) > 0 and raw.min() == 1 and raw.max() == base
    return replace(clock, time_base=base, first_count=int(counts_from_one))
