from dataclasses import replace

import numpy as np
import pytest

from benchmarks.oscillation_signals import (
    CHANNEL,
    STEP_HZ,
    added,
    fitted,
    prepared,
    real_ambient,
    response,
    search,
    swing,
    times,
    wandering,
)
from catalog.domain.errors import UnsuitedError
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from workers.methods.detectors import frequency
from workers.methods.detectors.interface import Training
from workers.methods.signal.system_frequency import SystemFrequency

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AMBIENT = wandering(900)
T = times(AMBIENT)


def onsets(signals, model=None):
    return [found.onset_s for found in search("frequency", signals, model)]


@pytest.mark.parametrize("rate", [0.5, 1, 10, 30, 240])
@pytest.mark.parametrize(("size_hz", "nadir_s"), [(-0.035, 5), (0.05, 15), (-0.8, 10)])
def test_a_response_is_one_detection_from_its_onset_to_its_nadir(rate, size_hz, nadir_s):
    ambient = wandering(400, rate)
    (found,) = search("frequency", added(ambient, response(times(ambient), 130, size_hz, nadir_s)))
    assert found.onset_s == pytest.approx(130, abs=1.5 + 1 / rate)
    assert found.stop_s == pytest.approx(130 + nadir_s, abs=5)


@pytest.mark.parametrize("nadir_s", [5, 10])
def test_every_response_of_30_mhz_on_real_ambient_is_found_once(data, nadir_s):
    ambient, starts = real_ambient(data), np.arange(110, 4700, 207.0)
    signs = np.resize([-1, -1, 1], len(starts))
    waves = response(times(ambient), starts[:, None], 0.03 * signs[:, None], nadir_s)
    assert onsets(added(ambient, waves.sum(axis=0), STEP_HZ)) == pytest.approx(starts, abs=4)


@pytest.mark.parametrize(("size_hz", "seconds"), [(0, 60), (0.05, 120), (0.15, 120), (0.15, 180)])
def test_wander_of_the_same_size_over_minutes_is_not_reported(data, size_hz, seconds):
    ambient = real_ambient(data)
    starts = np.arange(200, 4500, 700.0)[:, None]
    ramps = 0.5 - 0.5 * np.cos(np.pi * ((times(ambient) - starts) / seconds).clip(0, 1))
    wave = size_hz * np.resize([1, -1], len(starts)) @ ramps
    assert onsets(added(ambient, wave, STEP_HZ)) == []


@pytest.mark.parametrize(("held_s", "back_s"), [(0, 8), (10, 10), (60, 20)])
def test_the_way_back_is_not_another_excursion(held_s, back_s):
    there, back = ((T - 100) / 8).clip(0, 1), ((T - 108 - held_s) / back_s).clip(0, 1)
    assert onsets(added(AMBIENT, 0.1 * (back - there))) == pytest.approx([100], abs=1)


@pytest.mark.parametrize("second_hz", [-0.08, 0.15])
def test_a_second_loss_soon_after_the_first_is_its_own(second_hz):
    signals = added(AMBIENT, response(T, 100, -0.08, 5) + response(T, 135, second_hz, 5))
    assert onsets(signals) == pytest.approx([100, 135], abs=1)


def test_a_change_across_a_gap_or_from_before_the_data_is_not_reported():
    signals = added(AMBIENT, response(T, -2, -0.1) + 0.1 * (T > 400))
    signals.values[:, (T > 390) & (T < 410)] = np.nan
    assert onsets(signals) == []


def test_spikes_and_swings_are_not_reported():
    wave = 0.3 * ((T >= 100) & (T < 100.2)) + swing(T, 400, 0.7, 0.1, seconds=120)
    assert onsets(added(AMBIENT, wave)) == []


def test_a_one_minute_file_around_an_event_is_enough():
    clip = wandering(60)
    assert onsets(added(clip, response(times(clip), 10, -0.08))) == pytest.approx([10], abs=1)


def test_a_model_from_a_scrap_of_data_still_finds_a_slow_response():
    model = fitted("frequency", wandering(14))
    assert onsets(added(AMBIENT, response(T, 100, -0.05, 15)), model) == pytest.approx([100], abs=2)


def test_frequency_in_per_unit_is_understood():
    signals = added(AMBIENT, response(T, 100, -0.05))
    per_unit = replace(signals, channels=(replace(CHANNEL, unit="pu"),), values=signals.values / 60)
    assert onsets(per_unit) == pytest.approx([100], abs=1)


@pytest.mark.parametrize(
    "setup",
    [
        grid.Grid(buses=20, seed=1, channels=("f",)),
        grid.Grid(buses=40, pmus=1, rate=50, nominal_hz=50, noise=4, seed=2),
        grid.Grid(buses=12, pmus=3, rate=25, channels=("vp_a",), seed=3),
    ],
)
def test_generator_trips_on_an_unseen_grid_are_found_once(setup):
    trips = [Disturbance("generator_trip", 90), Disturbance("generator_trip", 200, lasting=True)]
    assert onsets(prepared(grid.simulate(400, setup, trips))) == pytest.approx([90, 200], abs=0.5)


def test_pmus_with_offsets_may_come_and_go_and_one_may_go_wrong():
    signals = prepared(grid.simulate(280, grid.Grid(buses=5, channels=("f",)), ()))
    t = times(signals)
    signals = added(signals, np.c_[[0, 0.05, -0.04, 0.1, 0.03]])
    signals.values[:2, t > 100] = np.nan
    signals.values[4] += response(t, 200, -0.2).astype(np.float32)
    assert onsets(signals) == []


def test_the_system_frequency_is_a_running_median_of_means_wherever_the_stretch_begins():
    signals = wandering(20)
    means = signals.values[0].astype(float).reshape(-1, 6).mean(axis=1)
    expected = [np.median(means[point - 3 : point + 4]) for point in range(10, 90)]
    for skipped in (0, 4):
        (system,) = SystemFrequency.of_islands(
            signals.between(signals.start + skipped, signals.stop)
        )
        assert system.hz[10:90] == pytest.approx(expected, abs=1e-5)


def test_a_source_without_frequency_or_with_only_clips_is_refused_with_the_reason():
    magnitudes = grid.simulate(30, grid.Grid(buses=4, channels=("vp_m",)), ()).recording
    for stretch in (magnitudes, wandering(2)):
        with pytest.raises(UnsuitedError, match="frequency or voltage angles for 10 s"):
            frequency.fit(Training([stretch]))
        assert frequency.detect(stretch, fitted("frequency", AMBIENT)) == []
