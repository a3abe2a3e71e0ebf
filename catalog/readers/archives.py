"""gzip, bzip2, xz, zip and tar files: unpacked into a temporary folder, and read like any other."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from catalog import readers
from catalog.domain.errors import InputError
from catalog.readers import NotARecordingError, device_names
from catalog.readers.limits import FREE_EXPANSION_BYTES, MOST_ARCHIVE_MEMBERS, MOST_EXPANSION
from catalog.readers.reading import Batch, Reading, ReadOptions

_STREAMS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_SUFFIXES = (".gz", ".bz2", ".xz")
_DAMAGE = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    ValueError,
    OSError,
)
_TAR_HEADER = 512
#: A zip of gzip files is ordinary. Anything deeper is not.
_DEEPEST = 2


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    unpacked = UnpackedArchive(path)
    if options.pmu_from == "folder" and unpacked.is_one_file:
        options = replace(options, pmu=device_names.from_path(path, "folder"), pmu_from=None)
    with unpacked.naming():
        by_file, notes = device_names.options_by_file(unpacked.members, options)
    notes += [
        f"Passed over: {name} is not named like a recording." for name in unpacked.passed_over
    ]
    told: list[str] | None = None
    for member, own in by_file.items():
        with unpacked.naming():
            try:
                for reading in readers.read(member, own):
                    told = reading.notes
                    told += notes
                    notes = []
                    name, batches = unpacked.named(reading.name), unpacked.batches(reading)
                    yield replace(reading, name=name, batches=batches)
            except NotARecordingError as error:
                notes.append(f"Passed over: {unpacked.named(str(error))}")
    if told is None:
        reasons = (note.removeprefix("Passed over: ") for note in notes)
        raise NotARecordingError(" ".join(reasons) or f"{path} holds no recording.")
    told += notes


class UnpackedArchive:
    """An archive's files, which are deleted when nothing refers to this any more."""

    def __init__(self, archive: Path) -> None:
        self._archive = archive
        temporary = Path(tempfile.mkdtemp(prefix="pmucat-"))
        weakref.finalize(self, shutil.rmtree, temporary, ignore_errors=True)
        # Under the archive's name, since a folder's name may be that of a PMU.
        self._folder = temporary / (archive.name.partition(".")[0] or "archive")
        self._written = 0
        #: Whether it is one compressed file, and not an archive of files.
        self.is_one_file = False
        #: The files in it that are not in a format of recordings, as the user knows them.
        self.passed_over: list[str] = []
        try:
            self.members = self._unpack(archive, self._folder, depth=1)
        except (NotImplementedError, RuntimeError) as error:
            raise InputError(
                f"{archive} is encrypted, or packed in an unusual way. Unpack it first."
            ) from error
        except _DAMAGE as error:
            if getattr(error, "strerror", None):
                raise InputError(
                    f"Cannot unpack {archive} into {temporary.parent}: {error}. "
                    "Unpack it first, or set TMPDIR to a folder with more room."
                ) from error
            raise InputError(
                f"{archive} is damaged or cut short ({error}). Copy or export it again."
            ) from error

    def origin(self, member: Path) -> Path:
        """A member's path as the user knows it."""
        return self._archive if self.is_one_file else Path(self.named(str(member)))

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
            start = file.peek(_TAR_HEADER)
            opener = next((o for magic, o in _STREAMS.items() if start.startswith(magic)), None)
            stream = opener(file) if opener else file
            holds_tar = readers.is_tar(stream.read(_TAR_HEADER))
            stream.seek(0)
            if opener and not holds_tar:
                name = packed.stem if packed.suffix.lower() in _SUFFIXES else packed.name
                found = [self._copy(stream, folder / name, file if depth == 1 else None)]
            else:
                if holds_tar:
                    self._untar(stream, folder)
                else:
                    self._unzip(file, folder)
                inside = readers.listing_of_folder(folder)
                found = inside.files
                self.passed_over += (self.named(str(path)) for path in inside.passed_over)
        members = []
        for path in found:
            if readers.format_of(path) is not readers.ARCHIVES:
                members.append(path)
            else:
                members += self._unpack(path, path.with_name(path.name + "~"), depth + 1)
        self.is_one_file = bool(opener) and not holds_tar and members == found
        return members

    def _unzip(self, file: IO[bytes], folder: Path) -> None:
        archive = zipfile.ZipFile(file)
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        entries = [entry for entry in entries if not readers.is_hidden(Path(entry.filename))]
        self._check_members(len(entries))
        # `extract` writes no more than an entry declares, and nothing outside the folder.
        self._count(sum(entry.file_size for entry in entries), None)
        for entry in entries:
            archive.extract(entry, folder)

    def _untar(self, stream: BufferedIOBase, folder: Path) -> None:
        """Only plain files are written, and only inside the folder."""
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            for number, entry in enumerate(archive, 1):
                self._check_members(number)
                self._count(entry.size, None)
                parts = [
                    part
                    for part in PurePosixPath(entry.name).parts
                    if part not in ("/", "//", "..")
                ]
                if parts and entry.isfile() and (content := archive.extractfile(entry)):
                    path = folder.joinpath(*parts)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with path.open("wb") as copy:
                        shutil.copyfileobj(content, copy)
        while block := stream.read(2**20):  # a compressed stream's checksum is at its end
            self._count(len(block), None)

    def _check_members(self, count: int) -> None:
        if count > MOST_ARCHIVE_MEMBERS:
            raise InputError(
                f"{self._archive} holds over {MOST_ARCHIVE_MEMBERS:,} files. Unpack it first."
            )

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
