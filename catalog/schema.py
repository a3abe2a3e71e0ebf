"""Brings a database to this program's schema. Alembic is imported only when there is work."""

from contextlib import closing
from pathlib import Path

from psycopg2 import errors
from psycopg2.extensions import cursor as Cursor  # noqa: N812

import migrations
from catalog import connection
from catalog.errors import ServiceError

OLDEST_SERVER = 15
#: Waiting longer for a table would stall every query that queues up behind the migration.
_TABLE_LOCK_TIMEOUT = "30s"
#: The two-key advisory lock that migrations hold.
_MIGRATION_LOCK = 0x504D55, 0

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


def is_current(url: str) -> bool:
    """Whether there is nothing to migrate. Refuses a server too old and a catalog too new."""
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
            return True  # a reporting role, which could not migrate either
    known = revisions()
    if stored is not None and stored not in known:
        raise ServiceError(
            f"The database {connection.describe(url)} has schema version {stored}, and this "
            f"pmucat knows versions up to {known[-1]}. It was made by a newer pmucat: upgrade "
            "with `pip install --upgrade pmu-catalog`. If it belongs to another program, give "
            "pmucat a database of its own."
        )
    return stored == known[-1]


def enable_timescale(cursor: Cursor) -> bool:
    """Create the extension where the server has it loaded and this role may. Is it there now?"""
    # Only privileged roles may read shared_preload_libraries; the loader's own setting is public.
    cursor.execute("""
        SELECT EXISTS (SELECT FROM pg_available_extensions WHERE name = 'timescaledb')
            AND current_setting('timescaledb.disable_load', true) IS NOT NULL
    """)
    if cursor.fetchone() == (True,):
        cursor.execute("""
            DO $$ BEGIN CREATE EXTENSION IF NOT EXISTS timescaledb;
            EXCEPTION WHEN insufficient_privilege THEN NULL; END $$
        """)
    cursor.execute("SELECT FROM pg_extension WHERE extname = 'timescaledb'")
    return cursor.rowcount > 0


def upgrade(url: str, revision: str = "head") -> bool:
    """Run the outstanding migrations, all or none, one process at a time. Were there any?"""
    if is_current(url):
        return False

    from alembic import command
    from alembic.config import Config

    from catalog import database

    with connection.explained(), database.engine(url).begin() as link:
        cursor: Cursor = link.connection.cursor()  # type: ignore[assignment]
        cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", _MIGRATION_LOCK)
        cursor.execute("SET LOCAL lock_timeout = %s", [_TABLE_LOCK_TIMEOUT])
        if stored_revision(cursor) is None:
            enable_timescale(cursor)
        config = Config(attributes={"connection": link})
        config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
        try:
            command.upgrade(config, revision)
        except Exception as error:
            if isinstance(getattr(error, "orig", None), errors.DuplicateTable):
                raise ServiceError(
                    f"The database {connection.describe(url)} is in other use: "
                    f"{connection.first_line(error)}. Give pmucat an empty database."
                ) from None
            raise
    return True
