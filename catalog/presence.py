"""Which workers and schedulers are there. Each keeps a connection open, named after itself.

The server forgets a connection as soon as its process dies, so there is no list to go stale.
"""

import os
import re
import socket
from dataclasses import dataclass

from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

_PREFIX = "pmucat on"
_HOST_LENGTH = 32
#: A process that has been silent for this long hangs, and the server drops its connection.
_SILENCE = "45s"
#: The duty of a scheduler. A worker's duty is the name of its queue.
SCHEDULER = "scheduler"


@dataclass(frozen=True)
class Member:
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


def announce(db: Session, duty: str, processes: int = 1) -> None:
    """Be listed for as long as this dedicated session lasts and is used."""
    name = f"{_PREFIX} {duty} {processes} {own_name()}"
    db.execute(select(func.set_config("application_name", name, False)))
    for timeout in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
        db.execute(select(func.set_config(timeout, _SILENCE, False)))
    db.commit()


def members(db: Session, duty: str | None = None) -> list[Member]:
    db.execute(select(func.pg_stat_clear_snapshot()))
    names = text("""
        SELECT application_name FROM pg_stat_activity
        WHERE datname = current_database() AND application_name ~ :pattern ORDER BY 1
    """)
    found = db.scalars(names, {"pattern": rf"^{_PREFIX} \w+ \d+ \S+$"})
    words = (name.removeprefix(_PREFIX).split() for name in found)
    every = [Member(served, int(processes), name) for served, processes, name in words]
    return [member for member in every if duty in (None, member.duty)]
