"""What the read-only role and `pmucat sql` cannot do to others."""

from contextlib import closing

import pytest
from sqlalchemy import text

from catalog.db import connection, schema
from catalog.domain.errors import InputError
from catalog.report import query, reader_role
from tests.support.servers import administer, changed_url


def test_a_query_cannot_end_another_connection(db, database_url):
    pid = db.scalar(text("SELECT pg_backend_pid()"))
    hidden = f"'SELECT pg_termin' || 'ate_backend({pid})'"
    for sql in [
        f"SELECT pg_terminate_backend({pid})",
        f'SELECT pg_catalog."pg_cancel_backend"/**/({pid})',
        f"SELECT ({pid}).PG_Terminate_Backend",
        rf'SELECT u&"pg_terminat\0065_backend"({pid})',
        f"SELECT query_to_xml({hidden}, true, true, '')",
        f"SELECT ts_stat({hidden} || '::text::tsvector')",
        "SELECT pg_advisory_lock(3, 1)",
    ]:
        with pytest.raises(InputError, match="may not use"):
            query.records(database_url, sql)
    assert db.scalar(text("SELECT pg_backend_pid()")) == pid


def timeouts(url, role):
    with closing(connection.connect(changed_url(url, user=role))) as link, link.cursor() as cursor:
        names = "statement_timeout", "idle_in_transaction_session_timeout"
        cursor.execute("SELECT current_setting(%s), current_setting(%s)", names)
        return cursor.fetchone()


def test_the_read_only_role_has_timeouts_and_keeps_an_administrators(database_url):
    role = reader_role.ensure(database_url)
    assert timeouts(database_url, role) == ("10min", "1min")
    administer(database_url, f"ALTER ROLE {role} SET statement_timeout = '2h'")
    assert timeouts(database_url, reader_role.ensure(database_url)) == ("2h", "1min")


def test_an_upgrade_gives_them_to_a_role_that_exists(new_database):
    schema.migrate(url := new_database(), "0006")
    role = f"{connection.settings(url)['dbname']}_reader"
    administer(url, f"CREATE ROLE {role} LOGIN")
    schema.upgrade(url)
    assert timeouts(url, role) == ("10min", "1min")
