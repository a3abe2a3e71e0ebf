"""Which workers and schedulers are there. Each keeps a connection open, named after itself.

The server forgets a connection as soon as its process dies, so there is no list to go stale.
"""

import os
import re
import socket
from dataclasses import dataclass

from psycopg2.extensions import cursor as Cursor  # noqa: N812

_PREFIX = "pmucat on"
_HOST_LENGTH = 32
#: A process that has been silent for this long hangs, and the server drops its connection.
_SILENCE = "45s"
#: The duty of a scheduler. A worker's duty is the name of its queue.
SCHEDULER = "scheduler"


@dataclass(frozen=True)
class RegisteredProcess:
    duty: str
    processes: int
    name: str


def own_name() -> str:
    return f"{os.getpid()}@{_host()}"


def is_here(name: str) -> bool:
    return name.partition("@")[2] == _host()


def _host() -> str:
    """Short and plain enough for a connection's name, which keeps 63 ASCII characters."""
    return re.sub(r"[^!-~]", "_", socket.gethostname())[-_HOST_LENGTH:]


def announce(cursor: Cursor, duty: str, processes: int = 1) -> None:
    """Be listed, from the commit on, for as long as this connection lasts and is used."""
    name = f"{_PREFIX} {duty} {processes} {own_name()}"
    cursor.execute("SET application_name = %s", (name,))
    for timeout in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
        cursor.execute(f"SET {timeout} = %s", (_SILENCE,))


def members(cursor: Cursor, duty: str | None = None) -> list[RegisteredProcess]:
    cursor.execute(
        """
        SELECT pg_stat_clear_snapshot();
        SELECT application_name FROM pg_stat_activity
        WHERE datname = current_database() AND application_name ~ %s ORDER BY 1
        """,
        (rf"^{_PREFIX} \w+ \d+ \S+$",),
    )
    words = (name.removeprefix(_PREFIX).split() for (name,) in cursor.fetchall())
    every = [RegisteredProcess(served, int(processes), name) for served, processes, name in words]
    return [member for member in every if duty in (None, member.duty)]
