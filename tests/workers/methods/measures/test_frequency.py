"""NERC's points and ROCOF, for courses of frequency whose answers are known."""

import numpy as np
import pytest
from pytest import approx

from tests.support.noise_recordings import events, quiet, row

SINCE = np.maximum(np.arange(3600) / 30 - 30, 0)


def assessed(move, *detectors):
    recording = quiet(120, 3)
    for pmu in range(3):
        row(recording, pmu, "f")[:] += move
    (event,) = events(recording, *detectors or ("transient", "frequency", "limits"))
    return event.assessment


@pytest.mark.parametrize(("size", "kind"), [(-1.5, "generation_loss"), (0.05, "load_loss")])
def test_the_points_of_a_response_of_any_size(size, kind):
    move = size * (0.5 * (1 - np.exp(-SINCE / 2)) + 0.5 * SINCE / 8 * np.exp(1 - SINCE / 8))
    found = assessed(move)
    measures = found.measures
    assert found.kind == kind
    assert measures.frequency_before == approx(50, abs=0.001)
    assert measures.frequency_change == approx(move[np.abs(move).argmax()], rel=0.02)
    assert measures.frequency_settled - 50 == approx(move[1500:2460].mean(), rel=0.02)
    assert measures.rocof == approx(move[930], rel=0.15)


def test_a_slow_move_is_a_ramp():
    assert assessed(-0.3 * np.clip(SINCE / 60, 0, 1)).kind == "frequency_ramp"


def test_an_excursion_that_only_its_kink_gave_away_is_measured_to_its_nadir():
    found = assessed(-0.04 * (1 - np.exp(-SINCE / 3)), "transient")
    assert found.kind == "generation_loss"
    assert found.measures.frequency_change == approx(-0.04, abs=0.002)
