import numpy as np
import pytest

from benchmarks.oscillation_signals import swing
from tests.naive import modes as naive
from workers.methods.signal import modes


@pytest.mark.parametrize("seed", range(5))
def test_demodulation_equals_its_definition(seed):
    rng = np.random.default_rng(seed)
    samples = rng.normal(5, 1, 200)
    arguments = rng.uniform(0.02, 0.48), int(rng.integers(8, 90)), int(rng.integers(1, 20))
    expected = naive.demodulate(samples, *arguments)
    assert modes.demodulate(samples, *arguments) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_noisy_mode_measures_as_least_squares_does(seed):
    rng = np.random.default_rng(seed)
    rate = rng.choice([10, 30, 50, 120])
    hz, damping = rate * rng.uniform(0.01, 0.4), rng.uniform(-0.02, 0.08)
    t = np.arange(round(12 / hz * rate)) / rate
    samples = 230 + swing(t, 0, hz, 1, damping=damping) + rng.normal(0, 0.01, len(t))

    mode = modes.estimate(samples, rate, hz * rng.uniform(0.93, 1.07))

    for known_hz, known_damping in (naive.estimate(samples, rate, hz), (hz, damping)):
        assert mode.frequency_hz == pytest.approx(known_hz, rel=0.01)
        assert mode.damping_ratio == pytest.approx(known_damping, abs=0.005)


@pytest.mark.parametrize(("hz", "damping"), [(0.4, 0.05), (0.8, 0.03)])
def test_each_of_two_modes_is_measured_apart_from_the_other(hz, damping):
    t = np.arange(750) / 30
    samples = swing(t, 0, 0.4, 1, damping=0.05) + swing(t, 0, 0.8, 1, damping=0.03)
    mode = modes.estimate(samples, 30, hz)
    assert mode.frequency_hz == pytest.approx(hz, rel=0.01)
    assert mode.damping_ratio == pytest.approx(damping, rel=0.1)


def test_a_wandering_frequency_is_not_taken_for_damping():
    t = np.arange(6000) / 30
    mode = modes.estimate(np.sin(2 * np.pi * t + 4 * np.sin(2 * np.pi * t / 100)), 30, 1.0)
    assert mode.frequency_hz == pytest.approx(1, rel=0.02)
    assert mode.damping_ratio == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(300),
        np.full(300, 59.98),
        np.full(300, np.nan),
        np.sin(np.arange(40) / 5),
        np.ones(0),
    ],
    ids=["zeros", "flat", "missing", "short", "empty"],
)
def test_samples_that_cannot_tell_give_no_mode(samples):
    assert modes.estimate(samples, 30, 1.0) is None
