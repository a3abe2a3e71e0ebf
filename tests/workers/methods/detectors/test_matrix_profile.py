import json
import os
import subprocess
import sys

import numpy as np
import pytest

from catalog.domain.findings import Signature
from tests.naive import published_detectors as naive
from tests.support import array_recordings
from workers.methods.detectors import matrix_profile
from workers.methods.detectors.interface import Training
from workers.methods.detectors.matrix_profile.profile import extend, join, self_join


def walk(length, seed, flaws=True):
    """A random walk far from zero, with a gap and a flat stretch."""
    series = 7200 + np.random.default_rng(seed).normal(size=length).cumsum()
    if flaws:
        series[length // 5 : length // 5 + 3] = np.nan
        series[length // 2 : length // 2 + length // 8] = 7200.1
    return series


def assert_nearest(profile, distances):
    np.testing.assert_allclose(profile.distance, distances.min(axis=1), atol=1e-5)
    expected = np.where(np.isfinite(profile.distance), distances.argmin(axis=1), -1)
    np.testing.assert_array_equal(profile.index, expected)


@pytest.mark.parametrize(("length", "window"), [(30, 12), (257, 9), (700, 30), (1100, 90)])
def test_the_self_join_is_that_of_every_pair(length, window):
    series = walk(length, seed=length)
    assert_nearest(self_join(series, window), naive.self_distance_matrix(series, window))


@pytest.mark.parametrize("lengths", [(60, 700), (700, 60), (300, 300)])
def test_the_join_of_two_series_is_that_of_every_pair(lengths):
    query, reference = (walk(length, seed) for seed, length in enumerate(lengths))
    assert_nearest(join(query, reference, 16), naive.distance_matrix(query, reference, 16))


def test_both_joins_agree_with_stumpy():
    # Without its compiler, stumpy takes seconds on this input, and not most of a minute.
    script = """
import json, sys, numpy as np, stumpy
first, second = map(np.array, json.load(sys.stdin))
stumpy.config.STUMPY_EXCL_ZONE_DENOM = 2
joins = stumpy.stump(first, 20), stumpy.stump(first, 20, second, ignore_trivial=False)
print(json.dumps([[each.P_.tolist(), each.I_.tolist()] for each in joins]))
"""
    first, second = walk(200, 0, flaws=False), walk(120, 1, flaws=False)
    first[70] = np.nan
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=json.dumps([first.tolist(), second.tolist()]),
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        text=True,
    )
    ours = self_join(first, 20), join(first, second, 20)
    for profile, (distance, index) in zip(ours, json.loads(printed), strict=True):
        np.testing.assert_allclose(profile.distance, distance, atol=1e-5)
        np.testing.assert_array_equal(profile.index, index)


@pytest.mark.parametrize("series", [np.full(50, 60.0), np.full(50, np.nan)], ids=["flat", "NaN"])
def test_what_has_no_shape_has_no_neighbour(series):
    profile = self_join(series, 8)
    assert np.isinf(profile.distance).all()
    assert (profile.index == -1).all()


def test_a_series_shorter_than_the_window_has_no_subsequences():
    assert len(self_join(np.arange(5.0), 8).distance) == 0
    assert (join(walk(20, 0), np.arange(5.0), 8).index == -1).all()


def test_a_scaled_copy_is_at_distance_zero():
    piece = walk(40, 0, flaws=False)
    profile = join(3 * piece - 5, np.concatenate([walk(100, 1), piece]), 40)
    assert (profile.distance[0], profile.index[0]) == (pytest.approx(0, abs=1e-4), 100)


def test_a_profile_grown_piece_by_piece_is_that_of_the_whole():
    series = walk(700, 0)
    profile = self_join(series[:10], 20)
    for stop in (25, 26, 300, 300, 301, 700):
        profile = extend(profile, series[:stop], 20)
    assert_nearest(profile, naive.self_distance_matrix(series, 20))


def test_the_anytime_form_starts_above_the_profile_and_ends_on_it():
    series = walk(2000, 0, flaws=False)
    exact, hurried = self_join(series, 30), self_join(series, 30, budget_s=0)
    assert (hurried.distance >= exact.distance - 1e-6).all()
    assert (hurried.distance > exact.distance + 0.1).any()
    np.testing.assert_array_equal(self_join(series, 30, budget_s=1e6).index, exact.index)


def with_swings(frames, *, hz=2.0, seed=0, start=array_recordings.START):
    values = array_recordings.ambient(1, 6000, seed)
    since = np.arange(60) / 30
    for frame in frames:
        values[0, frame : frame + 60] += 0.02 * np.cos(2 * np.pi * hz * since) * np.exp(-3 * since)
    return array_recordings.recording(values, start=start)


def found_in(signals, training):
    return array_recordings.onsets(matrix_profile.detect(signals, matrix_profile.fit(training)))


def test_an_event_is_not_its_own_twin():
    signals = with_swings([3000])
    assert found_in(signals, Training([signals])) == []


def test_a_lone_event_is_found_by_its_twin_in_the_history():
    earlier = with_swings([1000], seed=1, start=0)
    assert found_in(with_swings([3000]), Training([earlier])) == [3000]


def test_a_lone_event_is_found_by_a_stored_signature_of_its_shape_only():
    def known(hz):
        waveform = with_swings([1000], hz=hz, seed=1, start=0).between(970, 1150)
        signature = Signature(waveform, 1000, np.array([1e-4], np.float32))
        return Training([with_swings([])], [signature])

    assert found_in(with_swings([3000]), known(hz=2)) == [3000]
    assert found_in(with_swings([3000]), known(hz=9)) == []


def test_slow_ramps_and_stuck_values_match_but_are_not_events():
    values = array_recordings.ambient(1, 9000) + 0.002 * np.sin(np.arange(9000) / 200)
    for start in (2000, 5000):
        values[0, start : start + 60] = values[0, start]
    signals = array_recordings.recording(values)
    assert found_in(signals, Training([signals])) == []


def test_the_history_is_bounded():
    values = array_recordings.ambient(1, 90_000)
    values[0] += 0.01 * (np.arange(90_000) // 300 % 2)
    assert (
        len(matrix_profile.fit(Training([array_recordings.recording(values)])).arrays["shapes"])
        == 200
    )


def test_a_time_budget_is_a_setting():
    signals = with_swings(range(300, 5700, 600))
    exact = found_in(signals, Training([signals]))
    assert found_in(signals, Training([signals], settings={"budget_s": 1e6})) == exact
    assert set(found_in(signals, Training([signals], settings={"budget_s": 1e-9}))) < set(exact)
