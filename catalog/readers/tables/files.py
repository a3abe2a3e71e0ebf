"""Reads the recordings in a file of tables."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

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
    readings, passed_over = [], []
    for table in tables:
        is_a_pmu = any(other is not table and _is_twin(table, other) for other in tables)
        try:
            own = replace(options, pmu=table.sheet) if is_a_pmu else options
            readings.append(recording.read(table, own, mapped))
        except NotARecordingError as error:
            passed_over.append(str(error))
    if not readings:
        raise NotARecordingError(" ".join(passed_over) or f"{path} is empty. Export it again.")
    readings[0].notes.extend(f"Passed over: {reason}" for reason in passed_over)
    yield from readings


def _is_twin(sheet: Table, other: Table) -> bool:
    """Sheets with the same columns for the same times can only be those of different PMUs."""
    return sheet.header == other.header and sheet.sample[0][:2] == other.sample[0][:2]
