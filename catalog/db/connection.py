"""Plain connections to PostgreSQL, and its failures in words. Light: no SQLAlchemy."""

import errno
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg2
from psycopg2 import errors
from psycopg2.extensions import connection as Connection  # noqa: N812
from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.extensions import make_dsn, parse_dsn
from psycopg2.sql import Composable

from catalog.domain.errors import ServiceError

_SCHEME = re.compile(r"^postgres(ql)?(\+\w+)?://")
_STARTING = re.compile("starting up|in recovery mode|not yet accepting")
_STARTING_PATIENCE_S = 10.0
_NO_SPACE = re.compile("No space left on device|Disk quota exceeded")
_LAST_WORDS = re.compile("(?:FATAL|PANIC): +(.+)")
_DEFAULTS = {
    "application_name": "pmucat",
    "client_encoding": "UTF8",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
}
# With keepalives, the server frees the locks of a machine that lost power within a minute.
# The last setting lets samples be replaced in compressed chunks; it is inert without TimescaleDB.
_SESSION_SETTINGS = """
    SET timezone = 'UTC'; SET extra_float_digits = 3; SET intervalstyle = 'postgres';
    SET idle_session_timeout = 0;
    SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3;
    SET timescaledb.max_tuples_decompressed_per_dml_transaction = 0
"""


class DatabaseAwayError(ServiceError):
    """The database cannot be reached, or dropped the connection. Trying again may help."""


class DiskFullError(ServiceError):
    """The database has no room to write. Trying again helps once there is."""


#: Troubles that pass: with another transaction, or with the server's memory, slots or disk.
_PASSING = (
    DatabaseAwayError,
    DiskFullError,
    errors.DeadlockDetected,
    errors.SerializationFailure,
    errors.LockNotAvailable,
    errors.InsufficientResources,
    errors.DiskFull,
    errors.OutOfMemory,
    errors.TooManyConnections,
    errors.IoError,
)


def plain_url(url: str) -> str:
    """The URL as libpq takes it, without the name of a driver."""
    return _SCHEME.sub("postgresql://", url.strip())


def settings(url: str) -> dict[str, str]:
    """The URL's parts, by libpq's names. The error quotes none: any may hold the password."""
    try:
        parts: dict[str, str] = parse_dsn(plain_url(url))
    except (psycopg2.Error, ValueError):
        parts = {}
    host = parts.get("host", "")
    spilled = "@" in parts.get("dbname", "") or ("@" in host and not host.startswith("/"))
    if not parts or spilled or not re.fullmatch(r"[\d,]*", parts.get("port", "")):
        raise ServiceError(
            "The database URL cannot be read. Set PMUCAT_DATABASE_URL to "
            "postgresql://USER:PASSWORD@HOST:PORT/DATABASE, and percent-encode any @ / ? or % "
            "in the password."
        )
    return parts


def describe(url: str) -> str:
    """Where the database is, without the password."""
    parts = settings(url)
    port = f":{parts['port']}" if "port" in parts else ""
    return f"{parts.get('dbname', 'the default database')} at {parts.get('host', 'local')}{port}"


def connect(url: str) -> Connection:
    """A connection that shows times in UTC."""
    parts = _DEFAULTS | settings(url)
    try:
        opened = _connect_patiently(make_dsn(None, **parts))
        with opened, opened.cursor() as cursor:
            cursor.execute(_SESSION_SETTINGS)
    except psycopg2.Error as error:
        raise DatabaseAwayError(
            f"Cannot connect to the database {describe(url)}: {first_line(error)}. "
            "Check that the server runs, and the address, user and password in "
            "PMUCAT_DATABASE_URL."
        ) from None
    return opened


def _connect_patiently(dsn: str) -> Connection:
    """Wait a little for a server that says it is starting."""
    deadline = time.monotonic() + _STARTING_PATIENCE_S
    while True:
        try:
            return psycopg2.connect(dsn)
        except psycopg2.OperationalError as error:
            if not _STARTING.search(str(error)) or time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def copy(cursor: Cursor, statement: str | bytes | Composable, file: Any, size: int = 8192) -> None:
    """`copy_expert`, with the server's last words if it goes down meanwhile, as on a full disk.

    psycopg2 then prints the server's error as a traceback, and raises only "invalid socket".
    """
    usual_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        if not isinstance(error.__cause__, psycopg2.Error):
            usual_hook(kind, error, trace)

    sys.excepthook = hook
    try:
        cursor.copy_expert(statement, file, size)
    except psycopg2.Error as error:
        said = (
            None if error.pgcode else _LAST_WORDS.search(cursor.connection.info.error_message or "")
        )
        if said:
            raise psycopg2.OperationalError(said[1]) from None
        raise
    finally:
        sys.excepthook = usual_hook


def first_line(error: BaseException) -> str:
    """The driver's own words, without the statement and values that SQLAlchemy adds."""
    lines = str(_driver_error(error)).strip().splitlines() or [type(error).__name__]
    return re.sub(r"^connection to server .*? failed: (FATAL: +)?", "", lines[0]).rstrip(".")


def _driver_error(error: BaseException) -> BaseException:
    return getattr(error, "orig", None) or error


def _is_lost_connection(error: BaseException) -> bool:
    if not isinstance(error, psycopg2.Error):
        return False
    if error.pgcode:  # 08 is a connection exception; 57P is a shutdown or a crash
        return error.pgcode.startswith(("08", "57P"))
    return type(error) in (
        psycopg2.OperationalError,
        psycopg2.InterfaceError,
        psycopg2.DatabaseError,
    )


def is_transient(error: BaseException) -> bool:
    """Whether the same work may succeed when tried again."""
    cause = _driver_error(error)
    no_room_here = isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT)
    return no_room_here or _is_lost_connection(cause) or isinstance(cause, _PASSING)


def _full_disk(error: BaseException | None) -> str | None:
    """The server's words, if it ran out of space. It may then have dropped the connection."""
    while error:
        if isinstance(cause := _driver_error(error), psycopg2.Error):
            lines = [line for line in str(cause).splitlines() if _NO_SPACE.search(line)]
            if lines or isinstance(cause, errors.DiskFull):
                return lines[0].strip() if lines else first_line(cause)
        error = error.__context__
    return None


@contextmanager
def explained() -> Iterator[None]:
    """Turn the server's troubles into one message. A fault in a query passes through."""
    try:
        yield
    except Exception as error:
        cause = _driver_error(error)
        if isinstance(cause, psycopg2.Error) and (words := _full_disk(error)):
            raise DiskFullError(
                f"The database's disk is full: {words}. Nothing is half-written. Free some "
                "space, then run the command again."
            ) from None
        if _is_lost_connection(cause):
            raise DatabaseAwayError(
                f"The connection to the database was lost: {first_line(cause)}. Nothing is "
                "half-written. Run the command again once the server is back."
            ) from None
        if isinstance(cause, errors.InsufficientPrivilege | errors.ReadOnlySqlTransaction):
            raise ServiceError(
                f"The database refused: {first_line(cause)}. Connect to the primary server, "
                "as the role that owns the catalog's database."
            ) from None
        if isinstance(cause, errors.LockNotAvailable):
            raise ServiceError(
                "Another transaction has kept a table locked for too long. Nothing is "
                "half-written. Run the command again once that has finished."
            ) from None
        if isinstance(cause, psycopg2.OperationalError):
            raise ServiceError(
                f"The database could not finish: {first_line(cause)}. Nothing is half-written. "
                "See the server's log, then run the command again."
            ) from None
        raise
