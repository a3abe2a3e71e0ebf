import numpy as np
import pytest

from catalog.domain.errors import InputError
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance

STILL = feeder.Feeder(noise=0, ambient=0)


def changes(kind, **options):
    """(phases, quantities, frames) from the level before an event at frame 120."""
    values = feeder.simulate(35, STILL, [Disturbance(kind, 1, **options)]).recording.values
    return (values - values[:, :1]).reshape(3, 4, -1)


def test_a_seed_gives_the_same_day_with_every_kind():
    first, again = (feeder.simulate(220, feeder.Feeder(rate=30), seed=3) for _ in range(2))
    assert np.array_equal(first.recording.values, again.recording.values)
    assert {event.label for event in first.events} == set(feeder.KINDS)


@pytest.mark.parametrize("kind", feeder.KINDS)
def test_an_event_first_shows_in_its_logged_frame_and_leaves_no_trace(kind):
    moved = np.abs(changes(kind)).max(axis=(0, 1))
    assert np.flatnonzero(moved)[0] == 120
    assert moved[-1] == 0


@pytest.mark.parametrize(
    ("kind", "voltage", "current"),
    [("motor_start", -1, 1), ("capacitor_on", 1, -1), ("tap_change", 1, 1), ("load_off", 1, -1)],
)
def test_a_lasting_step_moves_voltage_and_current_as_the_circuit_has_it(kind, voltage, current):
    settled = changes(kind, lasting=True)[:, :, -1]
    assert np.sign(settled[:, [0, 2]]).tolist() == [[voltage, current]] * 3


def test_a_single_phase_load_leaves_the_other_phases_alone():
    assert changes("single_phase_load", place=1).any(axis=(1, 2)).tolist() == [False, True, False]


def test_an_unknown_kind_is_refused_with_the_choices():
    with pytest.raises(InputError, match="motor_start"):
        changes("meteor")
