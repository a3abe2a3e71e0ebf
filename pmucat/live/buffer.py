"""Frames wait on disk until they are stored, as raw streams that `ingest` can also read."""

import errno
import hashlib
import os
import shutil
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from catalog.domain.errors import InputError, ServiceError
from catalog.readers.c37118.stream import Description, FrameRun
from pmucat.live import messages
from pmucat.services.home import Home

#: A part is stored in one go.
PART_BYTES = 4 << 20
#: The embedded database may share the disk, and must not find it full.
LEAST_FREE_BYTES = 256 << 20
#: While the disk is full, this much waits in memory: 45 minutes of 60 PMUs at 30 frames a second.
MOST_HELD_BYTES = 128 << 20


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
        self._held: deque[FrameRun] = deque()
        self._held_bytes = 0
        #: Frames for which neither the disk nor the memory had room.
        self.lost_frames = 0
        #: Why frames wait in memory; empty while they do not.
        self.trouble = ""

    @property
    def has_backlog(self) -> bool:
        """Whether any part waits, besides the one being written."""
        return bool(self._closed_parts)

    @property
    def held_frames(self) -> int:
        """Those that wait in memory."""
        return sum(len(run.frames) for run in self._held)

    def append(self, run: FrameRun) -> None:
        with self._turn:
            self._write_held(LEAST_FREE_BYTES)
            if self._held_bytes < MOST_HELD_BYTES:
                self._held.append(run)
                self._held_bytes += sum(map(len, run.frames))
                self._write_held(LEAST_FREE_BYTES)
            else:
                self.lost_frames += len(run.frames)
                self._report(f"the disk of {self.folder} is full, and frames are being lost")

    def write_held(self) -> None:
        """At the end, rather than lose what waits in memory, use the last of the disk."""
        with self._turn:
            self._write_held(0)

    def oldest(self) -> Path | None:
        with self._turn:
            self._write_held(LEAST_FREE_BYTES)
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

    def discard(self) -> None:
        while self.oldest():
            self.drop_oldest()

    def close(self) -> None:
        with self._turn:
            self._end_part()
        self._claim.release()

    def _write_held(self, least_free_bytes: int) -> None:
        try:
            while self._held:
                self._write(self._held[0], least_free_bytes)
                self._held_bytes -= sum(map(len, self._held.popleft().frames))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise ServiceError(
                    f"Cannot buffer the stream in {self.folder}: {error.strerror}. Mend that and "
                    "listen again, which stores what is buffered."
                ) from error
            # The run is written again in full. Frames that the part has of it change nothing.
            self._end_part()
            if not self.trouble:
                self._report(f"the disk of {self.folder} is full, so frames wait in memory")
        else:
            if self.trouble:
                self.trouble = ""
                messages.say("The disk has room again.")

    def _write(self, run: FrameRun, least_free_bytes: int) -> None:
        data, file = b"".join(run.frames), self._file
        if file and run.description is self._description and file.tell() <= PART_BYTES:
            file.write(data)
            file.flush()
            return
        if file:
            os.fsync(file.fileno())  # it was not taken in time, so it may have long to wait
        self._end_part()
        if shutil.disk_usage(self.folder).free < least_free_bytes:
            raise OSError(errno.ENOSPC, "Little space is left")
        path = self.folder / f"{self._number + 1:012}.c37"
        try:
            path.write_bytes(run.description.frames + data)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        self._number += 1
        self._file, self._description = path.open("ab"), run.description

    def _end_part(self) -> None:
        if file := self._file:
            self._file = None
            self._closed_parts.append(Path(file.name))
            with suppress(OSError):  # from a write that has failed, and is made again
                file.close()

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            messages.say(f"{trouble[0].upper()}{trouble[1:]}. Free {LEAST_FREE_BYTES >> 20} MiB.")
