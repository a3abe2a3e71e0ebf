"""How large a change must be to count, and over what time scales changes are found."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from catalog.domain.profile import Profile
from tests.support.noise_recordings import events, fitted, onsets, quiet, row
from workers.methods.analysis import find_events
from workers.methods.learning import learn_profile


def test_a_blip_at_one_substation_of_a_fleet_is_a_detection_and_no_event():
    recording = quiet(30, 60)
    recording.values[:6:2, 450:458] *= 1.001
    models = fitted(recording)
    found = find_events(recording, models)
    assert (found.events, found.minor[0].onset) == ((), 450)
    keen = find_events(recording, models, Profile(sensitivity=30))
    assert [event.onset for event in keen.events] == [450]


def test_a_dip_in_one_building_is_an_event_only_for_a_meter_on_its_own():
    recording = quiet(30, 12)
    row(recording, 0, "v")[:] /= 1000
    row(recording, 0, "v")[450:480] *= 0.98
    assert onsets(recording) == []
    assert onsets(recording.take([0, 1])) == [450]


def test_a_tap_change_on_a_lone_feeder_is_an_event():
    recording = quiet(pmus=1)
    row(recording, 0, "v")[900:] *= 1.006
    (event,) = events(recording)
    assert event.assessment.summary == "Voltage step up by 0.6 % at P0"


def test_a_small_event_does_not_take_the_size_of_the_next():
    recording = quiet(pmus=1)
    row(recording, 0, "v")[900:] *= 1.006
    row(recording, 0, "v")[1020:1030] *= 0.5
    assert [event.severity for event in events(recording)] == pytest.approx([0.06, 5], rel=0.06)


@pytest.mark.parametrize(("rate", "onset"), [(50, 3), (100, 6), (120, 6)])
def test_three_cycles_before_a_fault_are_enough(rate, onset):
    clip = quiet(0.5, 1, ("v", "i"), rate)
    clip.values[:, onset : 2 * onset] *= np.float32([[0.6], [5]])
    (event,) = events(clip, "transient", "limits")
    assert event.onset == onset
    assert event.assessment.summary == "Fault at P0: 2 kA for 3 cycles, voltage to 60 %"


def test_a_recording_too_short_to_analyse_says_so():
    found = find_events(quiet(0.1), fitted(quiet()))
    assert "too short" in found.skipped["transient"]


def test_a_step_under_the_noise_of_each_second_is_found_over_several():
    recording = quiet(120, 1, ("i",))
    wander = np.convolve(np.random.default_rng(1).normal(0, 3, 3600), np.ones(9) / 3, "same")
    row(recording, 0, "i")[:] += wander + 14 * (np.arange(3600) >= 2000)
    assert onsets(recording) == [pytest.approx(2000, abs=10)]


@pytest.mark.parametrize(
    ("name", "change", "kind"),
    [("v", -20_000, "undervoltage"), ("v", 20_000, "overvoltage"), ("f", 0.4, "frequency_ramp")],
)
def test_a_drift_out_of_limits_is_found_at_a_frame_a_minute(name, change, kind):
    recording = quiet(86_400, 1, rate=Fraction(1, 60))
    recording.values[:] += np.random.default_rng(1).normal(0, [[300], [0.01]], (2, 1440))
    row(recording, 0, name)[:] += np.interp(
        np.arange(1440), [600, 700, 750, 850], [0, change, change, 0]
    )
    (event,) = events(recording, "transient", "limits")
    assert event.assessment.kind == kind
    assert 595 <= event.onset <= 670 and 780 <= event.stop <= 850


def test_a_grid_whose_frequency_always_wanders_gets_wider_limits():
    recording = quiet(3600, 1, rate=1)
    row(recording, 0, "f")[:] += 0.3 * np.sin(np.arange(3600) / 100)
    models, learned = fitted(recording, "limits"), learn_profile([recording])
    assert find_events(recording, models, learned).events == ()
    assert find_events(recording, models, replace(learned, frequency_limit=0.2)).events
