"""Operators' logs and events files: each row has a time or a file, a label, and perhaps a place."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import NS_PER_SECOND
from catalog.readers import archives
from catalog.readers.naming.terms import words_of
from catalog.readers.reading import ReadOptions
from catalog.readers.tables.cells import Content, kind_of
from catalog.readers.tables.formats import open_tables
from catalog.readers.tables.lists import all_rows, texts
from catalog.readers.tables.table import LINE, Table, listed
from catalog.readers.tables.timing import clock, time_columns
from catalog.readers.tables.timing.time_columns import TimeColumns, heading_words
from catalog.readers.times.daylight import Localiser
from catalog.readers.times.text import DAY_NS, EARLIEST_NS, LATEST_NS

#: The names of the column of labels, the most telling first.
_LABELS = (
    r"(event_?)?labels?(_?name)?",
    r"(event|fault|disturbance)_?(type|class|kind|category|name)",
    r"type|class|kind|category|classification|typ|tipo|art",
    r"event|ereignis|evento|evenement|disturbance|cause",
    r"name|description|text|message|comments?|notes?|remarks?",
)
_LOCATIONS = (
    r"locations?|pmus?(_?(name|id))?",
    r"(bus|buses|substation|station|site|terminal|place|where|ort|device)(_?(name|id))?",
)
_RECORDS = (
    r"(record(ing)?|clip|file|datei|arquivo|archivo|fichier)s?(_?(name|path|id))?|(rel_?)?path",
    r"(comtrade|cfg|csv|data|source|event|waveform)_?(file|record)(_?name)?|fname",
)
_SUMMARY = re.compile(r"(?i)(sub|grand )?totals?|sum(me)?|count|average|mean|end\b.*")
_RESOLUTIONS_NS = (60 * NS_PER_SECOND, NS_PER_SECOND, 10**8, 10**7)


def read_log(
    path: Path,
    *,
    timezone: str | None = None,
    start: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    say: Callable[[str], None] = lambda note: None,
) -> list[LoggedEvent]:
    """The log's events, in the file's order. A label is empty where the log gives none.

    `say` is told what had to be assumed, such as which of several times is the event's.
    """
    options = ReadOptions(
        "", start=start, timezone=timezone, day_first=day_first, encoding=encoding
    )
    if readers.format_of(path) is not readers.ARCHIVES:
        return _first_log(path, open_tables(path, encoding), options, say)
    unpacked = archives.UnpackedArchive(path)
    with unpacked.naming():
        tables = (table for member in unpacked.members for table in open_tables(member, encoding))
        return _first_log(path, tables, options, say)


def _first_log(
    path: Path, tables: Iterable[Table], options: ReadOptions, say: Callable[[str], None]
) -> list[LoggedEvent]:
    """Of a workbook's sheets, the first with times and labels, or else the first with times."""
    found, names = [], []
    for table in tables:
        names += table.labels
        has_rows = bool(table.sample and table.sample[0])
        time = time_columns.find(table, {}) if has_rows else None
        record = _named(table, None, _RECORDS) if has_rows else None
        if record is not None and not (time and _places_events(table, time, options)):
            return _clip_rows(table, record)
        if time:
            found.append((table, time))
        elif not any(table.sample) and any(
            re.search("(?i)time|file", name) for name in table.labels
        ):
            return []
    if not found:
        has = f"Its columns are {listed(names)}." if names else "It is empty."
        raise InputError(
            f"{path} has no column of times. {has} A log needs a label, and a time or a file."
        )
    table, time = next((pair for pair in found if _named(*pair, _LABELS) is not None), found[0])
    events = _events(table, time, options)
    for note in (*time_columns.choice_note(table, time), *table.notes):
        say(f"{table.name}: {note}")
    return events


def _places_events(table: Table, time: TimeColumns, options: ReadOptions) -> bool:
    """Beside a column of files, times that are not absolute are those within each file."""
    return time_columns.is_absolute(table, time) or options.start is not None


def _clip_rows(table: Table, record: int) -> list[LoggedEvent]:
    """Their times are filled in by `catalog.samples.clips.resolve`."""
    location = _named(table, None, _LOCATIONS)
    label = _label_column(table, None, (location, record))
    rows = all_rows(table, [c for c in (record, label, location) if c is not None])
    if rows is None:
        return []
    labels, places = _one_spelling(texts(table, rows, label)), texts(table, rows, location)
    cells = zip(texts(table, rows, record), labels, places, rows[LINE], strict=True)
    logged = []
    for row, (file, name, place, line) in enumerate(cells):
        if file in table.header[record] or _SUMMARY.fullmatch(file) or _SUMMARY.fullmatch(name):
            continue
        if file:
            logged.append(LoggedEvent(0, name, _pmus(place), line=line, record=file))
        elif kind_of(name) is not Content.EMPTY:
            raise InputError(
                f"{table.where(rows, row)}: {listed([name])} names no file. Give it one, or "
                "remove the row."
            )
    return logged


def _events(table: Table, time: TimeColumns, options: ReadOptions) -> list[LoggedEvent]:
    location = _named(table, time, _LOCATIONS)
    label = _label_column(table, time, (location,))
    rows = all_rows(table, [c for c in (*time.used, label, location) if c is not None])
    if rows is None:
        return []
    reader = clock.set_up(table, time, options, {}, is_log=True)
    stamps, series = reader.stamps(rows), np.zeros(rows.height, np.int64)
    labels, places = _one_spelling(texts(table, rows, label)), texts(table, rows, location)
    _check_times(
        table, time, rows, labels, stamps.given & ~np.isin(stamps.ns, (EARLIEST_NS, LATEST_NS))
    )
    if stamps.given.any() and _is_days_only(table, time, stamps.ns[stamps.given]):
        raise InputError(f"{table.name} has dates but no times of day. Add the time of each event.")
    with reader.naming_the_row(rows):
        ns = Localiser(reader.zone, lambda: [(stamps, series)], slack_ns=0).to_utc(stamps, series)
    steps = (step for step in _RESOLUTIONS_NS if not (ns[stamps.given] % step).any())
    resolution_s, lines = next(steps, 0) / NS_PER_SECOND, rows[LINE].to_list()
    return [
        LoggedEvent(int(ns[row]), labels[row], _pmus(places[row]), resolution_s, lines[row])
        for row in np.flatnonzero(stamps.given)
    ]


def _named(table: Table, time: TimeColumns | None, names: Iterable[str]) -> int | None:
    """The column with the first of these names, words coming before numbers."""
    taken = (*time.used, *time.spare) if time else ()
    free = [column for column in table.columns if column not in taken]
    found = [c for name in names for c in free if re.fullmatch(name, _last_words(table, c, name))]
    return min(found, key=lambda c: table.contents[c] is not Content.TEXT, default=None)


def _last_words(table: Table, column: int, name: str) -> str:
    """The header cell that has this name, since a row of groups may be above it."""
    cells = map(words_of, table.header[column])
    return next((words for words in cells if re.fullmatch(name, words)), "")


def _label_column(
    table: Table, time: TimeColumns | None, taken: Collection[int | None]
) -> int | None:
    if (named := _named(table, time, _LABELS)) is not None:
        return named
    worded = [c for c in table.columns if table.contents[c] is Content.TEXT and c not in taken]
    if len(worded) > 1 and any(heading_words(table, column) for column in worded):
        raise InputError(
            f"The labels of {table.name} could be in {listed([table.labels[c] for c in worded])}. "
            "Name their column label."
        )
    return worded[0] if worded else None


def _check_times(
    table: Table, time: TimeColumns, rows: pl.DataFrame, labels: list[str], given: NDArray[np.bool_]
) -> None:
    """An event without a time is refused. Empty rows, totals and headers are not events."""
    cells, header = texts(table, rows, time.main[-1]), table.header[time.main[-1]]
    for row in np.flatnonzero(~given).tolist():
        is_event = labels[row] and kind_of(labels[row]) is not Content.EMPTY
        is_summary = _SUMMARY.fullmatch(cells[row]) or _SUMMARY.fullmatch(labels[row])
        if is_event and not is_summary and not (cells[row] and cells[row] in header):
            raise InputError(
                f"{table.where(rows, row)}: {listed([labels[row]])} has no usable time "
                f"({listed([cells[row]])}). Give it one, or remove the row."
            )


def _is_days_only(table: Table, time: TimeColumns, ns: NDArray[np.int64]) -> bool:
    has_clock = any(":" in cell for column in time.main for cell in table.sample[column])
    return not (ns % DAY_NS).any() and (len(ns) > 2 or not has_clock)


def _one_spelling(labels: list[str]) -> list[str]:
    """Labels that differ only in letter case or a full stop all take the commonest spelling."""
    counts = Counter(labels)
    folded = {
        label: unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in counts
    }
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label != folded[label])):
        usual.setdefault(folded[label], label)
    return [usual[folded[label]] for label in labels]


def _pmus(cell: str) -> tuple[str, ...]:
    """`B5 B6` is two PMUs, and `Bus 5` is one. Where spaces leave it open, both readings count."""
    if kind_of(cell) is Content.EMPTY:
        return ()
    if re.search("[;,|]", cell):
        return tuple(filter(None, (name.strip(" []{}'\"") for name in re.split("[;,|]", cell))))
    words = cell.split()
    is_list = len(words) == 1 or all(re.search(r"\d", word) for word in words)
    return tuple(words) if is_list else (cell, *words)
