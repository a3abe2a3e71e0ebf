"""The role that reporting tools log in as. It reads the `report` schema and nothing else."""

from contextlib import closing

from psycopg2 import errors
from psycopg2.extensions import encrypt_password
from psycopg2.sql import SQL, Identifier, Literal

from catalog.db import connection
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


def ensure(url: str, password: str | None = None) -> str:
    """Create the role if need be, grant it its rights, set any password, and return its name.

    Roles belong to a whole server, so each catalog's is named after its database.
    """
    with connection.explained(), closing(connection.connect(url)) as link, link:
        name = f"{link.info.dbname[:56]}_reader"
        names = {"role": Identifier(name), "database": Identifier(link.info.dbname)}
        cursor = link.cursor()
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [name])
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
    return name
