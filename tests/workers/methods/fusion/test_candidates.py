from dataclasses import replace

import numpy as np
import pytest

from catalog.domain.findings import Detection, Oscillation, Place
from tests.support.noise_recordings import quiet, row
from workers.methods.analysis import prepare
from workers.methods.fusion.candidates import fuse
from workers.methods.fusion.description import describe
from workers.methods.signal.change_scorer import ChangeScorer

SUSTAINED, RINGING = Oscillation(1.0, 0.0), Oscillation(1.0, 0.08)
FAR = (Place("P5", 1.0),)


@pytest.fixture
def stepped():
    """A voltage step at P0, at frame 900."""
    recording = quiet(120)
    row(recording, 0, "v")[900:] -= 2000
    return recording


def seen(detector, onset, stop, score=2.0, **more):
    return Detection(detector, onset, stop, score, 1.0, **({"size": 5.0} | more))


def fused(recording, *detections):
    scorer = ChangeScorer.of(prepare(recording).signals)
    return list(describe(scorer, fuse(scorer, detections)[0]))


def swinging(recording, start, stop, mode):
    """Draws a swing into P5's voltage, and gives its detection."""
    turn = 2 * np.pi * mode.frequency_hz * np.arange(stop - start) / 30
    row(recording, 5, "v")[start:stop] += 1000 * np.exp(-mode.damping_ratio * turn) * np.sin(turn)
    shown = recording.channels[10:11]
    return seen("oscillation", start, stop, oscillation=mode, places=FAR, channels=shown)


def spans(events):
    return [(event.onset, event.stop) for event in events]


def test_one_happening_is_one_event_and_agreement_adds_confidence(stepped):
    step = seen("transient", 900, 910)
    (alone,) = fused(stepped, step)
    (event,) = fused(stepped, seen("graph", 930, 990), step, seen("rank", 885, 915))
    assert spans([event]) == [(900, 910)]
    assert [detection.detector for detection in event.detections] == ["rank", "transient", "graph"]
    assert 0.5 < alone.confidence < event.confidence < 1


@pytest.mark.parametrize("onset", [875, 900, 925])
def test_a_detector_alone_gets_an_exact_onset_features_and_a_place(stepped, onset):
    (event,) = fused(stepped, seen("subspace", onset, onset + 40))
    assert (event.onset, event.features) == (900, ("voltage_magnitude",))
    assert event.places[0].pmu == "P0"


def test_a_detector_alone_is_timed_in_a_short_clip_and_not_fooled_by_the_wake(stepped):
    (event,) = fused(stepped.between(885, 930), seen("rank", 910, 930))
    assert event.onset == 900
    (event,) = fused(stepped, seen("rank", 895, 915), seen("rank", 1100, 1110))
    assert (event.onset, len(event.detections)) == (900, 1)


def test_any_detector_raises_an_event_but_only_where_the_signals_changed(stepped):
    assert fused(stepped, seen("graph", 2500, 2520), seen("rank", 2500, 2520)) == []
    (event,) = fused(stepped, seen("graph", 895, 920))
    assert event.onset == 900


def test_a_ringdown_and_an_excursion_belong_to_the_step_before_them(stepped):
    ringdown = swinging(stepped, 940, 1200, RINGING)
    (event,) = fused(stepped, seen("transient", 900, 905), ringdown, seen("frequency", 870, 1300))
    assert spans([event]) == [(900, 1300)]
    assert (event.oscillation, event.places[0].pmu) == (RINGING, "P0")


def test_a_step_during_a_long_oscillation_is_its_own_event(stepped):
    swing = swinging(stepped, 0, 3000, SUSTAINED)
    long, step = fused(stepped, swing, seen("transient", 900, 905), seen("graph", 2000, 2100))
    assert spans([long, step]) == [(0, 3000), (900, 905)]
    assert (long.places, len(long.detections), step.oscillation) == (FAR, 2, None)


@pytest.mark.parametrize(("step", "count"), [(0, 1), (5000, 2)])
def test_an_oscillation_that_stops_is_no_new_event_but_a_trip_that_stops_it_is(step, count):
    recording = quiet(120)
    row(recording, 0, "v")[600:2400] += 1000 * np.cos(np.arange(1800) * 2 * np.pi / 30)
    row(recording, 0, "v")[2400:] += step
    swing = seen("oscillation", 600, 2410, oscillation=SUSTAINED, channels=recording.channels[:1])
    end = seen("transient", 2400, 2402, channels=recording.channels[:1])
    assert len(fused(recording, swing, end)) == count


@pytest.mark.parametrize(("degrees", "count"), [(0, 0), (3, 1)])
def test_a_power_that_swings_only_by_the_rounding_of_its_angles_is_no_event(degrees, count):
    recording = quiet(60, 1, ("v", "va", "i", "ia"))
    time = np.arange(1800) / 30
    row(recording, 0, "ia")[:] += 0.25 + degrees * np.sin(2 * np.pi * time)
    recording.values[1::2] = np.round((recording.values[1::2] + 0.5 * time) * 2) / 2
    signals = prepare(recording).signals
    swing = seen("oscillation", 300, 1500, oscillation=SUSTAINED, channels=signals.channels[5:6])
    assert len(fused(recording, swing)) == count


def test_half_a_slow_swing_is_no_excursion(stepped):
    swing = swinging(stepped, 1200, 3300, Oscillation(0.15, 0.0))
    assert spans(fused(stepped, swing, seen("frequency", 2000, 2200))) == [(1200, 3300)]


def test_the_gan_gives_the_detection_vector_where_it_fired(stepped):
    voltage, frequency = stepped.channels[:2]
    step = seen("transient", 900, 905, channels=(voltage,))
    assert fused(stepped, step)[0].features == ("voltage_magnitude",)
    learned = seen("gan", 890, 930, channels=(voltage, frequency))
    assert fused(stepped, step, learned)[0].features == ("frequency", "voltage_magnitude")


def test_a_ringdown_that_a_long_window_saw_early_starts_at_its_cause(stepped):
    early = replace(swinging(stepped, 900, 1200, RINGING), onset=500)
    (event,) = fused(stepped, seen("transient", 900, 905), early)
    assert (event.onset, event.oscillation) == (900, RINGING)
