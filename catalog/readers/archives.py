"""gzip, bzip2, xz and zip files: unpacked into a temporary folder, and read like any folder."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from catalog import readers
from catalog.domain.errors import InputError
from catalog.readers import NotARecordingError
from catalog.readers.limits import FREE_EXPANSION_BYTES, MOST_ARCHIVE_MEMBERS, MOST_EXPANSION
from catalog.readers.reading import Batch, Reading, ReadOptions

_STREAMS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_SUFFIXES = (".gz", ".bz2", ".xz")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError, OSError)
#: A zip of gzip files is ordinary. Anything deeper is not.
_DEEPEST = 2


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    unpacked = Unpacked(path)
    passed_over: list[str] = []
    is_found = False
    for member in unpacked.members:
        with unpacked.naming():
            try:
                for reading in readers.read(member, options):
                    is_found = True
                    reading.notes.extend(f"Passed over: {reason}" for reason in passed_over)
                    passed_over.clear()
                    name, batches = unpacked.named(reading.name), unpacked.batches(reading)
                    yield replace(reading, name=name, batches=batches)
            except NotARecordingError as error:
                passed_over.append(unpacked.named(str(error)))
    if not is_found:
        raise NotARecordingError(" ".join(passed_over) or f"{path} holds no recording.")


class Unpacked:
    """An archive's files, which are deleted when nothing refers to this any more."""

    def __init__(self, archive: Path) -> None:
        self._archive = archive
        self._folder = Path(tempfile.mkdtemp(prefix="pmucat-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._written = 0
        try:
            self.members = readers.files(self._unpack(archive, self._folder, depth=1))
        except (NotImplementedError, RuntimeError) as error:
            raise InputError(
                f"{archive} is encrypted, or packed in an unusual way. Unpack it first."
            ) from error
        except _DAMAGE as error:
            if getattr(error, "strerror", None):
                raise InputError(
                    f"Cannot unpack {archive} into {self._folder.parent}: {error}. "
                    "Unpack it first, or set TMPDIR to a folder with more room."
                ) from error
            raise InputError(
                f"{archive} is damaged or cut short ({error}). Copy or export it again."
            ) from error

    def named(self, message: str) -> str:
        """The user knows the archive, and not the folder that it was unpacked into."""
        return message.replace(str(self._folder), str(self._archive))

    @contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(self.named(str(error))) from error

    def batches(self, reading: Reading) -> Iterator[Batch]:
        with self.naming():
            yield from reading.batches
        reading.notes[:] = map(self.named, reading.notes)

    def _unpack(self, packed: Path, folder: Path, depth: int) -> list[Path]:
        if depth > _DEEPEST:
            raise InputError(f"{self._archive} holds archives within archives. Unpack it first.")
        folder.mkdir(exist_ok=True)
        with packed.open("rb") as file:
            opener = next(
                (o for magic, o in _STREAMS.items() if file.peek().startswith(magic)), None
            )
            if opener:
                name = packed.stem if packed.suffix.lower() in _SUFFIXES else packed.name
                found = [self._copy(opener(file), folder / name, file if depth == 1 else None)]
            else:
                found = self._unzip(zipfile.ZipFile(file), folder)
        members = []
        for path in found:
            if readers.format_of(path).module != __name__:
                members.append(path)
            else:
                members += self._unpack(path, path.with_name(path.name + "~"), depth + 1)
        return members

    def _unzip(self, archive: zipfile.ZipFile, folder: Path) -> list[Path]:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        entries = [entry for entry in entries if readers.may_be_recording(Path(entry.filename))]
        if len(entries) > MOST_ARCHIVE_MEMBERS:
            raise InputError(
                f"{self._archive} holds over {MOST_ARCHIVE_MEMBERS:,} files. Unpack it first."
            )
        # `extract` writes no more than an entry declares, and nothing outside the folder.
        self._count(sum(entry.file_size for entry in entries), None)
        return sorted(Path(archive.extract(entry, folder)) for entry in entries)

    def _copy(self, stream: BufferedIOBase, path: Path, packed: IO[bytes] | None) -> Path:
        with path.open("wb") as copy:
            while block := stream.read(2**20):
                self._count(len(block), packed.tell() if packed else None)
                copy.write(block)
        return path

    def _count(self, written: int, packed: int | None) -> None:
        self._written += written
        check_expansion(self._archive, self._written, packed or self._archive.stat().st_size)


def check_expansion(path: Path, unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_EXPANSION_BYTES, MOST_EXPANSION * packed):
        raise InputError(
            f"{path} expands to over {MOST_EXPANSION} times its size, which is the limit. "
            "If it does hold measurements, unpack it or save it as CSV first."
        )
