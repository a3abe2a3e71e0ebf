import numpy as np
import pytest

from tests.naive import published_detectors as naive
from tests.support import array_recordings
from workers.methods.detectors.detrend import departures, from_level, partition, z_scores
from workers.methods.signal.noise import noise


@pytest.mark.parametrize("seed", range(3))
def test_running_sums_agree_with_plain_windows_also_after_a_deep_fault(seed):
    values = 130_000 * array_recordings.ambient(1, 900, seed)
    values[:, 300:306] *= 0.1
    signals = array_recordings.recording(values, rate=40)
    samples, floor = signals.values[0], noise(signals.values)[0]
    expected = naive.against_past(samples, 120, 10, floor)
    np.testing.assert_allclose(z_scores(signals, 120)[0], expected, rtol=1e-4, atol=1e-4)
    expected = naive.against_past(samples, 10, 10)
    np.testing.assert_allclose(from_level(signals)[0], expected, rtol=1e-5, atol=1e-3)


def test_a_channel_starts_afresh_after_a_gap():
    values = array_recordings.ambient(1, 600)
    values[:, 300:] += 0.05
    values[:, 290:300] = np.nan
    moved = departures(array_recordings.recording(values))[0]
    assert np.isnan(moved[295:305]).all()
    assert np.nanmax(np.abs(moved)) < 5


def test_a_lost_frame_does_not_hide_the_step_after_it():
    values = array_recordings.ambient(1, 600)
    values[:, 300:] += 0.05
    values[:, 299] = np.nan
    assert departures(array_recordings.recording(values))[0, 300] > 100


def test_a_channel_that_never_moves_departs_by_nothing():
    assert np.nanmax(np.abs(departures(array_recordings.recording(np.full((1, 100), 60.0))))) == 0


def test_parts_are_even_and_lose_no_row():
    parts = partition(range(101), 50)
    assert [len(part) for part in parts] == [34, 34, 33]
    assert [row for part in parts for row in part] == list(range(101))
