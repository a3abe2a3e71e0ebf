import struct

import pytest
from sqlalchemy import text
from sqlalchemy.exc import ProgrammingError

from catalog.db import binary_copy, connection, database
from catalog.domain.errors import ServiceError


@pytest.mark.parametrize("scheme", ["postgresql", "postgres", "postgresql+psycopg2"])
def test_the_usual_spellings_of_a_url_work(database_url, scheme):
    with database.dedicated_session(database_url.replace("postgresql", scheme, 1)) as db:
        assert db.scalar(text("SHOW timezone")) == "UTC"


@pytest.mark.parametrize("password", ["sec@ret", "sec/ret", "sec%ret"])
def test_a_url_with_an_unencoded_password_is_refused_without_showing_it(password):
    with pytest.raises(ServiceError, match="percent-encode") as refusal:
        connection.settings(f"postgresql://user:{password}@host/pmucat")
    assert "sec" not in str(refusal.value)


def test_an_absent_server_is_one_message_without_the_password(tmp_path):
    with pytest.raises(connection.DatabaseAwayError, match="Check that the server") as refusal:
        connection.connect(f"postgresql://user:secret@/pmucat?host={tmp_path}")
    assert "secret" not in str(refusal.value)


def test_a_lost_connection_is_explained_and_counts_as_transient(database_url):
    with (
        pytest.raises(ServiceError, match="was lost") as lost,
        database.session(database_url) as db,
    ):
        db.execute(text("SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(60)"))
    assert connection.is_transient(lost.value)


def test_a_faulty_query_is_not_blamed_on_the_server(database_url):
    with pytest.raises(ProgrammingError) as fault, database.session(database_url) as db:
        db.execute(text("SELECT FROM nowhere"))
    assert not connection.is_transient(fault.value)


def test_a_full_disk_is_named_and_counts_as_transient(database_url):
    full = "DO $$ BEGIN RAISE disk_full USING MESSAGE = 'could not extend file'; END $$"
    with (
        pytest.raises(ServiceError, match="disk is full") as refusal,
        database.session(database_url) as db,
    ):
        db.execute(text(full))
    assert connection.is_transient(refusal.value)


@pytest.mark.parametrize("rows", [1, 500_000])
def test_a_server_that_goes_down_on_a_full_disk_during_copy_is_not_called_lost(
    database_url, capfd, rows
):
    """As PostgreSQL does when it cannot write its log. `exit_on_error` makes the error fatal."""
    doomed = """
        CREATE TABLE doomed (number integer);
        CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
        CREATE TRIGGER fail BEFORE INSERT ON doomed FOR EACH ROW EXECUTE FUNCTION fail();
        SET exit_on_error = on
    """
    row = struct.pack("!hii", 1, 4, 7)
    with pytest.raises(ServiceError, match="disk is full"), database.session(database_url) as db:
        db.execute(text(doomed))
        binary_copy.write(db, "doomed", [row * rows])
    assert capfd.readouterr().err == ""
