import numpy as np
import pytest

from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from workers.methods.detectors.transient.trigger import Trigger
from workers.methods.learning import learn_profile


def seconds_that_fire(recording):
    start = recording.start
    ambient = recording.between(start, start + 240)
    trigger = Trigger.of(ambient, learn_profile([ambient]))
    return [
        s for s in range(8, 29) if trigger.fires(recording, start + 30 * s, start + 30 * s + 30)
    ]


@pytest.mark.parametrize("kind", ["short_circuit", "line_trip", "generator_trip"])
def test_it_first_fires_in_the_second_of_an_event(kind):
    recording = grid.simulate(30, grid.Grid(buses=12), [Disturbance(kind, 20.5)]).recording
    recording.values[3, 400:440] = np.nan
    assert seconds_that_fire(recording)[0] == 20


def test_there_is_none_without_ambient_data_to_go_by():
    recording = grid.simulate(30, grid.Grid(buses=6), ()).recording
    before_the_stream = recording.between(recording.start - 240, recording.start)
    assert Trigger.of(before_the_stream, learn_profile([recording])) is None
