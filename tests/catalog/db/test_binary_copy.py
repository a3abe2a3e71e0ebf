import numpy as np
import pytest
from sqlalchemy import text

from catalog.db import binary_copy, database

ARRAYS = """
    SELECT n, n * -10000000000 AS big, ARRAY(
        SELECT CASE WHEN k %% 7 = 0 THEN 'NaN' ELSE k * -1.25 END::real FROM generate_series(1, n) k
    ) AS reals FROM unnest(ARRAY[1, 2, 20, 1800]) n
"""


def assert_read(db, *, whole):
    assert binary_copy._has_stored_bytes(db) == whole
    reals, parse = binary_copy.real_array(db, "reals")
    rows = binary_copy.read(db, f"SELECT n, big, NULL, {reals} FROM ({ARRAYS}) AS arrays", {})
    for count, (n, big, null, field) in zip((1, 2, 20, 1800), rows, strict=True):
        assert (binary_copy.integer(n), binary_copy.integer(big)) == (count, count * -(10**10))
        assert not null
        expected = [np.nan if k % 7 == 0 else k * -1.25 for k in range(1, count + 1)]
        np.testing.assert_array_equal(parse(field), expected)


def test_the_embedded_database_hands_arrays_over_whole(pmucat):
    with database.session(pmucat.database_url) as db:
        assert_read(db, whole=True)


def test_a_server_without_the_function_sends_the_same_values(db):
    assert_read(db, whole=False)


def test_a_function_that_gives_another_layout_is_not_used(database_url):
    with database.dedicated_session(database_url) as db:
        db.execute(text("CREATE FUNCTION stored_bytes(real[]) RETURNS bytea RETURN array_send($1)"))
        assert_read(db, whole=False)


def test_a_fault_in_making_a_piece_writes_nothing(db):
    def pieces():
        yield binary_copy.encode(1, [(binary_copy.INTEGER, 7)])
        raise ZeroDivisionError

    db.execute(text("CREATE TABLE numbers (n integer)"))
    db.commit()
    with pytest.raises(Exception, match="ZeroDivisionError"):
        binary_copy.write(db, "numbers", pieces())
    db.rollback()
    assert db.scalar(text("SELECT count(*) FROM numbers")) == 0
