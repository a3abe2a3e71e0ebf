"""The role that reporting tools log in as. It reads the `report` schema and nothing else."""

from contextlib import closing

from psycopg2 import errors
from psycopg2.extensions import cursor as Cursor  # noqa: N812
from psycopg2.extensions import encrypt_password
from psycopg2.sql import SQL, Identifier, Literal

from catalog.db import connection, locks
from catalog.domain.errors import ServiceError

_GRANTS = """
    GRANT CONNECT ON DATABASE {database} TO {role};
    GRANT USAGE ON SCHEMA report TO {role};
    GRANT SELECT ON ALL TABLES IN SCHEMA report TO {role};
    GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA report TO {role};
    ALTER DEFAULT PRIVILEGES IN SCHEMA report GRANT SELECT ON TABLES TO {role};
    ALTER DEFAULT PRIVILEGES IN SCHEMA report GRANT EXECUTE ON FUNCTIONS TO {role};
"""
_CREATE = """
    CREATE ROLE {role} LOGIN;
    ALTER ROLE {role} SET search_path = report;
    ALTER ROLE {role} SET default_transaction_read_only = on;
"""
#: An open snapshot keeps the server from reusing the space of any row that has changed since.
_TIMEOUTS = {"statement_timeout": "10min", "idle_in_transaction_session_timeout": "1min"}
_OWN_SETTINGS = """
    SELECT split_part(unnest(rolconfig), '=', 1) FROM pg_roles WHERE rolname = %s
"""
# Before 2.29.1, these functions of TimescaleDB do not check who calls them.
_UNCHECKED_FUNCTIONS = """
    SELECT p.oid::regprocedure::text FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
    WHERE nspname IN ('_timescaledb_functions', '_timescaledb_internal')
        AND proname IN ('drop_chunk', 'drop_osm_chunk', 'create_compressed_chunk', 'freeze_chunk',
            'unfreeze_chunk', 'hypertable_osm_range_update', 'lock_osm_chunk_dimension_slice')
        AND has_function_privilege('public', p.oid, 'EXECUTE')
        AND (SELECT string_to_array(substring(extversion FROM '^[0-9.]*[0-9]'), '.')::integer[]
            FROM pg_extension WHERE extname = 'timescaledb') < '{2,29,1}'
    ORDER BY 1
"""


def ensure(url: str, password: str | None = None) -> str:
    """Create the role if need be, grant it its rights, set any password, and return its name.

    Roles belong to a whole server, so each catalog's is named after its database.
    """
    with connection.explained(), closing(connection.connect(url)) as link, link:
        name = f"{link.info.dbname[:56]}_reader"
        names = {"role": Identifier(name), "database": Identifier(link.info.dbname)}
        cursor = link.cursor()
        locks.hold_catalog(cursor, locks.CatalogLock.READER_ROLE)
        cursor.execute("SELECT FROM pg_roles WHERE rolname = %s", [name])
        try:
            if not cursor.rowcount:
                cursor.execute(SQL(_CREATE).format(**names))
            if password is not None:
                # Hashed here, so that the server's log can never hold it.
                hashed = Literal(encrypt_password(password, name, link, "scram-sha-256"))
                cursor.execute(SQL("ALTER ROLE {} PASSWORD {}").format(names["role"], hashed))
        except errors.InsufficientPrivilege:
            raise ServiceError(
                f"This role may not create or change roles. Have an administrator run CREATE ROLE "
                f"\"{name}\" LOGIN PASSWORD '...', then run this command again without a password."
            ) from None
        cursor.execute(SQL(_GRANTS).format(**names))
        _restrict(cursor, name)
    return name


def _restrict(cursor: Cursor, role: str) -> None:
    """As far as this role may. A timeout that an administrator has set stays."""
    cursor.execute(_OWN_SETTINGS, [role])
    already_set = {name for (name,) in cursor.fetchall()}
    statements = [
        SQL("ALTER ROLE {} SET {} = {}").format(Identifier(role), SQL(name), Literal(value))
        for name, value in _TIMEOUTS.items()
        if name not in already_set
    ]
    statements += [
        SQL("REVOKE EXECUTE ON FUNCTION {} FROM PUBLIC").format(SQL(function))
        for function in _unchecked_functions(cursor)
    ]
    for statement in statements:
        cursor.execute("SAVEPOINT allowed")
        try:
            cursor.execute(statement)
        except errors.InsufficientPrivilege:
            cursor.execute("ROLLBACK TO allowed")


def _unchecked_functions(cursor: Cursor) -> list[str]:
    cursor.execute(_UNCHECKED_FUNCTIONS)
    return [function for (function,) in cursor.fetchall()]


def warning(cursor: Cursor) -> str | None:
    """What an administrator must still do, if the role could harm the catalog."""
    if not _unchecked_functions(cursor):
        return None
    return (
        "With this TimescaleDB, any role can delete raw samples through drop_chunk, also the "
        "read-only one. Update it to 2.29.1 or later, or run `pmucat url` once with a superuser's "
        "PMUCAT_DATABASE_URL, which takes that right away."
    )
