import numpy as np
import pytest

from catalog.domain import nominal


@pytest.mark.parametrize(
    ("hertz", "expected"),
    [([49.9, 50.2, 61], 50), ([0, 0, 0, np.nan, 59.9], 60), ([0, 1.0, np.nan], None), ([], None)],
)
def test_dropouts_and_outliers_do_not_change_the_nominal_frequency(hertz, expected):
    assert nominal.shown_by(np.array([hertz], np.float32)) == expected
