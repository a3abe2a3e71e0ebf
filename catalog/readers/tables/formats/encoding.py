"""A text file of any encoding and line ends, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from catalog.domain.errors import InputError
from catalog.readers.code_pages import as_utf8, codec_named
from catalog.readers.limits import LONGEST_LINE_BYTES

#: The first block is small, since it is read again for each look at the table.
_FIRST_BLOCK_BYTES, _BLOCK_BYTES = 2**20, 16 * 2**20
_LOOK_AHEAD_BYTES = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
#: A quoted cell may hold this many line breaks.
_QUOTED_LINES = 100


@dataclass(frozen=True)
class TextBlock:
    """`text` ends with a line feed. `is_open` when that was added, at the end of the file."""

    text: bytes
    progress: float
    is_open: bool = False


def blocks(path: Path, encoding: str | None, notes: list[str]) -> Iterator[TextBlock]:
    size, rest, amount = path.stat().st_size, b"", _FIRST_BLOCK_BYTES
    with path.open("rb") as file:
        codec = _codec(path, file.peek(4096), encoding)
        decoder = codecs.getincrementaldecoder(codec)()
        while True:
            raw, amount = _read_to_a_line_end(file, amount), _BLOCK_BYTES
            is_last = file.tell() >= size or not raw
            try:
                text = rest + (raw if codec == "utf-8" else decoder.decode(raw, is_last).encode())
            except UnicodeError as error:
                raise InputError(
                    f"{path} is not all {codec} text. It is cut short, or needs another --encoding."
                ) from error
            end = len(text) if is_last else _end_of_rows(text)
            text, rest = text[:end], text[end:]
            _check_lines(path, text, rest)
            if text := _with_line_feeds(text if text.isascii() else as_utf8(text, notes)):
                is_open = not text.endswith(b"\n")
                yield TextBlock(text + b"\n" if is_open else text, file.tell() / size, is_open)
            if is_last:
                return


def _read_to_a_line_end(file: BinaryIO, amount: int) -> bytes:
    """Looking ahead for the end saves cutting and joining the blocks, which would copy them."""
    start = file.tell()
    file.seek(start + amount)
    amount += len(file.readline(_LOOK_AHEAD_BYTES))
    file.seek(start)
    return file.read(amount)


def is_utf8(path: Path) -> bool:
    """By its first block. A file that cannot be opened is left for its reader to refuse."""
    try:
        with path.open("rb") as file:
            codecs.getincrementaldecoder("utf-8")().decode(file.read(_BLOCK_BYTES))
    except (OSError, UnicodeDecodeError):
        return False
    return True


def _codec(path: Path, start: bytes, named: str | None) -> str:
    if marked := next((codec for mark, codec in _MARKS if start.startswith(mark)), None):
        return marked
    if named:
        return codec_named(named)
    for offset, codec in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > 10 * start[1 - offset :: 2].count(0):
            return codec
    if len(_CONTROL.findall(start)) + start.count(0) / 10 > len(start) / 50:
        if path.suffix.lower() == ".dat":
            raise InputError(
                f"{path} is not text. If it holds the samples of a COMTRADE record, put "
                f"{path.stem}.cfg beside it."
            )
        raise InputError(
            f"{path} is not text, Parquet, a workbook, COMTRADE or C37.118, or it is damaged. "
            "Export it as CSV."
        )
    return "utf-8"


def _end_of_rows(text: bytes) -> int:
    """Just after the last line end that is outside quotes."""
    last = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -2) + 1
    end, quotes = last, text.count(b'"', 0, last) if b'"' in text else 0
    for _ in range(_QUOTED_LINES):
        if quotes % 2 == 0:
            return end or last
        earlier = text.rfind(b"\n", 0, end - 1) + 1
        end, quotes = earlier, quotes - text.count(b'"', earlier, end)
    return last


def _check_lines(path: Path, text: bytes, rest: bytes) -> None:
    start = 0
    while len(text) - start > LONGEST_LINE_BYTES:
        stop = start + LONGEST_LINE_BYTES + 1
        if not (start := text.rfind(b"\n", start, stop) + 1 or text.rfind(b"\r", start, stop) + 1):
            rest = text
            break
    if len(rest) > LONGEST_LINE_BYTES:
        raise InputError(
            f"{path} has a line of over {LONGEST_LINE_BYTES // 2**20} MB, which is the limit. "
            "Check that it is a table, with a row for each time."
        )


def _with_line_feeds(text: bytes) -> bytes:
    """Also drops the marks and padding that joined or fixed-width files have within them."""
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\xef" in text:
        text = text.replace(codecs.BOM_UTF8, b"")
    return text.removesuffix(b"\x1a")
