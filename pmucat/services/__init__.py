"""The database and the broker: outside servers where a URL names them, embedded ones otherwise."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from catalog.db import connection, schema
from catalog.domain.errors import InputError, PmucatError
from pmucat.services.home import Home
from pmucat.services.postgres import OpenPort, Postgres
from pmucat.services.valkey import Valkey

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from workers.runtime.app import Broker

#: PostgreSQL writes its log in files of 16 MB, and stops if it cannot make the next one.
_LEAST_FREE_BYTES = 64_000_000

_migrated: set[str] = set()


def outside_database_url() -> str | None:
    return connection.plain_url(os.environ.get("PMUCAT_DATABASE_URL", "")) or None


def running_database_url() -> str:
    """The URL of a running database, whatever its schema."""
    if url := outside_database_url():
        return url
    embedded = Postgres(Home.chosen())
    embedded.start()
    return embedded.url()


def database_url() -> str:
    """The URL of a running, migrated database, as libpq takes it. It may hold a password."""
    url = running_database_url()
    if url not in _migrated:
        upgraded = schema.upgrade(url)
        _migrated.add(url)
        if upgraded:
            from pmucat.services import upgrading

            upgrading.start_queued_jobs(url)
    return url


@contextmanager
def session() -> Iterator["Session"]:
    """A session on the catalog, which commits on exit."""
    from catalog.db import database

    with database.session(database_url()) as db:
        yield db


def diagnosed(error: PmucatError) -> PmucatError:
    """The error, or else the full disk that brought the embedded database down.

    A server that cannot write its log drops every connection, and tells only one of them why.
    """
    if not isinstance(error, connection.DatabaseAwayError) or outside_database_url():
        return error
    data = Postgres(Home.chosen()).data
    if not data.exists() or (free := shutil.disk_usage(data).free) >= _LEAST_FREE_BYTES:
        return error
    return connection.DiskFullError(
        f"The database stopped, as its disk is full: {free / 1e6:.0f} MB are free at {data}. "
        "Nothing is half-written. Free some space outside that folder, then run the command again."
    )


def outside_broker_url() -> str | None:
    return os.environ.get("PMUCAT_BROKER_URL") or None


def broker() -> "Broker":
    """The broker, which has just answered."""
    from workers.runtime.app import Broker

    found = Broker(outside_broker_url() or _running_embedded_broker_url())
    found.check()
    return found


def ensure_broker() -> None:
    """Check the outside broker, or start the embedded one. The latter does not import Celery."""
    if outside_broker_url():
        broker()
    else:
        _running_embedded_broker_url()


def _running_embedded_broker_url() -> str:
    embedded = Valkey(Home.chosen())
    embedded.start()
    return embedded.url()


def open_port(port: int | None, role: str) -> None:
    """Let `role` log in to the embedded database on a loopback port, by its password.

    None closes the port. The choice survives restarts, and a change restarts the database.
    """
    if outside_database_url():
        raise InputError(
            "Only the embedded database's port can be opened or closed. Connect to the server "
            "in PMUCAT_DATABASE_URL as it is."
        )
    Postgres(Home.chosen()).set_open_port(None if port is None else OpenPort(port, role))
