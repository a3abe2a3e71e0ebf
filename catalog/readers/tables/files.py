"""Reads the recordings in a file of tables."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.readers import NotARecordingError
from catalog.readers.map_file import read_map
from catalog.readers.reading import Reading, ReadOptions
from catalog.readers.tables import recording
from catalog.readers.tables.formats import open_tables
from catalog.readers.tables.table import Table


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    """A workbook gives one for each sheet of measurements."""
    mapped = read_map(options.map_file, options.encoding)
    tables = list(open_tables(path, options.encoding))
    if path.suffix.lower() == ".dat" and not (options.map_file or options.quantity):
        _check_for_comtrade(path, tables[0])
    readings, passed_over = [], []
    for table in tables:
        is_a_pmu = table.sheet and any(
            o is not table and _has_same_frames(table, o) for o in tables
        )
        try:
            own = replace(options, pmu=table.sheet) if is_a_pmu else options
            readings.append(recording.read(table, own, mapped))
        except NotARecordingError as error:
            passed_over.append(str(error))
    if not readings:
        raise NotARecordingError(" ".join(passed_over) or f"{path} is empty. Export it again.")
    readings[0].notes.extend(f"Passed over: {reason}" for reason in passed_over)
    yield from readings


def _has_same_frames(sheet: Table, other: Table) -> bool:
    """Sheets with the same columns for the same times can only be those of different PMUs."""
    return sheet.header == other.header and sheet.sample[0][:2] == other.sample[0][:2]


def _check_for_comtrade(path: Path, table: Table) -> None:
    """COMTRADE's rows have no header, and start with their number and a count of time."""
    if len(table.header) < 3 or any(map(any, table.header)) or len(table.sample[0]) < 3:
        return
    numbers, stamps = table.sample[:2]
    are_counted = all(
        cell.isdecimal() and int(cell) - at in (0, 1) for at, cell in enumerate(numbers)
    )
    if are_counted and all(cell.isdecimal() or not cell for cell in stamps):
        raise InputError(
            f"{path} looks like the samples of a COMTRADE record, and {path.stem}.cfg is not "
            "beside it. Put both in one folder. If it is a table, give a --map file."
        )
