"""Understands a table as a recording: its time, its layout, its rate and its channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from catalog.readers import NotARecordingError
from catalog.readers.map_file import ColumnMap
from catalog.readers.naming import understand_all
from catalog.readers.reading import Column, Reading, ReadOptions
from catalog.readers.tables import cadence, channels, clock, layout, numbers, time_columns
from catalog.readers.tables.batches import Batches
from catalog.readers.tables.cadence import Cadence, NoRateError
from catalog.readers.tables.cells import Content
from catalog.readers.tables.encoding import check_readable
from catalog.readers.tables.headings import header_cells, heading_of
from catalog.readers.tables.scanner import Scanner
from catalog.readers.tables.sizes import Guess
from catalog.readers.tables.table import Table, distinct, listed
from catalog.readers.times.rows import by_series
from catalog.recording import NS_PER_SECOND

#: Rows of each series that its values' size is judged by.
_SIZED_ROWS = 1024
_LOG_ADVICE = "If it is an event log, it is for `pmucat label import` or `pmucat evaluate`."


def read(table: Table, options: ReadOptions, mapped: ColumnMap) -> Reading:
    if not table.sample or not table.sample[0]:
        raise NotARecordingError(f"{table.name} has no rows of values. Export it again.")
    scanner, has_signals = _scanner(table, options, mapped)
    start_ns = 0
    try:
        found = cadence.find(scanner, options) if scanner.clock else _given_cadence(table, options)
    except NoRateError as error:
        if layout.has_labels(table) or not has_signals:
            raise NotARecordingError(f"{error} {_LOG_ADVICE}") from error
        raise
    if scanner.clock is None:
        start_ns = clock.start_ns(table.name, options, "has no time column")
    if found.rounding:
        table.notes.append(
            f"Rows share stamps of {found.rounding.resolution_ns / NS_PER_SECOND:g} s, taken to be "
            f"{'rounded' if found.rounding.nearest else 'cut off'}, "
            "and were spread over their frames."
        )
    guesses = _guesses(scanner, mapped)
    columns, notes = channels.decide(table.name, guesses, options, mapped, float(found.rate))
    if not any(column.channel for column in columns):
        raise NotARecordingError(f"{table.name} has no column of measurements.")
    notes += mapped.unused(table.name, [*table.labels, *(guess.label for guess in guesses)])
    table.notes.extend(notes)
    width = len(scanner.layout.values)
    by_key = [columns[start : start + width] for start in range(0, len(columns), width)]
    batches = Batches(scanner, by_key, found, start_ns, zone_is_given=bool(options.timezone))
    return Reading(
        table.name, found.rate, _described(scanner, columns, mapped), batches, table.notes
    )


def _scanner(table: Table, options: ReadOptions, mapped: ColumnMap) -> tuple[Scanner, bool]:
    """How to read the table's rows, and whether anything says that they hold signals."""
    entries = {c: mapped.entries[label] for c, label in enumerate(table.labels) if label in mapped}
    roles = {column: entry.role for column, entry in entries.items() if entry.role}
    meanings = understand_all([heading_of(*cells) for cells in header_cells(table)])
    time = time_columns.find(table, roles)
    found = layout.find(table, time, meanings, roles)
    is_all_text = all(table.contents[c] is Content.TEXT for c in found.values)
    if not found.values or (is_all_text and layout.has_labels(table)):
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
    scanner = Scanner(table, found, read_time, style, frozenset(statuses))
    return scanner, has_signals or bool(options.quantity or entries)


def _given_cadence(table: Table, options: ReadOptions) -> Cadence:
    if options.rate is None:
        raise NoRateError(
            f"{table.name} has no time column that could be recognised. Give --rate and --start, "
            "or give the time column the role time in a --map file."
        )
    return Cadence(options.rate)


def _samples(scanner: Scanner) -> dict[int, NDArray[np.float64]]:
    """Each series' first rows with most columns live. This also finds a long table's keys."""
    samples: dict[int, NDArray[np.float64]] = {}
    settled: set[int] = set()
    is_long = bool(scanner.layout.keys)
    for scanned, _ in scanner.scans(with_values=True, is_glance=not is_long):
        for own in by_series(scanned.series):
            if (series := int(scanned.series[own[0]])) in settled:
                continue
            rows = scanned.rows[own[: 8 * _SIZED_ROWS]]
            values = np.array([scanner.values(rows, c)[0] for c in scanner.layout.values], float)
            is_live = np.isfinite(values) & (values != 0)
            start = int(is_live.sum(axis=0).argmax())
            start = max(0, min(start, rows.height - _SIZED_ROWS))
            if 2 * is_live.any(axis=1).sum() > len(values):
                settled.add(series)
            if series in settled or series not in samples:
                samples[series] = values[:, start : start + _SIZED_ROWS].copy()
        if settled and not is_long:
            break
    return samples


def _guesses(scanner: Scanner, mapped: ColumnMap) -> list[Guess]:
    """One for each value column of each series, by series."""
    table, found, samples = scanner.table, scanner.layout, _samples(scanner)
    if not samples:
        raise NotARecordingError(f"{table.name} has no rows of values. Export it again.")
    names_pmus = _names_pmus(scanner, mapped)
    header, headings, labels = header_cells(table), [], []
    plain = {
        column for column in found.values if found.keys and layout.is_plain_value(table, column)
    }
    for key in scanner.keys:
        check_readable(table.name, " ".join(key))
        pmu = " ".join(cell for cell, is_name in zip(key, names_pmus, strict=False) if is_name)
        tags = key[len(found.pmus) :][: len(found.tags)]
        for column in found.values:
            cells, unit = header[column]
            own = [] if column in plain and tags else cells
            unit = unit or (key[-1] if found.unit is not None else "")
            headings.append(heading_of([*tags, *own], unit, pmu))
            label = [pmu, *tags, table.labels[column] if own or not tags else ""]
            labels.append(" | ".join(filter(None, label)))
    values = [row for series in scanner.keys.values() for row in samples[series]]
    guesses = zip(distinct(labels), understand_all(headings), values, strict=True)
    return [Guess(*guess) for guess in guesses]


def _names_pmus(scanner: Scanner, mapped: ColumnMap) -> list[bool]:
    """A PMU's number does not name it, unless it tells it from another."""
    return [
        scanner.table.contents[column] is Content.TEXT
        or scanner.table.labels[column] in mapped
        or len({key[at] for key in scanner.keys}) > 1
        for at, column in enumerate(scanner.layout.pmus)
    ]


def _described(
    scanner: Scanner, columns: Sequence[Column], mapped: ColumnMap
) -> tuple[Column, ...]:
    """The table's own columns, and after them a long table's channels."""
    found, labels = scanner.layout, scanner.table.labels
    own = [Column(label, None, found.role(column)) for column, label in enumerate(labels)]
    for column, is_name in zip(found.pmus, _names_pmus(scanner, mapped), strict=True):
        own[column] = replace(own[column], role="pmu" if is_name else "ignored")
    return tuple({column.heading: column for column in (*own, *columns)}.values())
