"""Brings a database to this program's schema. Alembic is imported only when there is work."""

from contextlib import closing
from pathlib import Path

import psycopg2
from psycopg2 import errors
from psycopg2.extensions import cursor as Cursor  # noqa: N812

import migrations
from catalog.db import connection, locks
from catalog.domain.errors import ServiceError

OLDEST_SERVER = 15

_NAME_TAKEN = errors.DuplicateTable, errors.DuplicateSchema
_FOLDER = Path(migrations.__file__).parent


def revisions() -> list[str]:
    """The revisions that this program knows, oldest first. Each file starts with its number."""
    return sorted(path.name.split("_")[0] for path in _FOLDER.glob("versions/[0-9]*.py"))


def stored_revision(cursor: Cursor) -> str | None:
    cursor.execute("SELECT to_regclass('alembic_version')")
    if cursor.fetchone() == (None,):
        return None
    cursor.execute("SELECT max(version_num) FROM alembic_version")
    revision: str | None = cursor.fetchall()[0][0]
    return revision


def checked_revision(url: str) -> str | None:
    """None for an empty database. Refuses a server too old and a catalog too new."""
    known = revisions()
    with (
        connection.explained(),
        closing(connection.connect(url)) as link,
        link.cursor() as cursor,
    ):
        if (major := link.server_version // 10_000) < OLDEST_SERVER:
            raise ServiceError(
                f"The server is PostgreSQL {major}. Use PostgreSQL {OLDEST_SERVER} or newer."
            )
        try:
            stored = stored_revision(cursor)
        except errors.InsufficientPrivilege:
            return known[-1]  # a reporting role, which could not migrate either
    if stored is not None and stored not in known:
        raise ServiceError(
            f"The database {connection.describe(url)} has schema version {stored}, and this "
            f"pmucat knows versions up to {known[-1]}. It was made by a newer pmucat: upgrade "
            "with `pip install --upgrade pmu-catalog`. If it belongs to another program, give "
            "pmucat a database of its own."
        )
    return stored


def enable_timescale(url: str) -> bool:
    """Create the extension if the server has it and this role may. Is it there now?

    This takes a connection of its own, since a server that has the extension installed but not
    preloaded answers by closing the connection.
    """
    with closing(connection.connect(url)) as link, link.cursor() as cursor:
        link.autocommit = True
        try:
            cursor.execute("SELECT FROM pg_available_extensions WHERE name = 'timescaledb'")
            if available := cursor.rowcount > 0:
                cursor.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
        except errors.UniqueViolation:
            return True  # another process was quicker
        except psycopg2.Error:
            return False
    return available


def upgrade(url: str, revision: str = "head") -> bool:
    """Run the outstanding migrations. Were there any?"""
    if (stored := checked_revision(url)) == revisions()[-1]:
        return False
    if stored is None:
        enable_timescale(url)
    migrate(url, revision)
    return True


def migrate(url: str, revision: str) -> None:
    """Run the migrations up to `revision`: all or none, and one process at a time."""
    from alembic import command
    from alembic.config import Config

    from catalog.db import database

    with connection.explained(), database.dedicated_session(url) as db:
        link = db.connection()
        locks.hold_catalog(database.cursor(db), locks.CatalogLock.MIGRATION)
        locks.limit_waits(database.cursor(db))
        config = Config(attributes={"connection": link})
        config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
        try:
            command.upgrade(config, revision)
        except Exception as error:
            if isinstance(getattr(error, "orig", None), _NAME_TAKEN):
                raise ServiceError(
                    f"The database {connection.describe(url)} is in other use: "
                    f"{connection.first_line(error)}. Give pmucat an empty database."
                ) from None
            raise
