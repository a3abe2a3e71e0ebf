from dataclasses import replace

import numpy as np
import pytest

from benchmarks.curation.cases import simulated
from catalog.domain.findings import Signature
from catalog.domain.vocabulary import Quantity
from tests.naive import dictionary as naive
from tests.support.array_recordings import recording
from workers.methods.dictionary import clearing
from workers.methods.dictionary.response import FREQUENCY_STEP_HZ, VOLTAGE_STEP, RowKind, cut


def made_up(after, level=1.0, rate=30, quantity=Quantity.VOLTAGE_MAGNITUDE, late=0, noise=1e-5):
    """A second at `level`, and then the rows of `after` added to it."""
    after = np.atleast_2d(after)
    values = level + np.hstack([np.zeros((len(after), rate)), after])
    signals = recording(values, rate, quantity)
    return Signature(signals, signals.start + rate + late, np.full(len(after), noise, np.float32))


def sag(frames, depth=0.3):
    return np.where(np.arange(60) < frames, -depth, 0.0)


@pytest.mark.parametrize("level", [1.0, 132_790.0])
def test_a_voltage_step_is_the_same_in_volts_and_per_unit(level):
    response = cut(made_up(np.full(60, -0.01 * level), level), 30, 30)
    np.testing.assert_allclose(response.changes * VOLTAGE_STEP, -0.01, rtol=1e-4)


@pytest.mark.parametrize("late", [-5, -1, 1, 5])
def test_the_true_onset_is_found_also_when_the_clearing_is_the_larger_jump(late):
    fault = np.r_[-0.1, -0.2, -0.3, np.zeros(57)]
    response = cut(made_up(fault, late=late), 30, 30)
    np.testing.assert_allclose(response.changes[0] * VOLTAGE_STEP, fault[:30], atol=1e-6)


def test_an_event_without_a_jump_keeps_the_given_onset():
    signature = made_up(np.arange(60) * 1e-5, late=2, noise=1e-4)
    given = cut(signature, 30, 30, align=False)
    np.testing.assert_array_equal(cut(signature, 30, 30).changes, given.changes)


@pytest.mark.parametrize("rate", [25, 30, 50, 120])
def test_an_angles_jump_is_the_same_at_any_rate_and_when_read_from_frequency(rate):
    spike = np.r_[rate / 360, np.zeros(2 * rate)]
    for signature in (
        made_up(spike, 50, rate, Quantity.FREQUENCY),
        made_up(np.ones(2 * rate), 20, rate, Quantity.VOLTAGE_ANGLE),
    ):
        response = cut(signature, 30, 30)
        assert response.kinds.tolist() == [RowKind.FREQUENCY]
        assert response.changes.sum() * FREQUENCY_STEP_HZ / 30 * 360 == pytest.approx(1, rel=1e-3)


def test_a_short_gap_is_bridged_and_a_row_that_is_mostly_missing_is_left_out():
    rows = np.full((3, 60), -0.01)
    rows[1, 5:9] = rows[2, 3:] = np.nan
    response = cut(made_up(rows), 30, 30)
    assert len(response.changes) == 2
    np.testing.assert_allclose(response.changes[0], response.changes[1])


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_cut_is_the_obvious_one_also_with_gaps_and_a_wrong_onset(seed):
    rng, signature = np.random.default_rng(seed), simulated()[seed].signature
    signals = signature.signals
    rows = signals.rows(Quantity.VOLTAGE_MAGNITUDE) + signals.rows(Quantity.FREQUENCY)
    signals, noise = signals.take(rows), signature.noise[rows]
    signals.values[rng.random(signals.values.shape) < 0.04 * (seed % 3)] = np.nan
    signature = replace(signature, signals=signals, noise=noise)
    signature = replace(signature, onset=signature.onset + int(rng.integers(-3, 4)))
    is_frequency = np.arange(len(rows)) >= len(rows) / 2
    level, expected = naive.changes_from_the_level(
        signals.values.astype(float),
        is_frequency,
        noise,
        signature.onset - signals.start,
        6,
        15,
        30,
    )
    steps = np.where(is_frequency, FREQUENCY_STEP_HZ, VOLTAGE_STEP * level)
    np.testing.assert_allclose(cut(signature, 30, 30).changes, expected / steps[:, None], atol=1e-6)


def test_a_dead_terminal_is_left_out():
    assert not len(cut(made_up(np.full(60, 1e-5), level=2e-5), 30, 30).changes)


@pytest.mark.parametrize("frames", [1, 2, 3, 6, 15])
def test_faults_of_any_clearing_time_get_one_shape_and_keep_their_length(frames):
    response = clearing.standardised(cut(made_up(sag(frames)), 30, 30), 30)
    np.testing.assert_allclose(response.changes[0] * VOLTAGE_STEP, sag(3)[:30], atol=1e-6)
    assert response.held_s == pytest.approx(frames / 30)


@pytest.mark.parametrize("shape", [sag(60), -0.1 * np.exp(-np.arange(60) / 6), np.zeros(60)])
def test_a_step_a_slow_recovery_and_a_flat_line_are_no_faults(shape):
    response = cut(made_up(shape), 30, 30)
    assert clearing.standardised(response, 30) is response
