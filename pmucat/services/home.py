"""PMUCAT_HOME: where the embedded services keep their data, sockets and logs."""

import fcntl
import hashlib
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from catalog.domain.errors import ServiceError

#: A socket's path ends at 104 bytes on macOS, and its own name needs some of them.
_SOCKET_FOLDER = re.compile(r"[A-Za-z0-9_./-]{1,80}")


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def chosen(cls) -> "Home":
        shared = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share")
        return cls(Path(os.environ.get("PMUCAT_HOME") or shared / "pmucat").expanduser().resolve())

    @property
    def scratch(self) -> "Home":
        """A home within this one, for a database that is needed only while a command runs."""
        return Home(self.root / "scratch")

    def folder(self, name: str) -> Path:
        """A private folder of the home, made if need be."""
        path = self.root / name
        try:
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.mkdir(mode=0o700, exist_ok=True)
            usable = os.access(path, os.W_OK | os.X_OK)
        except OSError:
            usable = False
        if not usable:
            raise ServiceError(
                f"Cannot write in {self.root}. Set PMUCAT_HOME to a folder of your own."
            )
        return path

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Let one process at a time start or stop the service of this name."""
        with (self.folder("run") / f"{name}.lock").open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield


def socket_address(folder: Path) -> Path:
    """A short, plain path to a folder of sockets: the folder itself, or else a link to it."""
    if _SOCKET_FOLDER.fullmatch(str(folder)):
        return folder
    link = temporary_folder() / hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    with suppress(FileExistsError):
        link.symlink_to(folder)
    return link


def temporary_folder() -> Path:
    """A folder with a short path, in which only this user can write.

    It ignores TMPDIR, which may be long, and may differ between two commands.
    """
    folder = Path(f"/tmp/pmucat-{os.geteuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o022:
        raise ServiceError(f"Others can write in {folder}. Have it removed, and try again.")
    return folder
