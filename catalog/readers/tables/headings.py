"""One heading from several cells: a column's header rows, or the tags of a long table's row."""

from collections.abc import Sequence
from itertools import combinations

from catalog.readers.naming import Heading
from catalog.readers.naming.headings import UNTOLD, split
from catalog.readers.naming.terms import Subject, term_of
from catalog.readers.tables.header import is_unit_row
from catalog.readers.tables.table import Table


def header_cells(table: Table) -> list[tuple[list[str], str]]:
    """For each column, the header cells that name it, and the one that gives its unit."""
    rows = list(zip(*table.header, strict=True))
    units = next((at for at, row in enumerate(rows) if at and is_unit_row(row)), None)
    return [
        (
            [cell for at, cell in enumerate(cells) if cell and at != units],
            "" if units is None else cells[units],
        )
        for cells in table.header
    ]


def heading_of(cells: Sequence[str], unit: str = "", pmu: str = "") -> Heading:
    """The longest run of cells that names no PMU is the term; a cell beside it is the PMU."""
    cells = list(dict.fromkeys(filter(None, cells)))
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
    if term.subject is Subject.PHASOR and named.term.subject in (Subject.VOLTAGE, Subject.CURRENT):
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
