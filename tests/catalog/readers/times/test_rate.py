from fractions import Fraction

import numpy as np
import pytest

from catalog.readers.times import rate
from catalog.readers.times.rate import USUAL_RATES
from tests.naive import stamps as naive

START_NS = 1_700_000_000 * 10**9


def stamps(frames, fps, step_ns=1000):
    return START_NS + np.rint(frames * 1e9 / fps / step_ns).astype(np.int64) * step_ns


def found(ns, likeliest=None):
    estimate = rate.estimate([rate.sample(ns)])
    return estimate and estimate.exact(len(ns), likeliest)


@pytest.mark.parametrize("fps", [*USUAL_RATES, 7, 24])
@pytest.mark.parametrize("count", [3, 20, 5000])
def test_a_round_rate_is_found_in_stamps_of_milliseconds(fps, count):
    assert found(stamps(np.arange(count), fps, 10**6)) == fps


@pytest.mark.parametrize("seed", range(40))
def test_jitter_gaps_disorder_and_wild_stamps_do_not_change_the_rate(seed):
    random = np.random.default_rng(seed)
    fps, count = random.choice(USUAL_RATES), random.choice([200, 3000, 40_000])
    frames = np.flatnonzero(random.random(count) > random.choice([0, 0.02, 0.3]))
    frames[len(frames) // 3 :] += random.choice([0, 500, 10**6])
    jitter = random.uniform(-1, 1, len(frames)) * random.choice([0, 0.05, 0.2])
    ns = stamps(frames + jitter, fps)
    ns[random.integers(len(ns), size=3)] = random.integers(2 * START_NS, size=3)
    assert found(random.permutation(ns)) == fps


@pytest.mark.parametrize("fps", [30.008, 29.97, 50.01, 119.9, 60.0006])
@pytest.mark.parametrize("step_ns", [1000, 10**6])
def test_a_rate_a_little_off_a_round_one_keeps_every_frame_in_its_place(fps, step_ns):
    frames = np.flatnonzero(np.random.default_rng(0).random(100_000) > 0.01)
    ns = stamps(frames, fps, step_ns)
    assert abs(found(ns) / naive.rate(frames, ns) - 1) * frames[-1] < 0.1


def test_a_short_file_off_a_round_rate_keeps_its_own_or_its_sources():
    ns = stamps(np.arange(300), 30.008)
    assert found(ns) == Fraction(30008, 1000)
    assert found(ns, Fraction(300081, 10000)) == Fraction(300081, 10000)
    assert found(ns, Fraction(30)) == Fraction(30008, 1000)


def test_a_jump_of_the_clock_is_not_a_drift():
    frames = np.arange(9000.0)
    assert found(stamps(frames + 0.4 * (frames > 4000), 30)) == 30


def test_half_of_the_frames_may_be_missing():
    frames = np.flatnonzero(np.random.default_rng(0).random(5000) > 0.55)
    assert found(stamps(frames, 60)) == 60


@pytest.mark.parametrize("seed", range(5))
def test_times_at_random_have_no_rate(seed):
    seconds = np.random.default_rng(seed).exponential(0.03, 500).cumsum()
    assert found(stamps(seconds, 1)) is None
