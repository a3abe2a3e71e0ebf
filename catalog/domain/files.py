"""Writes a user's file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from catalog.domain.errors import InputError

_OWNER_ONLY = 0o600
_OPEN_FILES = Path("/proc/self/fd")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a place to write, whose file takes the name `path` only when it is complete."""
    if not path.name or path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    partial = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        if partial.exists():
            partial.unlink()


@contextmanager
def private_file(path: Path) -> Iterator[BinaryIO]:
    """As `whole_file`, for a file that only its owner may read, and that must survive a crash.

    Where the system can, the file has no name until it is complete, so a killed process leaves
    nothing behind.
    """
    with whole_file(path) as partial:
        partial.unlink()
        unnamed = _open_unnamed(path.parent)
        descriptor = unnamed or os.open(partial, os.O_RDWR | os.O_CREAT | os.O_EXCL, _OWNER_ONLY)
        with os.fdopen(descriptor, "w+b") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
            if unnamed:  # naming a descriptor makes Python call linkat, which follows the link
                os.link(_OPEN_FILES / str(unnamed), partial, src_dir_fd=unnamed)
    with suppress(OSError):  # not every file system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _open_unnamed(folder: Path) -> int | None:
    if hasattr(os, "O_TMPFILE") and _OPEN_FILES.is_dir():
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, _OWNER_ONLY)
    return None
