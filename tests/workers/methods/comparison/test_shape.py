"""What a shape ignores, and what it tells apart."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.curation.source_factory import example
from catalog.domain.findings import Signature
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.clustering.active import FOUNDING_RADIUS
from workers.methods.comparison import maxcorr, shape

V, F = Quantity.VOLTAGE_MAGNITUDE, Quantity.FREQUENCY
TIME = np.arange(-60, 300) / 60
STEP = (TIME >= 0) * 1.0


def made(moves, quantity=V, level=230.0, noise=0.01):
    moves = np.atleast_2d(moves)
    values = level + moves + np.random.default_rng(0).normal(0, noise, moves.shape)
    channels = tuple(Channel(f"bus {row}", "x", quantity) for row in range(len(moves)))
    signals = Recording(FrameGrid(Fraction(60)), 0, channels, values.astype(np.float32))
    return Signature(signals, 60, np.full(len(moves), max(noise, 1e-6), np.float32))


def alike(one, other):
    shapes = np.array([shape.of(signature) for signature in (one, other)])
    return 1 - maxcorr.similarity(shapes, shapes)[0, 1] <= FOUNDING_RADIUS


def test_size_unit_and_place_do_not_matter_but_sign_does():
    here, there = np.outer([3, 1, 0.2], STEP), np.outer([0.2, 3, 1], STEP)
    assert alike(made(here), made(4 * there))
    assert alike(made(here), made(here / 230, level=1, noise=0.01 / 230))
    assert not alike(made(here), made(-here))


def test_one_phase_differs_from_three():
    assert not alike(made(np.outer([1, 0, 0], STEP)), made(np.outer([1, 1, 1], STEP)))


def test_the_phase_of_an_oscillation_does_not_matter():
    waves = [made(STEP * np.sin(2 * np.pi * 9 * TIME + phase)) for phase in (0, 1.5)]
    assert alike(*waves)
    assert not alike(waves[0], made(STEP))


def test_the_size_of_a_shift_in_frequency_matters():
    def shift(hertz):
        return made(-hertz * np.clip(TIME / 2, 0, 1), F, level=50, noise=2e-4)

    assert alike(shift(0.02), shift(0.025))
    assert not alike(shift(0.02), shift(0.1))


@pytest.mark.parametrize("off", [-1, 1])
def test_an_onset_that_is_a_frame_off_does_not_matter(off):
    signature = example("motor_start")
    assert alike(signature, replace(signature, onset=signature.onset + off))


def test_gaps_and_lost_channels_do_not_matter():
    signature = example("motor_start")
    values = signature.signals.values.copy()
    values[:, :30] = values[:, 100:110] = values[:, 200:] = np.nan
    values[signature.signals.rows(V)] = np.nan
    assert alike(signature, replace(signature, signals=replace(signature.signals, values=values)))


@pytest.mark.parametrize("rate", [1, 10, 240])
def test_kinds_are_told_apart_at_any_rate(rate):
    assert alike(example("capacitor_on", 1, rate=rate), example("capacitor_on", 2, 1.5, rate))
    assert not alike(example("capacitor_on", 1, rate=rate), example("tap_change", rate=rate))


def test_a_source_of_angles_alone_has_shapes():
    def jump(degrees):
        return made(degrees * STEP + 7 * TIME, Quantity.VOLTAGE_ANGLE)

    assert alike(jump(2), jump(2.4))
    assert not alike(jump(2), jump(-2))


@pytest.mark.filterwarnings("error")
def test_flat_and_empty_signatures_are_like_nothing():
    for blank in (made(0 * STEP, noise=0), made(np.nan * STEP)):
        assert not alike(blank, made(STEP))
