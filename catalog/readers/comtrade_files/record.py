"""Finds the two parts of a record: in a .cfg and its .dat, or in the sections of a .cff."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.readers import code_pages

#: A channel takes under 200 bytes to describe, so this is room for more than any record has.
MAX_CONFIGURATION_BYTES = 16 << 20

# The standard has "--- file type: CFG ---". Recorders vary the dashes, the blanks and the colon.
_SEPARATOR = r"[-=]+[ \t]*file[ _]*type[ \t]*[:=]?[ \t]*"
_SECTION = re.compile(rf"^[ \t]*{_SEPARATOR}([a-z]+)[^\r\n]*", re.I | re.M)
_DATA_SECTION = re.compile(rf"(?<![-=]){_SEPARATOR}dat[^\r\n]*(\r\n|\n|\r)", re.I)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Record:
    """`text` is the configuration. The samples lie in `data`, from byte `offset` to its end."""

    path: Path
    text: str
    data: Path
    offset: int = 0
    #: The encoding of the samples, if they are text and the configuration's file shows it.
    data_encoding: str | None = None


def find(path: Path, encoding: str | None, notes: list[str]) -> Record:
    if path.suffix.lower() == ".cff":
        return _combined(path, encoding, notes)
    config = path if path.suffix.lower() == ".cfg" else _beside(path, ".cfg")
    data = path if path.suffix.lower() == ".dat" else _beside(path, ".dat")
    if config.stat().st_size > MAX_CONFIGURATION_BYTES:
        raise InputError(
            f"{config} is larger than {MAX_CONFIGURATION_BYTES >> 20} MiB, the limit for a "
            "COMTRADE configuration. Check that it is the record's .cfg file."
        )
    return Record(config, _text(config, config.read_bytes(), encoding, notes), data)


def unicode_form(beginning: bytes) -> str | None:
    """The encoding that a byte-order mark, or the NULs of unmarked UTF-16, give away."""
    if marked := next((name for mark, name in _MARKS.items() if beginning.startswith(mark)), None):
        return marked
    for name, high_bytes in (("utf-16-le", beginning[1:8:2]), ("utf-16-be", beginning[0:8:2])):
        if high_bytes == bytes(4):
            return name
    return None


def _beside(path: Path, suffix: str) -> Path:
    wanted = path.with_suffix(suffix)
    if wanted.is_file():
        return wanted
    for other in sorted(path.parent.iterdir()):
        if other.name.lower() == wanted.name.lower() and other.is_file():
            return other
    raise InputError(
        f"{path} is half of a COMTRADE record, and {wanted.name} is not beside it. "
        "Put the .cfg and the .dat in one folder, under one name."
    )


def _combined(path: Path, encoding: str | None, notes: list[str]) -> Record:
    with path.open("rb") as file:
        beginning = file.read(MAX_CONFIGURATION_BYTES)
    form = unicode_form(beginning) or "utf-8"
    # Latin-1 keeps one character a byte, so that binary samples do not disturb the search.
    searched_as = "latin-1" if form == "utf-8" else form
    marker = _DATA_SECTION.search(beginning.decode(searched_as, "replace"))
    if marker is None:
        raise InputError(
            f"{path} has no line '--- file type: DAT ... ---', so it is not a whole .cff file. "
            "Copy or export it again."
        )
    offset = len(marker.string[: marker.end()].encode(searched_as))
    text = _text(path, beginning[:offset], encoding, notes)
    _, *parts = _SECTION.split(text)
    sections = dict(zip(map(str.upper, parts[::2]), parts[1::2], strict=True))
    if "CFG" not in sections:
        raise InputError(
            f"{path} has no line '--- file type: CFG ---', so it is not a whole .cff file. "
            "Copy or export it again."
        )
    return Record(path, sections["CFG"].removeprefix("\n"), path, offset, form)


def _text(path: Path, raw: bytes, encoding: str | None, notes: list[str]) -> str:
    try:
        text = raw.decode(unicode_form(raw) or encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path} is not text in {encoding}. Check --encoding.") from error
        text = code_pages.as_utf8(raw, notes).decode()  # only names can be affected
    return re.sub(r"\r+\n?", "\n", re.sub("[\ufeff\x1a\x00]", "", text))
