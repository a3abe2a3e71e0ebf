import numpy as np
import pytest

from tests.support.noise_recordings import events, fitted, onsets, quiet, row
from workers.methods.analysis import find_events


@pytest.mark.parametrize("rate", [1, 10, 25, 60, 240])
def test_a_step_is_timed_to_the_frame_at_any_rate(rate):
    recording = quiet(100, 2, rate=rate)
    row(recording, 1, "v")[60 * rate :] -= 400
    assert onsets(recording) == [60 * rate]


def test_a_step_too_small_for_one_frame_to_show_is_found():
    recording = quiet(rate=120, pmus=1)
    row(recording, 0, "v")[:] += 2 * (row(recording, 0, "v") - 130_000)
    row(recording, 0, "v")[3600:] += 4 * 39
    assert onsets(recording) == [pytest.approx(3600, abs=3)]


def test_a_step_that_the_pmu_filter_spreads_starts_where_it_first_shows():
    recording = quiet(rate=120)
    row(recording, 0, "v")[3000:] -= 9000 * np.r_[0.03, 0.3, 0.7, 0.97, np.ones(4196)]
    assert onsets(recording) == [3000]


@pytest.mark.parametrize("rate", [25, 30, 120])
def test_one_channel_for_one_second_is_enough(rate):
    clip = quiet(1, 1, ("v",), rate)
    assert onsets(clip) == []
    row(clip, 0, "v")[rate // 2 : rate // 2 + 4] *= 0.95
    assert onsets(clip) == [rate // 2]


def test_angles_alone_are_enough():
    recording = quiet(names=("va",))
    row(recording, 2, "va")[700:] += 2
    recording.values[:] = (recording.values + np.arange(1800) * 0.4 + 180) % 360 - 180
    assert onsets(recording) == [700]


def test_a_live_tail_shows_an_event_three_frames_old():
    recording = quiet(30)
    row(recording, 0, "v")[-3:] -= 2000
    assert onsets(recording) == [897]


def test_the_ends_of_data_and_of_gaps_are_no_events():
    recording = quiet(120)
    recording.values[:, 900:1000] = np.nan
    recording.values[::2, 1000:] += 3000
    row(recording, 0, "v")[:2000] = np.nan
    row(recording, 1, "v")[2999:3050] *= np.r_[0.5, np.zeros(50)]
    assert onsets(recording) == []


def test_a_lossy_link_hides_no_step():
    recording = quiet()
    recording.values[:, np.random.default_rng(1).random(1800) < 0.1] = np.nan
    recording.values[:, 899:903] = quiet().values[:, 899:903]
    recording.values[:, 900] = np.nan
    recording.values[::2, 900:] += 1000
    assert onsets(recording) == [901]


def test_noise_that_grows_fourfold_is_no_event():
    recording = quiet(120, 2)
    level = recording.values.mean(axis=1, keepdims=True)
    recording.values[:, 1800:] = level + 4 * (recording.values[:, 1800:] - level)
    assert onsets(recording) == []


def test_heavy_tails_raise_the_threshold_of_their_own_channel_only():
    recording = quiet(600, 2, ("v",))
    bursts = np.convolve(np.random.default_rng(2).standard_t(3, 18_000), np.ones(2), "same")
    row(recording, 0, "v")[:] += 100 * bursts  # large enough to pass the floor
    row(recording, 1, "v")[9000:] += 8 * 13
    untrained = find_events(recording, fitted(quiet(600, 2, ("v",)))).events
    trained = onsets(recording)
    assert 9000 in trained
    assert len(untrained) > 10 * (len(trained) - 1) and len(untrained) > 10


def test_a_ringdown_is_one_event_that_ends_when_it_has_died_away():
    recording = quiet()
    since = np.arange(1200) / 30
    row(recording, 0, "f")[600:] += 0.1 * np.exp(-since / 2) * np.cos(6 * since)
    (event,) = events(recording)
    assert event.onset == 600
    assert 4 < (event.stop - event.onset) / 30 < 12


def test_a_step_shows_during_a_large_swing():
    recording = quiet(100)
    row(recording, 0, "v")[:] += 2000 * np.sin(np.arange(3000) / 30 * 2 * np.pi * 0.7)
    assert onsets(recording) == []
    row(recording, 0, "v")[1500:] += 1500
    assert onsets(recording) == [1500]


def test_a_momentary_sag_is_one_event_and_two_steps_are_two():
    sag, steps = quiet(), quiet()
    row(sag, 0, "v")[600:675] -= 5000
    row(steps, 0, "v")[600:] -= 5000
    row(steps, 0, "v")[675:] -= 5000
    assert [(event.onset, event.stop) for event in events(sag)] == [
        (600, pytest.approx(676, abs=2))
    ]
    assert onsets(steps) == [600, 675]


def test_a_small_load_just_before_a_sag_is_not_its_onset():
    recording = quiet(names=("v", "i"))
    row(recording, 0, "i")[880:] += 8
    recording.values[::2, 900:906] *= 0.6
    assert onsets(recording) == [900]


def test_a_frequency_that_moves_no_power_is_a_clock_fault():
    recording = quiet(names=("v", "i", "f"))
    row(recording, 0, "f")[900:920] -= 0.08
    assert onsets(recording) == []
    row(recording, 0, "i")[900:920] += 20
    assert onsets(recording) == [900]


@pytest.mark.parametrize("reactive", [0.5, 3, 10])
def test_a_flow_that_drifts_through_zero_is_no_event_but_a_step_there_is(reactive):
    def found(step):
        recording = quiet(120, 1, ("v", "va", "i", "ia"))
        frames, rng = np.arange(3600), np.random.default_rng(0)
        current = 100 * np.tanh((frames - 1800) / 250) + 1j * reactive + step * (frames >= 1790)
        current += 0.2 * (rng.normal(size=3600) + 1j * rng.normal(size=3600))
        row(recording, 0, "va")[:] = rng.normal(0, 0.005, 3600)
        row(recording, 0, "i")[:] = np.abs(current)
        row(recording, 0, "ia")[:] = np.angle(current, deg=True)
        return onsets(recording)

    assert found(0) == []
    assert found(30) == [pytest.approx(1790, abs=15)]


def test_a_small_jump_in_angle_need_not_show_in_noisy_currents():
    recording = quiet(names=("v", "i", "f"))
    row(recording, 0, "f")[900] -= 0.03
    for pmu in (1, 2, 3):
        row(recording, pmu, "f")[900] -= 0.012
    assert onsets(recording) == [900]


def test_a_pmu_that_arrives_after_training_is_watched():
    recording = quiet(pmus=3)
    row(recording, 2, "v")[900:] += 500
    found = find_events(recording.take([2, 3, 4, 5]), fitted(quiet(pmus=2))).events
    assert [event.onset for event in found] == [900]
