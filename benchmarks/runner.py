"""Runs the real command line on a catalog of its own. Tests and benchmarks share it."""

import io
import os
import signal
import socket
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from psycopg2.extras import RealDictCursor

from catalog.db import connection, schema
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres

PROJECT = Path(__file__).parents[1]
#: Every home shares one cache of compiled code, so that only the first worker compiles.
NUMBA_CACHE = os.environ.get("NUMBA_CACHE_DIR", str(PROJECT / ".numba_cache"))
#: Only there to end a hang: far above what any command takes on a busy machine.
PATIENCE_S = 900
#: The commit of version 0.1.
RELEASE = "45450e8"


def eventually(condition: Callable[[], Any], patience_s: float = 180) -> Any:
    """Wait until `condition` returns something true, and return that."""
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def released_code() -> Path:
    """A folder with that version's packages. It lies in numba's cache, and so stays compiled."""
    folder = Path(NUMBA_CACHE, f"release-{RELEASE}")
    command = "git", "-C", PROJECT, "archive", RELEASE, "pmucat", "workers", "catalog", "migrations"
    archived = subprocess.run(command, capture_output=True, check=False)
    if archived.returncode:
        raise LookupError(f"git's history lacks {RELEASE}: clone it in full")
    with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def listens(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(process: subprocess.Popen[Any], stop: int = signal.SIGTERM) -> Iterator[Any]:
    with process:
        try:
            yield process
        finally:
            process.send_signal(stop)


class Pmucat:
    """`with Pmucat(folder) as pmucat:` stops the services at the end.

    Keyword arguments are further environment variables, such as PMUCAT_DATABASE_URL.
    """

    def __init__(self, home: Path, **variables: str) -> None:
        self.home = home.resolve()
        self.command = [sys.executable, "-m", "pmucat"]
        self.env = {
            **{key: value for key, value in os.environ.items() if not key.startswith("PMUCAT_")},
            "PMUCAT_HOME": str(self.home),
            "NUMBA_CACHE_DIR": NUMBA_CACHE,
            "PYTHONPATH": str(PROJECT),
            **variables,
        }
        self.postgres = Postgres(Home(self.home))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self("down")

    def run(self, *arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
        """Run a command, whatever its exit code. Options are those of `subprocess.run`."""
        defaults = {"capture_output": True, "text": True, "timeout": PATIENCE_S, "env": self.env}
        return subprocess.run([*self.command, *map(str, arguments)], **defaults | options)

    def __call__(self, *arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
        done = self.run(*arguments, **options)
        assert done.returncode == 0, f"pmucat {arguments} failed:\n{done.stdout}\n{done.stderr}"
        return done

    def fails(self, *arguments: object, **options: Any) -> str:
        """Run a command that must be refused with a message and no traceback. Returns that."""
        done = self.run(*arguments, **options)
        assert done.returncode > 0, f"pmucat {arguments} was not refused:\n{done.stdout}"
        assert done.stderr.strip(), "refused without a message"
        assert "Traceback" not in done.stderr, done.stderr
        return done.stderr

    def start(self, *arguments: object, **options: Any) -> subprocess.Popen[str]:
        """Start a command without waiting. Options are those of `subprocess.Popen`."""
        defaults = {"text": True, "env": self.env}
        return subprocess.Popen([*self.command, *map(str, arguments)], **defaults | options)

    @property
    def database_url(self) -> str:
        """Of the running, migrated database."""
        if not (url := self.env.get("PMUCAT_DATABASE_URL")):
            self.postgres.start()
            url = self.postgres.url()
        schema.upgrade(url)
        return url

    def sql(self, query: str, parameters: Any = None) -> list[dict[str, Any]]:
        """Run and commit a statement as the catalog's owner. Values keep their Python types."""
        with (
            closing(connection.connect(self.database_url)) as link,
            link,
            link.cursor(cursor_factory=RealDictCursor) as cursor,
        ):
            cursor.execute(query, parameters)
            return [dict(row) for row in cursor] if cursor.description is not None else []
