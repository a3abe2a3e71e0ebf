from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest

from catalog.domain.vocabulary import Quantity
from pmucat.simulation import bad_data, feeder, grid
from tests.support.noise_recordings import events, fitted, quiet, row
from workers.methods.analysis import find_events
from workers.methods.detectors import QUICK


@pytest.fixture(scope="module")
def day():
    return bad_data.spoil(grid.simulate(400, grid.Grid(buses=12, pmus=6, nominal_hz=50)), 12)


@pytest.fixture(scope="module")
def models(day):
    return fitted(day.recording, *QUICK)


def test_all_detectors_together_find_exactly_what_happened(day, models):
    assert [event.onset for event in find_events(day.recording, models).events] == list(day.onsets)


@pytest.mark.parametrize("margin", [-1, 0, 7])
def test_an_event_at_a_border_has_the_same_onset_from_both_sides(day, models, margin):
    whole, onset = day.recording, day.onsets[3]
    border, context = onset + margin, whole.frames(45)
    for start, stop in ((whole.start, border + context), (border - context, whole.stop)):
        found = find_events(whole.between(start, stop), models).events
        assert [e.onset for e in found if abs(e.onset - border) < context / 2] == [onset]


def test_events_of_one_kind_share_a_detection_vector():
    simulated = feeder.simulate(520, feeder.Feeder(rate=60))
    found = events(simulated.recording)
    assert [event.onset for event in found] == pytest.approx(list(simulated.onsets), abs=3)
    vectors = defaultdict(Counter)
    for logged, event in zip(simulated.events, found, strict=True):
        vectors[logged.label][frozenset(name.split(":")[0] for name in event.features)] += 1
    assert sum(max(counts.values()) for counts in vectors.values()) >= 0.9 * len(found)
    assert set(vectors["tap_change"]) == {frozenset({"voltage_magnitude"})}


def test_a_signature_runs_from_a_second_before_to_five_after_with_nan_past_the_data():
    recording = quiet(32, 2, ("v", "va", "i", "ia"))
    row(recording, 0, "v")[900:] -= 900
    recording.values[1::2] += np.arange(960) * 2
    (event,) = events(recording)
    signals = event.signature.signals
    assert (signals.start, event.signature.onset, signals.stop) == (870, 900, 1050)
    assert np.isnan(signals.values[:, 90:]).all()
    assert len(signals.rows(Quantity.ACTIVE_POWER)) == 2
    assert abs(row(signals, 0, "va")[15]) <= 180
    assert event.signature.noise[0] == pytest.approx(13, rel=0.3)


def test_a_wide_sources_signature_keeps_the_pmus_that_moved():
    recording = quiet(12, 300)
    row(recording, 299, "v")[200:] -= 900
    (event,) = events(recording)
    assert len(event.signature.signals.channels) == 500
    assert "P299" in event.signature.signals.pmus


@pytest.mark.parametrize(
    ("name", "change", "severity"), [("v", -26_000, 2), ("v", 1300, 0.1), ("f", -0.25, 0.5)]
)
def test_severity_is_physical_whatever_the_unit(name, change, severity):
    recording = quiet(pmus=1)
    row(recording, 0, name)[900:930] += change
    per_unit = replace(recording, values=recording.values / np.float32([[130_000], [1]]))
    for each in (recording, per_unit):
        assert events(each)[0].severity == pytest.approx(severity, rel=0.05)


@pytest.mark.parametrize("frames", [1, 2, 3, 7, 40])
@pytest.mark.parametrize("value", [None, np.nan, 0.0, np.inf])
@pytest.mark.filterwarnings("error")
def test_scraps_of_data_give_no_events(day, models, frames, value):
    scrap = day.recording.between(day.recording.start, day.recording.start + frames)
    if value is not None:
        scrap = replace(scrap, values=np.full_like(scrap.values, value))
    assert find_events(scrap, models).events == ()


def test_a_source_without_a_known_quantity_skips_its_detectors(models):
    recording = quiet(10, 1)
    channels = tuple(replace(channel, quantity=Quantity.OTHER) for channel in recording.channels)
    found = find_events(replace(recording, channels=channels), models)
    assert (found.events, set(found.skipped)) == ((), set(QUICK))
