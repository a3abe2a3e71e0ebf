from dataclasses import replace

import numpy as np
import pytest

from catalog.domain.vocabulary import STATUS_UNIT, Channel, Quantity
from tests.support.noise_recordings import bad_data, onsets, quiet, row
from workers.methods.analysis import prepare

EVERYTHING = ("v", "va", "i", "ia", "f")


def test_clean_data_is_left_alone():
    assert bad_data(quiet(names=EVERYTHING)) == set()


def test_a_dropout_to_zero_takes_the_whole_pmu_and_is_no_event():
    recording = quiet(names=EVERYTHING)
    recording.values[5:10, 900:940] = 0
    assert bad_data(recording) == {("P1", name, "zeros", 900, 940) for name in EVERYTHING}
    assert np.isnan(row(prepare(recording).signals, 1, "P(i)")[900:940]).all()
    assert onsets(recording) == []


def test_a_current_alone_drops_out_unless_the_voltage_noticed():
    recording = quiet(names=("v", "i"))
    row(recording, 0, "i")[900:930] = 0
    assert bad_data(recording) == {("P0", "i", "zeros", 900, 930)}
    row(recording, 0, "v")[900:930] += 500
    assert bad_data(recording) == set()
    assert onsets(recording) == [900]


def test_a_current_that_stays_at_zero_is_an_open_breaker():
    recording = quiet(pmus=1, names=("i",))
    row(recording, 0, "i")[900:] = 0
    assert bad_data(recording) == set()
    assert onsets(recording) == [900]


def test_a_signal_may_pass_through_zero():
    recording = quiet(pmus=1, names=("va", "f"))
    row(recording, 0, "va")[:] = np.round(row(recording, 0, "va") - 20, 2)
    row(recording, 0, "f")[:] = np.round(row(recording, 0, "f") - 50, 3)
    assert bad_data(recording) == set()


@pytest.mark.parametrize(
    ("name", "value"),
    [("v", -9999), ("v", 999_999), ("v", np.inf), ("i", -9999), ("f", 65.536), ("f", 3e38)],
)
def test_impossible_values_are_masked(name, value):
    recording = quiet(names=("v", "i", "f"))
    row(recording, 2, name)[600:603] = value
    assert bad_data(recording) == {("P2", name, "impossible", 600, 603)}
    assert onsets(recording) == []


def test_a_frequency_that_is_never_possible_is_masked_throughout():
    recording = quiet(2)
    row(recording, 0, "f")[:] = 65.536
    assert bad_data(recording) == {("P0", "f", "impossible", 0, 60)}


def test_the_noise_of_a_dead_line_is_neither_bad_nor_an_event():
    recording = quiet(names=("v", "i"))
    row(recording, 0, "v")[:] = np.abs(row(recording, 0, "v") - 130_000) + 0.1
    row(recording, 0, "i")[:] = np.round(np.abs(row(recording, 0, "i") - 400) / 1.5)
    assert bad_data(recording) == set()
    assert onsets(recording) == []


def test_a_deep_sag_is_possible():
    recording = quiet()
    row(recording, 0, "v")[600:606] *= 0.01
    assert bad_data(recording) == set()


def test_a_frozen_pmu_is_stuck_in_its_coarse_channels_too():
    recording = quiet()
    row(recording, 0, "f")[:] = np.round(row(recording, 0, "f"), 2)
    recording.values[:2, 500:510] = recording.values[:2, 500:501]
    assert bad_data(recording) == {("P0", name, "stuck", 500, 510) for name in ("v", "f")}


@pytest.mark.parametrize(("start", "stop"), [(500, 540), (0, 700), (1000, 1800)])
def test_one_stuck_channel_is_masked_and_its_catching_up_is_no_event(start, stop):
    recording = quiet()
    voltage = row(recording, 3, "v")
    voltage += np.arange(1800) * 2
    voltage[start:stop] = voltage[start]
    assert bad_data(recording) == {("P3", "v", "stuck", start, stop)}
    assert onsets(recording) == []


def test_a_channel_that_never_moves_among_lively_ones_is_stuck():
    recording = quiet(150, 3)
    row(recording, 0, "f")[:] = 50
    assert bad_data(recording) == {("P0", "f", "stuck", 0, 4500)}


@pytest.mark.parametrize("step", [0.001, 0.005, 0.01])
def test_a_coarsely_rounded_quiet_signal_is_neither_bad_nor_an_event(step):
    recording = quiet(300, 1, ("f",))
    wandering = row(recording, 0, "f") + 0.012 * np.sin(np.arange(9000) / 400)
    recording.values[0] = np.round(wandering / step) * step
    assert bad_data(recording) == set()
    assert onsets(recording) == []


def test_a_simulation_without_noise_is_not_stuck():
    recording = quiet(80, 2)
    recording.values[:] = recording.values[:, :1]
    since = np.arange(600) / 30
    row(recording, 0, "v")[1800:] += 3000 * np.exp(-since / 4) * np.cos(5 * since)
    assert bad_data(recording) == set()
    assert onsets(recording) == [1800]


@pytest.mark.parametrize(("pmus", "spiking"), [(1, 1), (6, 1), (6, 3)])
def test_a_frequency_spike_at_one_substation_is_a_glitch(pmus, spiking):
    recording = quiet(pmus=pmus)
    for pmu in range(spiking):
        row(recording, pmu, "f")[[900, 915]] += [0.4, -0.3]
    expected = {(f"P{p}", "f", "glitch", t, t + 1) for p in range(spiking) for t in (900, 915)}
    assert bad_data(recording) == expected
    assert onsets(recording) == []


def the_grid_shares(recording):
    for pmu in range(1, 6):
        row(recording, pmu, "f")[900] -= 0.02 * pmu


def the_voltage_shares(recording):
    row(recording, 0, "v")[900] *= 0.99


def a_small_step_stays(recording):
    row(recording, 0, "v")[900:] += 130


def a_ringdown_follows(recording):
    since = np.arange(899) / 30
    row(recording, 0, "f")[901:] += 0.01 * np.exp(-since / 2) * np.sin(7 * since)


@pytest.mark.parametrize(
    "evidence", [the_grid_shares, the_voltage_shares, a_small_step_stays, a_ringdown_follows]
)
def test_a_one_frame_dip_is_an_event_when(evidence):
    recording = quiet()
    row(recording, 0, "f")[900] -= 0.15
    evidence(recording)
    assert bad_data(recording) == set()
    assert onsets(recording) == [900]


def test_an_outlier_in_one_magnitude_is_a_glitch_only_where_others_could_have_seen_it():
    watched, alone = quiet(names=("v", "i")), quiet(pmus=1, names=("v",))
    for recording in (watched, alone):
        row(recording, 0, "v")[900] *= 0.9
    assert bad_data(watched) == {("P0", "v", "glitch", 900, 901)}
    assert onsets(alone) == [900]


@pytest.mark.parametrize(
    ("word", "masked"), [(0x8000, True), (0x4000, True), (0x0800, False), (0x2000, False)]
)
def test_a_status_word_masks_its_own_pmu(word, masked):
    recording = quiet(10, 2)
    status = np.zeros((1, 300), np.float32)
    status[0, 100:120], status[0, 200] = word, np.nan
    channels = (*recording.channels, Channel("P1", "STAT", Quantity.OTHER, None, STATUS_UNIT))
    recording = replace(recording, channels=channels, values=np.vstack([recording.values, status]))
    flagged = {("P1", name, "flagged", 100, 120) for name in ("v", "f")}
    assert bad_data(recording) == (flagged if masked else set())
    assert prepare(recording).signals.channels == channels[:-1]
