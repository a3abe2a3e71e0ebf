"""A first guess at what each column of each series holds, from its names and its first values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from catalog.readers import NotARecordingError
from catalog.readers.checks.guess import Guess
from catalog.readers.code_pages import check_readable
from catalog.readers.map_file import ColumnMap
from catalog.readers.naming import Meaning, understand_all
from catalog.readers.reading import IMAGINARY, REAL
from catalog.readers.tables.columns import layout, rectangular
from catalog.readers.tables.columns.headings import Cells, header_cells
from catalog.readers.tables.scanner import Scanner
from catalog.readers.tables.table import distinct
from catalog.readers.times.rows import by_series

#: Rows of each series that its values' size is judged by.
_SIZED_ROWS = 1024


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


def guesses(scanner: Scanner, mapped: ColumnMap) -> list[Guess]:
    """One for each value column of each series, by series."""
    table, found, samples = scanner.table, scanner.layout, _samples(scanner)
    if not samples:
        raise NotARecordingError(f"{table.name} has no rows of values. Export it again.")
    are_names = names_pmus(scanner, mapped)
    header, columns, labels = header_cells(table), [], []
    plain = {c for c in found.values if found.keys and layout.is_plain_value(table, c)}
    for key in scanner.keys:
        check_readable(table.name, " ".join(key))
        pmu = " ".join(cell for cell, is_name in zip(key, are_names, strict=False) if is_name)
        tags = key[len(found.pmus) :][: len(found.tags)]
        for column in found.values:
            own = () if column in plain and tags else header[column].names
            unit = header[column].unit or (key[-1] if found.unit is not None else "")
            columns.append(Cells((*tags, *own), unit, pmu or header[column].pmu))
            label = [pmu, *tags, table.labels[column] if own or not tags else ""]
            labels.append(" | ".join(filter(None, label)))
    labels = distinct(labels)
    meanings = _meanings(columns, [mapped.role(label) for label in labels], len(found.values))
    values = [row for series in scanner.keys.values() for row in samples[series]]
    return [Guess(*guess) for guess in zip(labels, meanings, values, strict=True)]


def _meanings(columns: Sequence[Cells], roles: Sequence[str], width: int) -> list[Meaning]:
    """`roles` are those that a map gives, and `width` is the number of columns of a series."""
    named, parts, halves = list(columns), dict[int, str](), set[int]()
    for pair in rectangular.named_pairs(columns):
        own = {pair.real: REAL, pair.imaginary: IMAGINARY}
        is_in_one_row = pair.real // width == pair.imaginary // width
        is_allowed = all(roles[place] in ("", part) for place, part in own.items())
        if pair.is_phasor and is_in_one_row and is_allowed:
            named[pair.real], named[pair.imaginary] = pair.magnitude, pair.angle
            parts |= own
        else:
            halves |= set(own)
    return [
        Meaning(meaning.pmu, meaning.name, kind="other")
        if place in halves
        else replace(meaning, part=parts.get(place, ""))
        for place, meaning in enumerate(understand_all([cells.heading for cells in named]))
    ]


def names_pmus(scanner: Scanner, mapped: ColumnMap) -> list[bool]:
    """A PMU's number or its collection does not name it, unless it tells it from another."""
    return [
        layout.is_name(scanner.table, column)
        or scanner.table.labels[column] in mapped
        or len({key[at] for key in scanner.keys}) > 1
        for at, column in enumerate(scanner.layout.pmus)
    ]
