"""One heading from several cells: a column's header rows, or the tags of a long table's row."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

from catalog.readers.limits import MOST_COLUMNS
from catalog.readers.naming import Heading
from catalog.readers.naming.headings import UNTOLD, split
from catalog.readers.naming.terms import Subject, term_of
from catalog.readers.tables.formats.header import is_unit_row
from catalog.readers.tables.table import Table


@dataclass(frozen=True)
class Cells:
    """The cells that name a column, and those that give its unit and its PMU."""

    names: tuple[str, ...]
    unit: str = ""
    pmu: str = ""

    @property
    def heading(self) -> Heading:
        return _heading(self.names, self.unit, self.pmu)


def header_cells(table: Table) -> list[Cells]:
    rows = list(zip(*table.header, strict=True))
    units = next((at for at, row in enumerate(rows) if at and is_unit_row(row)), None)
    columns = [
        Cells(
            tuple(cell for at, cell in enumerate(cells) if cell and at != units),
            "" if units is None else cells[units],
        )
        for cells in table.header
    ]
    for column, unit in table.cell_units.items():
        columns[column] = replace(columns[column], unit=unit.symbol)
    return _told_apart(columns) if len(rows) > 1 else columns


def _told_apart(columns: list[Cells]) -> list[Cells]:
    """`Bus` in `Bus Frequency` names no PMU where that stands under several names."""
    above = defaultdict(set)
    for cells in columns:
        above[cells.heading].add(cells.names[:1])
    return [
        Cells(cells.names[1:], cells.unit, cells.names[0])
        if len(cells.names) > 1 and len(above[cells.heading]) > 1 and not cells.heading.pmu
        else cells
        for cells in columns
    ]


@lru_cache(maxsize=MOST_COLUMNS)
def _heading(names: tuple[str, ...], unit: str, pmu: str) -> Heading:
    """The longest run of cells that names no PMU is the term; a cell beside it is the PMU."""
    cells = list(dict.fromkeys(filter(None, names)))
    if len(cells) < 2:
        return Heading("".join(cells), unit, pmu)
    runs = sorted(
        combinations(range(len(cells) + 1), 2), key=lambda run: (run[0] - run[1], -run[0])
    )
    for start, stop in runs:
        text = " ".join(cells[start:stop])
        parts = split(text)
        if not parts.pmu and parts.term.subject not in (*UNTOLD, Subject.COUNTER):
            return _beside(" ".join(cells[:start] or cells[stop : stop + 1]), text, unit, pmu)
    for at, cell in enumerate(cells):
        if (parts := split(cell)).term.subject not in UNTOLD:
            return Heading(cell, unit, pmu or ("" if parts.pmu else " ".join(cells[:at])))
    return Heading(" ".join(cells), unit, pmu) if pmu else Heading(cells[1], unit, cells[0])


def _beside(name: str, text: str, unit: str, pmu: str) -> Heading:
    """`name` is a PMU's, or a signal's that has its PMU's within it, as in JSIS files."""
    named, term = split(name), term_of(text) or split(text).term
    is_part = (term_of(split(text).name) or term).subject is Subject.PHASOR
    if is_part and named.term.subject in (Subject.VOLTAGE, Subject.CURRENT):
        return Heading(f"{name} {text}", unit, pmu)
    if (
        pmu
        and not named.pmu
        and (named.term.subject, named.term.angle) == (term.subject, term.angle)
    ):
        return Heading(name if named.term.phase or not term.phase else text, unit, pmu)
    if named.pmu and named.term.subject in (term.subject, Subject.PHASOR):
        says_more = bool(named.term.phase) and named.term.angle is not None and not term.phase
        return Heading(name, unit, pmu) if says_more else Heading(text, unit, pmu or named.pmu)
    return Heading(f"{name} {text}".strip(), unit, pmu) if pmu else Heading(text, unit, name)
