"""A background process that outlives the command that started it.

The process inherits a lock on its pid file, which the system frees when it and its children are
gone. So a stale file is never believed, and a pid that was used again is never signalled.
"""

import errno
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catalog.domain.errors import ServiceError
from pmucat.services.home import Home

#: Long enough for PostgreSQL to replay its log after a crash, on a slow disk.
START_TIMEOUT_S = 300.0
_LEFTOVER_TIMEOUT_S = 60.0
_POLL_S = 0.02
_LOG_LIMIT_BYTES = 20_000_000


def wait_until(condition: Callable[[], bool], timeout_s: float, poll_s: float = _POLL_S) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(poll_s)
    return True


def accepts(path: Path) -> bool:
    """Whether a server listens on this Unix socket."""
    with socket.socket(socket.AF_UNIX) as client:
        return client.connect_ex(str(path)) == 0


@dataclass(frozen=True)
class Daemon:
    """Hold `home.locked(name)` while starting or stopping it."""

    home: Home
    name: str

    @property
    def log(self) -> Path:
        return self.home.root / "logs" / f"{self.name}.log"

    @property
    def _pid_file(self) -> Path:
        return self.home.root / "run" / f"{self.name}.pid"

    def _locking_pid(self) -> int | None:
        """The pid that was started, for as long as it or one of its children lives."""
        try:
            with self._pid_file.open() as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    return int(file.read() or 0) or None
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            pass
        return None

    def was_started(self) -> bool:
        """Whether it is meant to be running."""
        return self._pid_file.exists()

    def pid(self) -> int | None:
        """The pid of the main process, if it runs."""
        import psutil

        with suppress(psutil.NoSuchProcess):
            if (pid := self._locking_pid()) and psutil.Process(pid).status() != "zombie":
                return pid
        return None

    def start(self, command: Sequence[str | Path], **options: Any) -> None:
        """Start it, with further options of `subprocess.Popen`. It must not be running."""
        self.clear_leftovers()
        self.home.folder("logs")
        self.trim_log()
        with self._pid_file.open("w") as pid_file, self.log.open("ab") as log:
            fcntl.flock(pid_file, fcntl.LOCK_EX)
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[pid_file.fileno()],
                start_new_session=True,
                **options,
            )
            pid_file.write(str(process.pid))
        threading.Thread(target=process.wait, daemon=True).start()  # leaves no zombie

    @contextmanager
    def recorded_as_this_process(self) -> Iterator[None]:
        """Let `stop` find a process that runs in the foreground."""
        self.home.folder("run")
        with self._pid_file.open("w") as pid_file:
            fcntl.flock(pid_file, fcntl.LOCK_EX)
            pid_file.write(str(os.getpid()))
            pid_file.flush()
            try:
                yield
            finally:
                self.forget()

    def forget(self) -> None:
        """It is no longer meant to be running."""
        self._pid_file.unlink(missing_ok=True)

    def wait_ready(self, is_ready: Callable[[], bool], poll_s: float = _POLL_S) -> None:
        wait_until(lambda: is_ready() or not self.pid(), START_TIMEOUT_S, poll_s)
        if not is_ready():
            raise self.failure()

    def failure(self) -> ServiceError:
        lines = self.log.read_text(errors="replace").splitlines() if self.log.exists() else []
        if any(os.strerror(errno.ENOSPC) in line for line in lines[-5:]):
            return ServiceError(
                f"The {self.name} cannot start, as the disk of {self.home.root} is full. Free "
                "some space there, but delete nothing in that folder. Then run the command again."
            )
        return ServiceError(
            f"The {self.name} did not start. Its log, {self.log}, ends:\n" + "\n".join(lines[-5:])
        )

    def stop(self, *signals: signal.Signals, patience_s: float = 60.0) -> bool:
        """Send each signal in turn until it has gone, and at last kill it. Was it running?"""
        was_running = self.pid() is not None
        for sent in signals:
            if pid := self.pid():
                with suppress(ProcessLookupError):
                    os.kill(pid, sent)
                wait_until(lambda: not self.pid(), patience_s)
        self.clear_leftovers()
        self.forget()
        return was_running

    def clear_leftovers(self) -> None:
        """End what remains of an earlier start, such as the children of a killed process."""
        if pid := self._locking_pid():
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)
        if not wait_until(lambda: not self._locking_pid(), _LEFTOVER_TIMEOUT_S):
            raise ServiceError(
                f"Processes of an earlier {self.name} are still busy. They hold "
                f"{self._pid_file} open: wait for them or end them, then try again."
            )

    def trim_log(self) -> None:
        """Move a long log's text aside. The file stays, as the process appends to it."""
        if self.log.exists() and self.log.stat().st_size > _LOG_LIMIT_BYTES:
            shutil.copyfile(self.log, self.log.with_suffix(".log.1"))
            os.truncate(self.log, 0)
