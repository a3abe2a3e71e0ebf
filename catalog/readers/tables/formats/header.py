"""Finds the header among a table's first rows, below any title and above the values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from catalog.readers.naming.terms import words_of
from catalog.readers.naming.units import unit_of
from catalog.readers.tables.cells import Content, content_of, kind_of, tidied

Row = Sequence[str]

MOST_HEADER_ROWS = 4
#: Rows are told apart by this many of their cells, however wide the table.
_TELLING_COLUMNS = 40
_LONGEST_UNIT = 6
_TIME = re.compile(r"(?i)time|date|^t$|utc|zeit|datum|onset|start|yy|hh")


@dataclass(frozen=True)
class Top:
    """The values start at row `first`. `header` holds each column's header cells."""

    header: list[list[str]]
    first: int

    def sample(self, rows: Sequence[Row]) -> list[list[str]]:
        body = [row for row in rows[self.first :] if any(row)]
        places = range(len(self.header))
        return [[row[place] if place < len(row) else "" for row in body] for place in places]


def find(rows: Sequence[Row], known_heading: str | None = None) -> Top:
    """`rows` hold trimmed cells, and may differ in length.

    A row with `known_heading` is the whole header, whatever the rows below it look like.
    """
    for at, row in enumerate(rows if known_heading else ()):
        if known_heading in list(map(words_of, row)):
            return Top([[tidied(cell)] for cell in row], at + 1)
    filled = [row for row in rows if any(row)]
    body = filled[len(filled) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    contents = [
        content_of([row[place] for row in body if place < len(row)])
        for place in range(min(width, _TELLING_COLUMNS))
    ]
    first = next((at for at, row in enumerate(rows) if _is_values(row, contents)), None)
    if first is None:
        widest = max(map(_filled, rows), default=0)
        first = next((at + 1 for at, row in enumerate(rows) if 2 * _filled(row) > widest), 0)
    while first > 1 and _lacks_only_its_time(rows[first - 1], rows[: first - 1], contents):
        first -= 1
    above = [[tidied(cell) for cell in row] for row in rows[:first]]
    header = _header_rows(above, max(map(_filled, body), default=0))
    if header and len(header[-1]) == width - 1 and contents[1:2] == [Content.STAMP]:
        # R writes no name over its row numbers, and spaces part a date from its time.
        header = [["", *row] for row in header]
    width = max([width if not header else 0, *map(len, header)])
    return Top(_by_column(header, width), first)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Units that are not known show by their brackets, or by the dashes that stand for none."""
    said = [cell for cell in cells if cell.strip("-[]() ")]
    units = [unit for cell in said if (unit := unit_of(cell))]
    is_known = any(unit.stored for unit in units) and 2 * len(units) >= len(said)
    is_bracketed = bool(said) and all(cell[0] in "[(" for cell in said)
    has_dashes = "-" in cells[1:] and all(len(cell) <= _LONGEST_UNIT for cell in cells[1:])
    return (is_known or is_bracketed or has_dashes) and not _is_types(said)


def _is_types(cells: Sequence[str]) -> bool:
    """V, A and VA are units, but not beside the likes of F and VM."""
    return any(re.fullmatch(r"(?i)f|[vi]([abcp]?m|[bc])|ia?|p|q", cell) for cell in cells)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_values(row: Row, contents: Sequence[Content]) -> bool:
    """A row of values agrees with those below it in its time, and in more than that."""
    typed = [
        (content, kind_of(cell))
        for content, cell in zip(contents, row, strict=False)
        if content in (Content.NUMBER, Content.STAMP)
    ]
    leads = [pair for pair in typed if pair[0] is Content.STAMP] or typed
    is_alone = _filled(row) < 2 <= sum(content is not Content.EMPTY for content in contents)
    if not leads or is_alone or (Content.STAMP in contents and leads[0][0] is not Content.STAMP):
        return False
    agreeing = sum(content is kind for content, kind in typed)
    words = sum(kind is Content.TEXT for _, kind in typed)
    expected, found = leads[0]
    # With no time column, a first row without its first value is a frame all the same.
    is_missing = (
        found is Content.EMPTY and expected is Content.NUMBER and bool(row[0]) and not words
    )
    return (expected is found and not (agreeing == 1 and words > 1)) or is_missing


def _lacks_only_its_time(row: Row, above: Sequence[Row], contents: Sequence[Content]) -> bool:
    """A first row of values with a bad stamp must not be taken for one more header row."""
    if _filled(row) < 1 or 2 * _filled(above[-1]) <= len(row):
        return False
    cells = [cell for kind, cell in zip(contents, row, strict=False) if kind is Content.NUMBER]
    if len(cells) > (Content.STAMP not in contents):
        words = sum(kind_of(cell) is Content.TEXT for cell in cells)
        has_decimals = any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in cells)
        return has_decimals and words <= (Content.STAMP not in contents)
    times = [at for at, kind in enumerate(contents[: len(row)]) if kind is Content.STAMP]
    return any(
        not _TIME.search(row[at])
        and any(_TIME.search("".join(own[at : at + 1])) for own in above[-4:])
        for at in times
    ) and not any(cell.startswith(("(", "[")) for cell in row)


def _header_rows(above: list[list[str]], width: int) -> list[list[str]]:
    """The rows just above the values that are not titles or details of the export."""
    while above and (not any(above[-1]) or _is_rule(above[-1])):
        above.pop()
    header: list[list[str]] = []
    for row in reversed(above[-MOST_HEADER_ROWS:]):
        if header and not _extends(row, header, width):
            break
        header.insert(0, row)
    if header:
        header[0][0] = re.sub(r"^[#%]+\s*(?=\w)", "", header[0][0])
    return header


def _is_rule(row: Row) -> bool:
    return all(re.fullmatch(r"[-=_:]{3,}|", cell) for cell in row)


def _extends(row: Row, below: list[list[str]], width: int) -> bool:
    """Whether a row above some header rows is one of them."""
    if not any(row[1:]) or row[0].endswith((":", "=")) or 2 * len(row) < len(below[0]):
        return False
    lacks_names = is_unit_row(below[0]) or _filled(below[0]) < 2 or not below[0][0]
    is_full = _filled(row) >= max(width - 1, 3)
    repeats_names = len(set(filter(None, below[0]))) < _filled(below[0])
    names_time = bool(re.fullmatch(r"(?i)t|time(stamp)?|date ?time", row[0]))
    is_group = (not row[0] or names_time or repeats_names) and len(row) >= len(below[0])
    return is_full or is_group or (lacks_names and _filled(row) >= width - 1)


def _by_column(header: list[list[str]], width: int) -> list[list[str]]:
    """A name over merged cells is written once, and stands for the columns to its right."""
    rows = [row + [""] * (width - len(row)) for row in header]
    names = [at for at, row in enumerate(rows) if any(row[1:]) and not is_unit_row(row)]
    for at in names[:-1]:
        row = rows[at]
        for place in range(2, width):
            is_named_below = any(rows[lower][place] for lower in names if lower > at)
            if not row[place] and is_named_below:
                row[place] = row[place - 1]
        if not row[1] and rows[names[-1]][0] and not _TIME.search(row[0]):
            row[:] = _filled_from_first(row)
    return [[row[place] for row in rows] for place in range(width)]


def _filled_from_first(row: list[str]) -> list[str]:
    named = next((place for place, cell in enumerate(row) if cell and place), len(row))
    return [row[0]] * named + row[named:]
