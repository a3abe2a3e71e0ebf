"""Readers of the files that users bring. A new format is one module and one line in `FORMATS`."""

import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from catalog.domain.errors import InputError

if TYPE_CHECKING:
    from catalog.readers.reading import Reading, ReadOptions


class NotARecordingError(InputError):
    """A file that holds no measurements, such as an event log. In a folder it is passed over."""


@dataclass(frozen=True)
class FileFormat:
    """`module` has `read(path, options)`, and is imported only when a file needs it."""

    module: str
    suffixes: tuple[str, ...]
    #: How its files begin, for those under another name.
    magic: tuple[bytes, ...] = ()


_PCAP = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_C37118_SYNC = tuple(bytes([0xAA, kind << 4 | edition]) for kind in range(6) for edition in (1, 2))

XLS_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
NPY_MAGIC, MAT_MAGIC, HDF5_MAGIC = b"\x93NUMPY", b"MATLAB ", b"\x89HDF\r\n\x1a\n"
ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")

_TABLES = FileFormat(
    "catalog.readers.tables.files",
    (
        *(".csv", ".tsv", ".tab", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls"),
        *ARRAY_SUFFIXES,
        *JSON_SUFFIXES,
    ),
    (b"PAR1", XLS_MAGIC, NPY_MAGIC, MAT_MAGIC, HDF5_MAGIC),
)
ARCHIVES = FileFormat(
    "catalog.readers.archives",
    (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz", ".tbz2", ".txz"),
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ\0", b"PK\x03\x04"),
)
_COMTRADE = FileFormat("catalog.readers.comtrade_files", (".cfg", ".cff"))
_C37118 = FileFormat(
    "catalog.readers.c37118.files",
    (".c37", ".bin", ".pcap", ".pcapng", ".cap", ".pdat", ".pmucapture"),
    (*_PCAP, _PCAPNG, *_C37118_SYNC),
)
FORMATS = (_TABLES, ARCHIVES, _COMTRADE, _C37118)

_PAPERWORK = ("licence", "license", "readme", "copying", "notice", "changelog", "citation")
#: Parts of a COMTRADE record that hold no samples.
_COMPANIONS = (".hdr", ".inf")
#: Older or unfinished copies, and Office's documents, which are zip files.
_NEVER = (".bak", ".old", ".orig", ".tmp", ".part", ".docx", ".pptx", ".odt", ".ods", ".pt")
#: Enough for the rest of one C37.118 frame of the largest size, and two whole ones.
_SNIFFED_BYTES = 3 * 2**16


@dataclass(frozen=True)
class Listing:
    """The files to read, and those in folders that are not in a format of recordings."""

    files: list[Path]
    passed_over: list[Path]


def read(path: Path, options: "ReadOptions") -> Iterator["Reading"]:
    """The recordings in a file, checked. Read each one's batches before asking for the next."""
    from catalog.readers import device_names
    from catalog.readers.checks import clocks, values

    form = format_of(path)
    if form is ARCHIVES:
        yield from import_module(form.module).read(path, options)
        return
    if options.pmu_from:
        options = replace(options, pmu=device_names.from_path(path, options.pmu_from))
    for reading in import_module(form.module).read(path, options):
        # A table has had its values checked, and its stray rows left out, as it was understood.
        is_table = form is _TABLES
        settled = reading if is_table else values.settled(reading, options)
        checked = clocks.with_sound_times(settled, options, finds_outliers=not is_table)
        yield device_names.as_one_pmu(checked, options.pmu) if options.pmu_from else checked


def listing(paths: Iterable[Path]) -> Listing:
    """The named files, and every recording in and below the named folders, each once."""
    found: dict[Path, Path] = {}
    passed_over = []
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check the path.")
        inside = listing_of_folder(path) if path.is_dir() else Listing([path], [])
        if not inside.files:
            suffixes = ", ".join(suffix for form in FORMATS for suffix in form.suffixes)
            raise InputError(
                f"The folder {path} holds no file ending in {suffixes}. "
                "Name a file with another ending by its own path."
            )
        passed_over += inside.passed_over
        for file in inside.files:
            found.setdefault((_comtrade_config(file) or file).resolve(), file)
    return Listing(list(found.values()), [p for p in passed_over if p.resolve() not in found])


def listing_of_folder(folder: Path) -> Listing:
    """Hidden files are left out altogether. A .dat is read through the .cfg beside it."""
    found = Listing([], [])
    for path in sorted(folder.rglob("*")):
        is_part = path.suffix.lower() in (*_COMPANIONS, ".dat") and _config_beside(path)
        if path.is_file() and not is_hidden(path.relative_to(folder)) and not is_part:
            (found.files if _may_be_recording(path) else found.passed_over).append(path)
    return found


def is_hidden(relative: Path) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in relative.parts)


def format_of(path: Path) -> FileFormat:
    """By its content, or else by its ending. Anything else may still be a table."""
    if _comtrade_config(path):
        return _COMTRADE
    by_suffix = (form for form in FORMATS if path.suffix.lower() in form.suffixes)
    return _format_by_content(path) or next(by_suffix, _TABLES)


def beginning_of(path: Path, size: int = len(XLS_MAGIC)) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the path of a saved file.")
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def is_tar(beginning: bytes) -> bool:
    return beginning[257:262] == b"ustar"


def zipped_format(path: Path) -> str | None:
    """`xlsx` or `npz`, which are both zip files."""
    if not beginning_of(path).startswith(b"PK"):
        return None
    suffix = path.suffix.lower()
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return "npz" if suffix == ".npz" else "xlsx" if suffix in _TABLES.suffixes else None
    if "xl/workbook.xml" in names:
        return "xlsx"
    holds_arrays = all(name.endswith(".npy") for name in names) and suffix != ".zip"
    return "npz" if holds_arrays else None


def _format_by_content(path: Path) -> FileFormat | None:
    from catalog.readers.c37118.frames import holds_frames

    beginning = beginning_of(path, _SNIFFED_BYTES)
    if zipped_format(path):
        return _TABLES
    if is_tar(beginning):
        return ARCHIVES
    by_magic = next((form for form in FORMATS if beginning.startswith(form.magic)), None)
    return by_magic or (_C37118 if holds_frames(beginning) else None)


def _may_be_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.name.lower().startswith(_PAPERWORK) or suffix in _NEVER:
        return False
    try:
        return any(suffix in form.suffixes for form in FORMATS) or bool(_format_by_content(path))
    except InputError:
        return False


def _comtrade_config(path: Path) -> Path | None:
    return _config_beside(path) if path.suffix.lower() == ".dat" else None


def _config_beside(path: Path) -> Path | None:
    beside = (path.with_suffix(suffix) for suffix in (".cfg", ".CFG", ".Cfg"))
    return next((config for config in beside if config.is_file()), None)
