"""Each PMU's state, and the flaws that look like events."""

import numpy as np
import pytest

from tests.support.noise_recordings import bad_data, events, onsets, quiet, row
from workers.methods.analysis import prepare

EVERYTHING = ("v", "va", "i", "ia", "f")


def states(recording, pmu):
    spans = prepare(recording).states
    return [(span.state, span.start, span.stop) for span in spans if span.pmu == f"P{pmu}"]


def de_energise(recording, pmu, start):
    """A few induced volts, and a frequency made of noise."""
    rng, frames = np.random.default_rng(pmu), recording.length - start
    for name, level, noise in (("v", 30, 4), ("i", 0.5, 0.2), ("f", 50, 0.5), ("va", 0, 60)):
        row(recording, pmu, name)[start:] = np.abs(rng.normal(level, noise, frames))


def test_a_dead_line_adds_nothing_to_an_events_severity_or_place():
    recording = quiet(names=EVERYTHING)
    de_energise(recording, 0, 0)
    row(recording, 1, "v")[900:910] *= 0.98
    (event,) = events(recording)
    assert states(recording, 0) == [("de_energised", 0, 1800)]
    assert event.severity == pytest.approx(0.2, abs=0.01)
    assert "P0" not in [place.pmu for place in event.places]


def test_going_out_of_service_is_one_event():
    recording = quiet(120, names=EVERYTHING)
    de_energise(recording, 0, 900)
    (event,) = events(recording, "transient", "limits", "frequency", "oscillation")
    assert states(recording, 0) == [("in_service", 0, 900), ("de_energised", 900, 3600)]
    assert (event.onset, event.assessment.summary) == (900, "Bus or line de-energised at P0")


def test_a_silent_pmu_is_absent():
    recording = quiet()
    recording.values[:2, 600:1200] = np.nan
    assert states(recording, 0) == [
        ("in_service", 0, 600),
        ("absent", 600, 1200),
        ("in_service", 1200, 1800),
    ]


def test_voltage_and_current_the_wrong_way_round_are_miswired():
    recording = quiet(names=("v", "i"))
    recording.values[[0, 1]] = recording.values[[1, 0]]
    assert states(recording, 0) == [("miswired", 0, 1800)]


def test_an_excursion_is_measured_on_its_own_island():
    recording = quiet(120)
    since = np.arange(1800) / 30
    for pmu in (4, 5):
        row(recording, pmu, "f")[:] += (
            0.03 * np.cos(np.arange(3600) / 300) * (np.arange(3600) < 1414)
        )
        row(recording, pmu, "f")[1800:] -= 0.3 * (1 - np.exp(-since / 2))
    (event,) = events(recording, "transient", "frequency", "limits")
    assert states(recording, 4) == [("islanded", 0, 3600)]
    assert event.assessment.kind == "generation_loss"
    assert event.assessment.measures.frequency_extreme == pytest.approx(49.7, abs=0.005)


def test_repeated_frames_are_masked_and_their_end_is_no_event():
    recording = quiet(names=EVERYTHING)
    row(recording, 0, "i")[:] += 60 * np.sin(np.arange(1800) / 60)
    recording.values[:5, 900:910] = recording.values[:5, 899:900]
    assert bad_data(recording) == {("P0", name, "repeated", 900, 910) for name in EVERYTHING}
    assert onsets(recording) == []


@pytest.mark.parametrize("shape", [[0.97, 0.5, 0.6], [1.3], [0.5, 0.6, 1, 1, 0.5, 0.6]])
def test_a_spike_in_one_phasor_is_a_glitch_unless_the_voltage_noticed(shape):
    recording, frames = quiet(names=EVERYTHING), slice(900, 900 + len(shape))
    row(recording, 0, "i")[frames] *= shape
    row(recording, 0, "ia")[frames] *= shape
    assert {(name, kind) for _, name, kind, *_ in bad_data(recording)} == {
        ("i", "glitch"),
        ("ia", "glitch"),
    }
    assert onsets(recording) == []
    row(recording, 0, "v")[frames] -= 9000 * (np.array(shape) - 1)
    assert onsets(recording) == [900]


def test_exact_zeros_are_an_interruption_when_the_device_goes_on_measuring():
    recording = quiet(pmus=1, names=("v", "i", "f"))
    recording.values[:2, 900:1020] = 0
    (event,) = events(recording, "transient", "limits")
    assert (event.onset, event.assessment.summary) == (900, "Interruption for 4 s at P0")
    recording.values[2, 900:1020] = 0
    assert onsets(recording, "transient", "limits") == []
