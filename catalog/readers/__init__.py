"""Readers of the files that users bring. A new format is one module and one line in `FORMATS`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from catalog.errors import InputError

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


_PCAP = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_C37118_SYNC = tuple(bytes([0xAA, kind << 4 | edition]) for kind in range(6) for edition in (1, 2))

_TABLES = Format(
    "catalog.readers.tables",
    (
        *(".csv", ".tsv", ".tab", ".txt", ".dat", ".gz", ".bz2", ".xz", ".zip"),
        *(".parquet", ".pq", ".xlsx", ".xlsm", ".xls"),
    ),
)
_COMTRADE = Format("catalog.readers.comtrade_files", (".cfg", ".cff"))
_C37118 = Format(
    "catalog.readers.c37118.files",
    (".c37", ".bin", ".pcap", ".pcapng", ".cap"),
    (*_PCAP, _PCAPNG, *_C37118_SYNC),
)
FORMATS = (_TABLES, _COMTRADE, _C37118)

_PAPERWORK = ("licence", "license", "readme", "copying", "notice", "changelog", "citation")


def read(path: Path, options: "ReadOptions") -> Iterator["Reading"]:
    """The recordings in a file. Read each one's batches before asking for the next."""
    try:
        form = _format_of(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    yield from import_module(form.module).read(path, options)


def files(paths: Iterable[Path]) -> list[Path]:
    """The named files, and every recording in and below the named folders, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check the path.")
        for file in _recordings_in(path) if path.is_dir() else [path]:
            found.setdefault((_comtrade_config(file) or file).resolve(), file)
    return list(found.values())


def is_passed_over(relative: Path) -> bool:
    """Whether an entry of a folder or an archive is hidden, a lock file or paperwork."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts)
    return hidden or relative.name.lower().startswith(_PAPERWORK)


def _recordings_in(folder: Path) -> list[Path]:
    suffixes = [suffix for form in FORMATS for suffix in form.suffixes]
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in suffixes
        and path.is_file()
        and not is_passed_over(path.relative_to(folder))
    ]
    if not found:
        raise InputError(
            f"The folder {folder} holds no file ending in {', '.join(suffixes)}. "
            "Name a file with another ending by its own path."
        )
    return found


def _comtrade_config(path: Path) -> Path | None:
    if path.suffix.lower() != ".dat":
        return None
    beside = (path.with_suffix(suffix) for suffix in (".cfg", ".CFG", ".Cfg"))
    return next((config for config in beside if config.is_file()), None)


def _format_of(path: Path) -> Format:
    with path.open("rb") as file:
        beginning = file.read(8)
    if _comtrade_config(path):
        return _COMTRADE
    by_magic = (form for form in FORMATS if beginning.startswith(form.magic))
    by_suffix = (form for form in FORMATS if path.suffix.lower() in form.suffixes)
    return next(by_magic, None) or next(by_suffix, _TABLES)
