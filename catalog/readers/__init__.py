"""Readers of the files that users bring. A new format is one module and one line in `FORMATS`."""

import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from catalog.domain.errors import InputError

if TYPE_CHECKING:
    from catalog.readers.reading import Reading, ReadOptions


class NotARecordingError(InputError):
    """A file that holds no measurements, such as an event log. In a folder it is passed over."""


@dataclass(frozen=True)
class Format:
    """`module` has `read(path, options)`, and is imported only when a file needs it."""

    module: str
    suffixes: tuple[str, ...]
    #: How its files begin, for those under another name.
    magic: tuple[bytes, ...] = ()
    #: Otherwise a map file is applied to what it has read.
    reads_the_map: bool = False


_PCAP = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_C37118_SYNC = tuple(bytes([0xAA, kind << 4 | edition]) for kind in range(6) for edition in (1, 2))

XLS_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

_TABLES = Format(
    "catalog.readers.tables.files",
    (".csv", ".tsv", ".tab", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls"),
    (b"PAR1", XLS_MAGIC),
    reads_the_map=True,
)
_ARCHIVES = Format(
    "catalog.readers.archives",
    (".gz", ".bz2", ".xz", ".zip"),
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ\0", b"PK\x03\x04"),
    reads_the_map=True,
)
_COMTRADE = Format("catalog.readers.comtrade_files", (".cfg", ".cff"))
_C37118 = Format(
    "catalog.readers.c37118.files",
    (".c37", ".bin", ".pcap", ".pcapng", ".cap"),
    (*_PCAP, _PCAPNG, *_C37118_SYNC),
)
FORMATS = (_TABLES, _ARCHIVES, _COMTRADE, _C37118)

_PAPERWORK = ("licence", "license", "readme", "copying", "notice", "changelog", "citation")


def read(path: Path, options: "ReadOptions") -> Iterator["Reading"]:
    """The recordings in a file. Read each one's batches before asking for the next."""
    form = format_of(path)
    readings = import_module(form.module).read(path, options)
    if options.map_file is None or form.reads_the_map:
        yield from readings
    else:
        from catalog.readers import map_file, remapping

        mapped = map_file.read_map(options.map_file, options.encoding)
        yield from (remapping.remapped(reading, mapped) for reading in readings)


def files(paths: Iterable[Path]) -> list[Path]:
    """The named files, and every recording in and below the named folders, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check the path.")
        for file in _recordings_in(path) if path.is_dir() else [path]:
            found.setdefault((_comtrade_config(file) or file).resolve(), file)
    return list(found.values())


def may_be_recording(relative: Path) -> bool:
    """Whether an entry of a folder or an archive has a format's ending and is not paperwork."""
    is_hidden = any(
        part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in relative.parts
    )
    is_known = any(relative.suffix.lower() in form.suffixes for form in FORMATS)
    return is_known and not is_hidden and not relative.name.lower().startswith(_PAPERWORK)


def format_of(path: Path) -> Format:
    """By its first bytes, or else by its ending. Anything else may still be a table."""
    beginning = beginning_of(path)
    if _comtrade_config(path):
        return _COMTRADE
    if is_xlsx(path):
        return _TABLES
    by_magic = (form for form in FORMATS if beginning.startswith(form.magic))
    by_suffix = (form for form in FORMATS if path.suffix.lower() in form.suffixes)
    return next(by_magic, None) or next(by_suffix, _TABLES)


def beginning_of(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the path of a saved file.")
    try:
        with path.open("rb") as file:
            return file.read(len(XLS_MAGIC))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def is_xlsx(path: Path) -> bool:
    if not beginning_of(path).startswith(b"PK"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return path.suffix.lower() in _TABLES.suffixes


def _recordings_in(folder: Path) -> list[Path]:
    inside = sorted(folder.rglob("*"))
    found = [
        path for path in inside if may_be_recording(path.relative_to(folder)) and path.is_file()
    ]
    if not found:
        suffixes = ", ".join(suffix for form in FORMATS for suffix in form.suffixes)
        raise InputError(
            f"The folder {folder} holds no file ending in {suffixes}. "
            "Name a file with another ending by its own path."
        )
    return found


def _comtrade_config(path: Path) -> Path | None:
    if path.suffix.lower() != ".dat":
        return None
    beside = (path.with_suffix(suffix) for suffix in (".cfg", ".CFG", ".Cfg"))
    return next((config for config in beside if config.is_file()), None)
