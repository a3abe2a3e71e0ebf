"""Frames wait on disk until they are stored, as raw streams that `ingest` can also read."""

import hashlib
import os
import shutil
import threading
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from catalog.domain.errors import InputError, ServiceError
from catalog.readers.c37118.stream import Description, Run
from pmucat.services.home import Home

#: A part is stored in one transaction.
PART_BYTES = 4 << 20
#: The embedded database may share the disk, and must not find it full.
LEAST_FREE_BYTES = 256 << 20


class Buffer:
    """One thread appends, and another takes the oldest part and deletes it once it is stored.

    A buffer is found again by the words of its `identity`, and serves one process at a time.
    """

    def __init__(self, home: Home, *identity: str) -> None:
        name = hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
        self.folder = home.folder("buffers") / name
        self.folder.mkdir(exist_ok=True)
        self._claim = FileLock(self.folder.with_suffix(".lock"))
        try:
            self._claim.acquire(blocking=False)
        except Timeout:
            raise InputError(
                "Another `pmucat listen` takes this stream into this source. Stop that one first."
            ) from None
        self._turn = threading.Lock()
        self._file: BinaryIO | None = None
        self._description: Description | None = None
        self._closed_parts = sorted(self.folder.glob("[0-9]*.c37"))
        self._number = int(self._closed_parts[-1].stem) if self._closed_parts else 0

    @property
    def has_backlog(self) -> bool:
        """Whether any part waits, besides the one being written."""
        return bool(self._closed_parts)

    def append(self, run: Run) -> None:
        try:
            with self._turn:
                file = self._file
                if not file or run.description is not self._description or file.tell() > PART_BYTES:
                    file = self._begin_part(run.description)
                file.write(b"".join(run.frames))
                file.flush()
        except OSError as error:
            raise self._full(error.strerror) from error

    def oldest(self) -> Path | None:
        with self._turn:
            if not self._closed_parts:
                self._end_part()
            return self._closed_parts[0] if self._closed_parts else None

    def drop_oldest(self) -> None:
        with self._turn:
            self._closed_parts.pop(0).unlink(missing_ok=True)

    def set_oldest_aside(self) -> Path:
        """Keep a part that cannot be stored, where it no longer holds up the others."""
        with self._turn:
            part = self._closed_parts.pop(0)
            stamp = part.stat().st_mtime_ns
            return part.rename(part.with_name(f"refused-{stamp}.c37"))

    def close(self) -> None:
        with self._turn:
            self._end_part()
        self._claim.release()

    def _begin_part(self, description: Description) -> BinaryIO:
        if self._file:
            os.fsync(self._file.fileno())  # it was not taken in time, so it may have long to wait
        self._end_part()
        if shutil.disk_usage(self.folder).free < LEAST_FREE_BYTES:
            raise self._full(f"under {LEAST_FREE_BYTES >> 20} MiB are free")
        self._number += 1
        self._file = (self.folder / f"{self._number:012}.c37").open("wb")
        self._description = description
        self._file.write(description.frames)
        return self._file

    def _end_part(self) -> None:
        if file := self._file:
            self._file = None
            self._closed_parts.append(Path(file.name))
            file.close()

    def _full(self, cause: str | None) -> ServiceError:
        return ServiceError(
            f"Cannot buffer the stream in {self.folder}: {cause}. Free some space and listen "
            "again, which stores what is buffered."
        )
