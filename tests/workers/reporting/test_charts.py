import pytest

from workers.reporting import charts


@pytest.mark.parametrize(
    ("seconds", "per_cent", "beyond"),
    [
        (0.01, 0, False),
        (0.1, 71, False),
        (0.1, 69, True),
        (1, 75, True),
        (1, 85, False),
        (60, 85, True),
        (0.1, 118, False),
        (1, 118, True),
    ],
)
def test_the_itic_curve_separates_what_equipment_should_ride_through(seconds, per_cent, beyond):
    assert charts.beyond_itic(seconds, per_cent) == beyond


def test_an_event_that_sagged_and_swelled_has_two_points():
    row = {"kind": "fault", "voltage_s": 0.1, "voltage_min": 0.5, "voltage_max": 1.25}
    assert charts.itic_points([row, row | {"voltage_max": 1.0}]) == [
        ("fault", 0.1, 50),
        ("fault", 0.1, 125),
        ("fault", 0.1, 50),
    ]
