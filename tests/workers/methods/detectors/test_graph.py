from dataclasses import replace

import numpy as np
import pytest

from catalog.domain.errors import UnsuitedError
from tests.naive import published_detectors as naive
from tests.support import array_recordings
from workers.methods.detectors import graph
from workers.methods.detectors.detrend import z_scores
from workers.methods.detectors.graph.autoregression import (
    autoregress,
    lagged,
    split,
    split_by_solver,
    split_in_closed_form,
)
from workers.methods.detectors.graph.indicators import QUANTITIES
from workers.methods.detectors.graph.spectrum import indicator, spectrum
from workers.methods.detectors.interface import Training
from workers.methods.signal.noise import noise


def random_psi(nodes, seed):
    return 0.5 * np.eye(nodes) + np.random.default_rng(seed).normal(
        0, 0.3 / nodes**0.5, (nodes, nodes)
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_bic_finds_the_order_and_least_squares_the_coefficients(order):
    rng = np.random.default_rng(order)
    true = np.array([random_psi(4, lag) * (-0.6) ** lag for lag in range(order)])
    values = rng.normal(size=(4, 8000))
    for frame in range(order, values.shape[1]):
        values[:, frame] += sum(true[lag] @ values[:, frame - 1 - lag] for lag in range(order))
    values[2, 4000:4100] = np.nan
    fitted = autoregress(lagged([values], 5, 8000))
    assert fitted.order == order
    np.testing.assert_allclose(fitted.coefficients, true, atol=0.05)


@pytest.mark.parametrize(("nodes", "seed"), [(2, 0), (5, 1), (10, 2), (16, 3)])
def test_the_closed_form_is_the_solvers_optimum(nodes, seed):
    psi = random_psi(nodes, seed)
    closed, solved = split_in_closed_form(psi), split_by_solver(psi)
    np.testing.assert_allclose(closed.temporal, solved.temporal, atol=1e-3)
    np.testing.assert_allclose(closed.spatial, solved.spatial, atol=1e-3)


@pytest.mark.parametrize(
    "psi",
    [[[0.5, 0.2, 0], [0, 0.5, 0], [0, 0, 0.9]], [[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 0.9]]],
    ids=["defective", "singular"],
)
def test_the_solver_takes_over_where_the_closed_form_does_not_hold(psi):
    psi = np.array(psi)
    assert split_in_closed_form(psi) is None
    found = split(psi)
    np.testing.assert_allclose((np.eye(3) - found.spatial) @ psi, found.temporal, atol=1e-5)
    assert found.temporal[2, 2] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_indicator_is_that_of_the_whole_laplacian_frame_by_frame(seed):
    parts = split(random_psi(7, seed))
    signals = array_recordings.recording(array_recordings.ambient(7, 1200, seed), rate=40)
    floors = noise(signals.values)
    expected = naive.graph_indicator(signals.values, floors, 120, 10, parts.spatial, parts.temporal)
    found = indicator(z_scores(signals, 120), spectrum(parts))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_signal_that_is_smooth_over_the_graph_stays_so_when_a_node_is_missing():
    scores = np.full((5, 10), 3, np.float32)
    scores[1, 4:] = np.nan
    assert indicator(scores, spectrum(split(random_psi(5, 0))))[1:].max() < 1e-5


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_an_event_in_any_one_of_the_four_quantities_is_found(quantity):
    values = array_recordings.ambient(24, 6000)
    values[6 * QUANTITIES.index(quantity), 3000:] += 0.05
    signals = array_recordings.recording(values)
    channels = tuple(
        replace(channel, quantity=QUANTITIES[row // 6])
        for row, channel in enumerate(signals.channels)
    )
    signals = replace(signals, channels=channels)
    (found,) = graph.detect(signals, graph.fit(Training([signals])))
    assert (array_recordings.onsets([found]), found.channels[0].quantity) == ([3000], quantity)


@pytest.mark.parametrize("shape", [(1, 3000), (20, 40)], ids=["one channel", "too short"])
def test_a_source_without_a_graph_is_skipped(shape):
    with pytest.raises(UnsuitedError, match="2 or more channels"):
        graph.fit(Training([array_recordings.recording(array_recordings.ambient(*shape))]))
