"""Understands a table as a recording: its time, its layout, its rate and its channels."""

from collections.abc import Sequence
from dataclasses import replace

from catalog.domain.recording import NS_PER_SECOND
from catalog.readers import NotARecordingError
from catalog.readers.map_file import ColumnMap
from catalog.readers.naming import dialects, understand_all
from catalog.readers.reading import Column, Reading, ReadOptions
from catalog.readers.tables import cell_units, numbers
from catalog.readers.tables.batches import Batches
from catalog.readers.tables.cells import Content
from catalog.readers.tables.columns import channels, guessing, layout, pairs
from catalog.readers.tables.columns.headings import header_cells
from catalog.readers.tables.scanner import Scanner
from catalog.readers.tables.table import Table, listed
from catalog.readers.tables.timing import cadence, clock, time_columns
from catalog.readers.tables.timing.cadence import Cadence, NoRateError

_LOG_ADVICE = "If it is an event log, it is for `pmucat label import` or `pmucat evaluate`."
#: The times of fewer rows than this may keep to a slow rate by chance.
_LONGEST_LIST = 30


def read(table: Table, options: ReadOptions, mapped: ColumnMap) -> Reading:
    if not table.sample or not table.sample[0]:
        raise NotARecordingError(f"{table.name} has no rows of values. Export it again.")
    table = cell_units.recognised(pairs.stacked(table, mapped))
    scanner, has_signals = _scanner(table, options, mapped)
    start_ns = 0
    try:
        found = cadence.find(scanner, options) if scanner.clock else _given_cadence(table, options)
    except NoRateError as error:
        if layout.has_labels(table) and not has_signals:
            raise NotARecordingError(
                f"{table.name} is a list, not a recording. {_LOG_ADVICE}"
            ) from error
        if layout.has_labels(table) or not has_signals or _is_short_list(table):
            raise NotARecordingError(f"{error} {_LOG_ADVICE}") from error
        raise
    if found.rate < 1 and scanner.clock:
        _check_slow_table(scanner, found, options, has_signals)
    if scanner.clock is None:
        start_ns = clock.start_ns(table.name, options, "has no time column")
    if found.rounding:
        table.notes.append(
            f"Rows share stamps of {found.rounding.resolution_ns / NS_PER_SECOND:g} s, taken to be "
            f"{'rounded' if found.rounding.nearest else 'cut off'}, "
            "and were spread over their frames."
        )
    guesses = guessing.guesses(scanner, mapped)
    columns, notes = channels.decide(table.name, guesses, options, mapped, float(found.rate))
    if not any(column.channel for column in columns):
        raise NotARecordingError(f"{table.name} has no column of measurements.")
    notes += mapped.unused(table.name, [*table.labels, *(guess.label for guess in guesses)])
    table.notes.extend(notes)
    width = len(scanner.layout.values)
    by_key = [columns[start : start + width] for start in range(0, len(columns), width)]
    batches = Batches(scanner, by_key, found, start_ns, zone_is_given=bool(options.timezone))
    is_dated = scanner.clock is not None and scanner.clock.is_dated
    described = _described(scanner, columns, mapped)
    return Reading(table.name, found.rate, described, batches, table.notes, is_dated)


def _scanner(table: Table, options: ReadOptions, mapped: ColumnMap) -> tuple[Scanner, bool]:
    """How to read the table's rows, and whether anything says that they hold signals."""
    entries = {c: mapped.entries[label] for c, label in enumerate(table.labels) if label in mapped}
    roles = {column: entry.role for column, entry in entries.items() if entry.role}
    meanings = understand_all([cells.heading for cells in header_cells(table)])
    time = time_columns.find(table, roles)
    found = layout.find(table, time, meanings, roles)
    if time and "time" not in roles.values():
        time = time if found.keys else time_columns.fitting_frames(table, time)
        found = replace(found, time=time)
        table.notes.extend(time_columns.choice_note(table, time))
    is_all_text = all(table.contents[c] is Content.TEXT for c in found.values)
    if not found.values or (is_all_text and (time is None or layout.has_labels(table))):
        raise NotARecordingError(f"{table.name} has no column of measurements. {_LOG_ADVICE}")
    if skipped := [
        table.labels[c]
        for c in table.columns
        if found.role(c) == "ignored" and c not in roles and table.contents[c] is Content.TEXT
    ]:
        table.notes.append(f"Not stored, since they hold text: {listed(skipped)}.")
    statuses = {c for c in found.values if meanings[c].kind == "status" and c not in entries}
    statuses |= {c for c in found.values if c in entries and entries[c].unit == "status"}
    statuses |= {found.quality} if found.quality is not None else set()
    units = {column: entry.unit for column, entry in entries.items()}
    read_time = clock.set_up(table, time, options, units, is_log=False) if time else None
    style = numbers.style_of(table, found.values, options.decimal)
    has_signals = any(meanings[c].kind == "signal" for c in found.values) or bool(found.tags)
    is_tester = any(map(dialects.is_connection_tester, table.labels))
    in_hexadecimal = {c for c in statuses if is_tester or numbers.is_hexadecimal(table.sample[c])}
    scanner = Scanner(
        table, found, read_time, style, frozenset(statuses), frozenset(in_hexadecimal)
    )
    return scanner, has_signals or bool(options.quantity or entries)


def _is_short_list(table: Table) -> bool:
    """Whether it is a few rows with words in them, such as a list of events or of files."""
    return Content.TEXT in table.contents and len(table.sample[0]) < _LONGEST_LIST


def _check_slow_table(
    scanner: Scanner, found: Cadence, options: ReadOptions, has_signals: bool
) -> None:
    """Rows that lie seconds apart may be a list of events, or have times in a finer unit."""
    table, seconds = scanner.table, float(1 / found.rate)
    if _is_short_list(table) or not has_signals:
        raise NotARecordingError(
            f"{table.name} has a row every {seconds:g} s, and does not look like a recording. If "
            f"it is one, say what its columns hold with --quantity or --map. {_LOG_ADVICE}"
        )
    if scanner.clock and scanner.clock.unit_is_assumed and options.rate is None:
        raise NoRateError(
            f"The times in {table.name} rise by {seconds:g} a row, and do not say in what unit. "
            f"Give the frames a second with --rate: {found.rate} if they are seconds."
        )


def _given_cadence(table: Table, options: ReadOptions) -> Cadence:
    if (rate := options.rate or table.rate) is None:
        raise NoRateError(
            f"{table.name} has no time column that could be recognised. Give --rate and --start, "
            "or give the time column the role time in a --map file."
        )
    return Cadence(rate)


def _described(
    scanner: Scanner, columns: Sequence[Column], mapped: ColumnMap
) -> tuple[Column, ...]:
    """The table's own columns, and after them a long table's channels."""
    found, labels = scanner.layout, scanner.table.labels
    own = [Column(label, None, found.role(column)) for column, label in enumerate(labels)]
    for column, is_name in zip(found.pmus, guessing.names_pmus(scanner, mapped), strict=True):
        own[column] = replace(own[column], role="pmu" if is_name else "ignored")
    return tuple({column.heading: column for column in (*own, *columns)}.values())
