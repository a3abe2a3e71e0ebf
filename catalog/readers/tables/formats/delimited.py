"""CSV and its kin. Regular blocks are parsed by polars, and the rest row by row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from catalog.domain.errors import InputError
from catalog.readers.code_pages import check_readable
from catalog.readers.limits import LONGEST_LINE_BYTES
from catalog.readers.naming import understand
from catalog.readers.tables.cells import Content, kind_of
from catalog.readers.tables.formats import header, separators
from catalog.readers.tables.formats.encoding import TextBlock, blocks
from catalog.readers.tables.table import LINE, SAMPLE_ROWS, Piece, Table, Wanted, check_width

#: This many rows with one number of decimals show that the file is written in a fixed format.
_FIXED_FORMAT_ROWS = 20


def open_table(path: Path, encoding: str | None, known_heading: str | None = None) -> Table:
    notes: list[str] = []
    lines = _first_lines(path, encoding, notes)
    separator = separators.find(lines)
    check_width(
        str(path), max((line.count(separator.strip() or "\t") for line in lines), default=0)
    )
    numbered = list(_split(str(path), "\n".join(lines), separator, first_line=1))
    rows = [row for _, row in numbered]
    top = header.find(rows, known_heading)
    for cells in top.header:
        check_readable(str(path), " ".join(cells))
    width = max(len(top.header), *(len(row) for row in rows[top.first :][-3:]), 0)
    if any(any(row[len(top.header) :]) for row in rows[top.first :]):
        width = len(top.header)
    first_line = numbered[top.first][0] if top.first < len(rows) else len(lines) + 1
    fewest = _fewest_cells(top, rows[top.first :], separator)
    body = _Body(path, encoding, separator, len(top.header), fewest, width, first_line, notes)
    sample = top.sample(rows)
    return Table(str(path), top.header, sample, body.pieces, "line", separator, notes=notes)


def _fewest_cells(top: header.Top, rows: list[list[str]], separator: str) -> int:
    """A writer may leave off last cells that are blank, as most rows then show.

    Between blanks a cell may be absent from anywhere in a row, so there the last columns must
    hold marks or remarks, and no numbers.
    """
    named = len(top.header)
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    usual = lengths.most_common(1)[0][0] if lengths else named
    if usual >= named:
        return named
    has_numbers = any(kind_of(cell) is Content.NUMBER for row in rows for cell in row[usual:])
    names_signal = any(understand(" ".join(own)).kind == "signal" for own in top.header[usual:])
    return named if separator == " " and (has_numbers or names_signal) else usual


def _first_lines(path: Path, encoding: str | None, notes: list[str]) -> list[str]:
    lines: list[bytes] = []
    for block in islice(blocks(path, encoding, notes), 2):
        lines += block.text.split(b"\n", SAMPLE_ROWS)[:-1]
        if len(lines) > 4 * header.MOST_HEADER_ROWS:
            break
    return [line.decode() for line in lines[:SAMPLE_ROWS]]


def _split(
    name: str, text: str, separator: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its trimmed cells."""
    if separator == " ":
        text = re.sub(r"(?m)^[#%] +|^ +| +$", "", text.replace("\t", " "))
        text = re.sub(r"(?<!\S)'([^'\"\n]*)'(?!\S)", r'"\1"', text)  # as MATLAB quotes names
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE_BYTES))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            yield line, [cell.strip() for cell in row]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line} opens a quote that never closes.") from error


def _count(text: bytes, letter: str) -> int:
    """Several times faster than `bytes.count`, in slices that stay in the processor's cache."""
    letters = np.frombuffer(text, np.uint8)
    slices = (letters[start : start + 2**18] for start in range(0, len(letters), 2**18))
    return sum(int(np.count_nonzero(some == ord(letter))) for some in slices)


@dataclass(frozen=True)
class _Body:
    """The lines from `first_line` on. They have `width` cells, of which `named` are columns.

    A row with `fewest` cells or more is whole.
    """

    path: Path
    encoding: str | None
    separator: str
    named: int
    fewest: int
    width: int
    first_line: int
    notes: list[str]

    def pieces(self, wanted: Wanted) -> Iterator[Piece]:
        line = 1
        for block in blocks(self.path, self.encoding, self.notes):
            lines = _count(block.text, "\n")
            if (above := min(self.first_line - line, lines)) > 0:
                block = TextBlock(block.text.split(b"\n", above)[-1], block.progress, block.is_open)
                line, lines = line + above, lines - above
            if lines:
                yield Piece(partial(self._rows, block, line, lines, wanted), block.progress)
            line += lines

    def _rows(self, block: TextBlock, line: int, lines: int, wanted: Wanted) -> pl.DataFrame:
        if block.is_open and wanted.numbers:
            self._check_ending(block.text, line + lines - 1)
        if self._is_regular(block.text, lines):
            # A word among the numbers fails the first way, and is judged by the caller.
            is_plain = wanted.numbers and wanted.decimal == "."
            for numbers in [set(wanted.numbers), set()] if is_plain else [set[int]()]:
                rows = self._parsed(block.text, wanted, numbers)
                if rows is not None and rows.height == lines:
                    return rows.with_row_index(LINE, offset=line)
        return self._row_by_row(block.text.decode(), line, wanted)

    def _is_regular(self, text: bytes, lines: int) -> bool:
        if self.width == 1 and (b"\n\n" in text or text.startswith(b"\n")):
            return False
        if self.separator == " " or b' "' in text[:1000]:
            return False
        return _count(text, self.separator) == lines * (self.width - 1)

    def _parsed(self, text: bytes, wanted: Wanted, numbers: set[int]) -> pl.DataFrame | None:
        schema = {str(at): pl.Float64 if at in numbers else pl.String for at in range(self.width)}
        # Only with every column read does polars notice a row that is too long.
        columns = None if wanted.numbers else sorted(set(wanted.others))
        try:
            return pl.read_csv(
                text, has_header=False, separator=self.separator, schema=schema, columns=columns
            )
        except pl.exceptions.PolarsError:
            return None

    def _row_by_row(self, text: str, first_line: int, wanted: Wanted) -> pl.DataFrame:
        needed = min(max(wanted.numbers, default=-1) + 1, self.fewest)
        lines, rows = [], []
        for line, row in _split(str(self.path), text, self.separator, first_line):
            if len(row) < self.fewest and self._is_remark(row, wanted):
                if wanted.numbers and row[:1] not in ([], [""]) and len(self.notes) < 5:
                    self._note(f"Line {line} is not a row of the table, and was left out.")
                continue
            if len(row) < needed or any(row[self.named :]):
                raise InputError(
                    f"{self.path}, line {line} has {len(row)} cells, but the table has "
                    f"{self.named} columns. The file is damaged or cut short, or a cell holds an "
                    "unquoted separator. Correct that line, or remove it."
                )
            if any("\n" in cell and cell.count(self.separator) >= self.named > 1 for cell in row):
                self._check_quote(row, line)
            lines.append(line)
            rows.append(row + [""] * (self.named - len(row)))
        cells = {name: [row[int(name)] for row in rows] for name in wanted.names}
        frame = pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String))
        return frame.with_columns(pl.Series(LINE, lines, pl.Int64))

    def _check_quote(self, row: list[str], line: int) -> None:
        """A stray quote swallows the rows after it."""
        later = (part for cell in row for part in cell.split("\n")[1:])
        if any(
            kind_of(part.split(self.separator)[0]) is not Content.TEXT for part in later if part
        ):
            raise InputError(f"{self.path}, line {line} opens a quote that never closes.")

    @staticmethod
    def _is_remark(row: list[str], wanted: Wanted) -> bool:
        """Whether a short row is empty, a comment or a footer."""
        is_text = not row or kind_of(row[0]) in (Content.TEXT, Content.EMPTY)
        if wanted.is_typed_by_hand:
            return is_text and len(row) < 2
        return len(row) < 2 or (is_text and not any(row[2:]))

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _check_ending(self, text: bytes, line: int) -> None:
        """A last line without its line end may have lost cells, or the digits of one."""
        *before, last = text.rsplit(b"\n", _FIXED_FORMAT_ROWS + 2)[-_FIXED_FORMAT_ROWS - 2 : -1]
        mark = self.separator.encode()
        decimals = [_decimals(row.rpartition(mark)[2]) for row in before]
        is_fixed = len(decimals) == _FIXED_FORMAT_ROWS and len(set(decimals)) == 1
        ending = last.rpartition(mark)[2]
        lost_digits = is_fixed and ending[-1:] in b"0123456789." and _decimals(ending) < decimals[0]
        lost_cells = self.separator != " " and last.count(mark) < self.fewest - 1
        if (lost_cells or (ending and lost_digits)) and last.lstrip(b' "-')[:1].isdigit():
            raise InputError(
                f"{self.path} stops in the middle of line {line}. Copy or export it again, or "
                "remove that line."
            )


def _decimals(cell: bytes) -> int:
    found = re.search(rb"[.,](\d*)$", cell)
    return len(found[1]) if found else 0
