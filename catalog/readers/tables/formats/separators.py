"""Which character parts the cells of a text table."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial

from catalog.readers.tables.cells import Content, kind_of

#: The separator of a table with one column.
_NONE = "\x1f"
#: In order of preference. A space stands for any run of blanks.
_SEPARATORS = ("\t", ";", "|", ",", " ", _NONE)


def find(lines: Sequence[str]) -> str:
    """The one that cuts the most lines into equally many cells, and those into values."""
    if lines and (declared := re.fullmatch(r'(?i)"?sep=([\t;|,])"?[\t;|,]*', lines[0])):
        return declared[1]
    unquoted = re.sub(r'"[^"]{0,2000}"', lambda cell: _masked(cell[0]), "\n".join(lines))
    filled = [line for line in unquoted.split("\n") if line.strip(" \t;|,")]
    return max(_SEPARATORS, key=partial(_fitness, filled)) if filled else ","


def _fitness(lines: Sequence[str], separator: str) -> float:
    cut = [row.split(separator.strip(" ") or None) for row in lines]
    width = Counter(map(len, cut[len(cut) // 2 :])).most_common(1)[0][0]
    if width == 1 and separator != _NONE:
        return 0
    alike = [row for row in cut if len(row) == width]
    cells = [cell for row in alike[-5:] for cell in row[:20]]
    values = sum(kind_of(cell) is not Content.TEXT for cell in cells) / len(cells)
    # Any text can be cut at its blanks, or not at all: those count only where values result.
    return len(alike) * ((2 * values) if separator in (" ", _NONE) else (1 + values))


def _masked(quoted: str) -> str:
    return "x" if kind_of(quoted.strip('"')) is Content.TEXT else "0"
