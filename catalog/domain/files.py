"""Writes a user's file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from catalog.domain.errors import InputError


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
