"""Each paper's detector as it is printed, against its equations taken one frame at a time."""

import numpy as np
import pytest

from catalog.domain.errors import UnsuitedError
from catalog.domain.vocabulary import Quantity
from tests.naive import detection as naive
from tests.naive import published_detectors as printed
from tests.support import array_recordings
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Training
from workers.methods.detectors.published import graph, subspace

NAMES = [name for name in detectors.PUBLISHED if name != "gan-published"]
STEPS = [1500, 3000, 4500]


def with_steps():
    values = array_recordings.ambient(12, 6000)
    for frame in STEPS:
        values[:2, frame:] -= [[0.05], [0.02]]
    return array_recordings.recording(values)


def detect(name, signals, **settings):
    detector = detectors.load(name)
    model = detector.fit(Training([signals], settings=settings))
    return detector.detect(signals, array_recordings.stored(model))


@pytest.mark.parametrize("name", NAMES)
def test_it_raises_events_by_itself_and_says_where(name):
    signals = analysis.prepare(with_steps()).signals
    models = {name: detectors.load(name).fit(Training([signals]))}
    events = analysis.events_in(signals, models).events
    assert array_recordings.onsets(events) == STEPS
    assert {(d.detector, d.channels[0].pmu) for e in events for d in e.detections} == {
        (name, "P00")
    }


@pytest.mark.parametrize("name", NAMES)
def test_angles_alone_do_not_suit_it(name):
    angles = array_recordings.recording(with_steps().values, quantity=Quantity.VOLTAGE_ANGLE)
    with pytest.raises(UnsuitedError, match="needs"):
        detect(name, angles)


def test_the_rank_threshold_is_in_the_papers_unit():
    signals = with_steps().between(array_recordings.START + 1400, array_recordings.START + 1600)
    highest = naive.rank_signature(signals.values.T, 15).max()
    (found,) = detect("rank-published", signals, threshold_voltage_magnitude=0.99 * highest)
    assert found.score == pytest.approx(highest, rel=1e-3)
    assert detect("rank-published", signals, threshold_voltage_magnitude=1.01 * highest) == []


def test_the_projection_error_is_that_of_the_rank_rule_on_the_window_before():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(8, 3)) @ rng.normal(size=(3, 100)) + rng.normal(0, 1e-3, (8, 100))
    expected = printed.published_projection_error(values, 30, 0.99)
    found = np.linalg.norm(subspace.residuals(values, 30, 0.99), axis=0)
    np.testing.assert_allclose(found[30:], expected)
    assert found[30:].max() < 0.01


def test_the_graph_threshold_is_a_multiple_of_the_mean_before():
    indicator = np.random.default_rng(0).uniform(1, 2, 100)
    indicator[50] = np.nan
    expected = [indicator[at] / np.nanmean(indicator[at - 20 : at]) for at in range(20, 100)]
    np.testing.assert_allclose(graph.over_average(indicator, 20)[20:], expected)
