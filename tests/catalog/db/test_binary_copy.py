import numpy as np
import pytest
from sqlalchemy import text

from catalog.db import binary_copy

ARRAYS = """
    SELECT n, n * -10000000000 AS big, ARRAY(
        SELECT CASE WHEN k %% 7 = 0 THEN 'NaN' ELSE k * -1.25 END::real FROM generate_series(1, n) k
    ) AS reals FROM unnest(ARRAY[1, 2, 20, 1800]) n
"""


def test_numbers_nulls_and_arrays_are_read_as_sent(db):
    rows = binary_copy.read(db, f"SELECT n, big, NULL, reals FROM ({ARRAYS}) AS arrays", {})
    for count, (n, big, null, field) in zip((1, 2, 20, 1800), rows, strict=True):
        assert (binary_copy.integer(n), binary_copy.integer(big)) == (count, count * -(10**10))
        assert not null
        expected = [np.nan if k % 7 == 0 else k * -1.25 for k in range(1, count + 1)]
        np.testing.assert_array_equal(binary_copy.reals(field), expected)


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
