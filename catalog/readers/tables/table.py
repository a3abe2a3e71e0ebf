"""A table of any format: its header, its first rows, and all its rows in pieces."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import polars as pl

from catalog.domain.errors import InputError
from catalog.readers.limits import LONGEST_HEADING, MOST_COLUMNS
from catalog.readers.naming.units import Unit
from catalog.readers.tables.cells import Content, content_of

#: A piece's columns are named by their place, from "0". This one says where each row is.
LINE = "line"
#: Enough rows to get past a long preamble and see what each column holds.
SAMPLE_ROWS = 300
#: A piece holds about this many cells, which bounds memory.
PIECE_CELLS = 4_000_000


@dataclass(frozen=True)
class Wanted:
    """The columns to read. Those in `numbers` come as numbers where the format can see to it."""

    others: Sequence[int]
    numbers: Sequence[int] = ()
    #: The reader expects to stop after a few thousand rows.
    is_glance: bool = False
    decimal: str = "."
    #: People leave off the empty cells at the end of a row that they type.
    is_typed_by_hand: bool = False

    @property
    def names(self) -> list[str]:
        return [str(column) for column in dict.fromkeys([*self.others, *self.numbers])]


@dataclass(frozen=True, eq=False)
class Piece:
    """Some rows, which text formats parse only when asked. `progress` is at their end."""

    rows: Callable[[], pl.DataFrame]
    progress: float


@dataclass(frozen=True, eq=False)
class Table:
    """`header` and `sample` hold, for each column, its header cells and its first cells."""

    name: str
    header: Sequence[Sequence[str]]
    sample: Sequence[Sequence[str]]
    pieces: Callable[[Wanted], Iterator[Piece]]
    #: What its format calls a row, for messages.
    row_word: str = "row"
    #: A semicolon between cells speaks for decimal commas.
    separator: str = ""
    sheet: str = ""
    notes: list[str] = field(default_factory=list)
    #: The frames a second, where the file states them beside its values.
    rate: Fraction | None = None
    #: For each column whose cells carry a unit, the one that its values are converted to.
    cell_units: Mapping[int, Unit] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_width(self.name, len(self.header))
        if any(len(cell) > LONGEST_HEADING for cells in self.header for cell in cells):
            raise InputError(
                f"{self.name} has a column name of over {LONGEST_HEADING} characters, which is "
                "the limit. Check that it is a table, and shorten the name."
            )

    @property
    def columns(self) -> range:
        return range(len(self.header))

    @cached_property
    def labels(self) -> list[str]:
        """A distinct name for each column, for messages and map files."""
        joined = (" | ".join(filter(None, cells)) for cells in self.header)
        return distinct([text or f"column {place}" for place, text in enumerate(joined, 1)])

    @cached_property
    def contents(self) -> list[Content]:
        return [content_of(cells) for cells in self.sample]

    def where(self, rows: pl.DataFrame, row: int) -> str:
        return f"{self.name}, {self.row_word} {rows[LINE][int(row)]}"


def check_width(name: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{name} has over {MOST_COLUMNS:,} columns or channels, which is the limit. "
            "Export fewer PMUs to a file."
        )


def distinct(names: Sequence[str]) -> list[str]:
    """The same names, with " (2)" after the second of a kind."""
    taken: set[str] = set()
    repeats: Counter[str] = Counter()
    result = []
    for name in names:
        numbered = name
        while numbered in taken:
            repeats[name] += 1
            numbered = f"{name} ({repeats[name] + 1})"
        taken.add(numbered)
        result.append(numbered)
    return result


def listed(names: Sequence[str], most: int = 5) -> str:
    """Some names, for a message."""
    shown = ", ".join(repr(re.sub(r"(?s)(.{60}).+", r"\1...", name)) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
