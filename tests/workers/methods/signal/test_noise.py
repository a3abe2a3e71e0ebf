import numpy as np
import pytest

from workers.methods.signal.noise import noise, rounding, row_quantiles, turning_rounding
from workers.methods.signal.spans import runs


def test_noise_ignores_steps_drift_and_gaps():
    values = np.random.default_rng(0).normal(0, [[1], [0.01]], (2, 6000)).astype(np.float32)
    values += np.arange(6000) * 0.05
    values[:, 3000:] += 500
    values[:, 100:2000] = np.nan
    assert noise(values) == pytest.approx([1, 0.01], rel=0.15)


@pytest.mark.parametrize("values", [[5.0] * 50, [0.0] * 50, [np.nan] * 50, [1.0], []])
def test_noise_is_above_zero_for_flat_empty_and_missing_signals(values):
    assert 0 < noise(np.array([values], np.float32))[0] < np.inf


def test_a_signal_that_seldom_moves_is_as_noisy_as_its_rounding():
    values = np.round(60 + np.sin(np.arange(6000) / 200) / 50, 2).astype(np.float32)[None]
    assert rounding(values) == pytest.approx([0.01], rel=0.01)
    assert noise(values) == pytest.approx([0.005], rel=0.01)


def test_an_angles_wrap_does_not_hide_its_rounding():
    turning = (170 + np.arange(6000) / 100 + 180) % 360 - 180
    values = np.unwrap(np.round(turning / 0.7) * 0.7, period=360).astype(np.float32)[None]
    assert rounding(values) == pytest.approx([0.7], rel=0.01)


@pytest.mark.parametrize("step", [0.1, 1.0])
def test_the_rounding_of_an_angle_that_turns_fast_is_found_and_noise_or_jumps_are_not_it(step):
    turning = 1.27 * np.arange(6000)
    noisy = turning + np.random.default_rng(0).normal(0, step, 6000)
    jumping = turning + 5 * (np.arange(6000) // 500)
    rows = np.array([np.round(turning / step) * step, noisy, jumping, turning * np.nan], np.float32)
    assert turning_rounding(rows) == pytest.approx([step, 0, 0, 0], rel=0.02)
    assert not turning_rounding(rows[:, :2]).any()


def test_the_one_step_of_a_clean_signal_is_not_its_rounding():
    assert noise(np.array([[1.0] * 50 + [0.9] * 50], np.float32))[0] < 1e-5


@pytest.mark.parametrize("share", [0, 0.5, 0.85, 1])
def test_quantiles_agree_with_numpy(share):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(4, 3, 41)).astype(np.float32)
    values[:2][rng.random((2, 3, 41)) < 0.3] = np.nan
    expected = np.nanquantile(values, share, axis=-1, method="midpoint")
    np.testing.assert_allclose(row_quantiles(values, share), expected, atol=1e-6)


def test_runs_bridge_only_short_pauses():
    flags = np.array([1, 0, 1, 1, 0, 0, 1], bool)
    assert runs(flags) == [(0, 1), (2, 4), (6, 7)]
    assert runs(flags, bridge=1) == [(0, 4), (6, 7)]
    assert runs(flags[4:6]) == []
