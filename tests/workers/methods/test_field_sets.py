"""What the default detectors find in the reference recordings, and what they call it."""

import csv
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from pytest import approx

from benchmarks import field_sets
from catalog.domain.recording import FrameGrid
from catalog.domain.vocabulary import Quantity
from catalog.readers.event_log import read_log
from workers.methods.analysis import find_events
from workers.methods.evaluation import scoring


@cache
def analysed(data, name):
    recordings = field_sets.SETS[name](data)
    return recordings, field_sets.analyse(recordings)


def events_of(data, name):
    recordings, events = analysed(data, name)
    return recordings[""], events[""]


def at(recording, event):
    return (event.onset - recording.start) / recording.rate


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def scored(recording, events, log, within_s=0.5):
    onsets = [recording.grid.time_ns(event.onset) for event in events]
    return scoring.detection(onsets, read_log(log), within_s)


@pytest.mark.parametrize("other", [(2, 120, 170, 30), (4, 300, 170, 60)])
def test_a_fleet_gives_its_three_events(data, other):
    recording = field_sets.fleet(data, *other, quiet=False)
    events = field_sets.analyse({"": recording})[""]
    assert len(events) <= 5
    fault, loss, opening = (
        next(event for event in events if abs(at(recording, event) - seconds) <= 0.1)
        for seconds in (60, 100, 145)
    )
    assert max(events, key=lambda event: event.severity) is fault
    kinds = [event.assessment.kind for event in (fault, loss, opening)]
    assert kinds == ["fault", "generation_loss", "switching"]
    assert fault.assessment.measures.voltage_min == approx(0.68, abs=0.01)
    assert fault.oscillation.frequency_hz == approx(0.42, abs=0.02)
    assert loss.assessment.measures.frequency_change == approx(-0.57, abs=0.04)
    assert opening.assessment.measures.pmu == "T030"


def test_each_recloser_fault_is_a_fault_on_its_phase_within_50_ms(data):
    recordings, events = analysed(data, "recloser-faults")
    assert [len(found) for found in events.values()] == [1] * 4
    by_time = {
        recordings[name].grid.time_ns(event.onset): event for name, (event,) in events.items()
    }
    log = data / "recloser-faults" / "events.csv"
    for logged, row in zip(read_log(log), table(log), strict=True):
        (found,) = [e.assessment for ns, e in by_time.items() if abs(ns - logged.time_ns) <= 50e6]
        assert found.kind == "fault"
        assert row["phase"] in found.measures.phases


def test_a_substations_marked_events_are_found_and_a_dead_bus_has_none(data):
    recordings, events = analysed(data, "substation")
    found = 0
    for row in table(data / "substation" / "events.csv"):
        name = f"{row['label']}/{row['record']}"
        onsets = [at(recordings[name], event) for event in events[name]]
        found += approx(float(row["offset_s"]), abs=0.1) in onsets
    assert found >= 30
    assert events["dead-bus/0f01a58b"] == []
    modes = [e.oscillation.frequency_hz for each in events.values() for e in each if e.oscillation]
    assert max(modes) < 45


def test_each_current_of_two_buses_in_one_device_gets_its_own_buss_voltage(data):
    _, events = analysed(data, "substation")
    signals = events["incomer_close/16738c05"][0].signature.signals
    assert len(signals.rows(Quantity.ACTIVE_POWER)) == len(signals.rows(Quantity.CURRENT_MAGNITUDE))


def test_sags_are_as_deep_and_as_long_as_a_plain_calculation_says(data):
    recordings, events = analysed(data, "lbnl-sags")
    for name, recording in recordings.items():
        (event,) = events[name]
        voltages = recording.take(recording.rows(Quantity.VOLTAGE_MAGNITUDE))
        before = voltages.between(recording.start, event.onset).values
        shares = voltages.values / np.nanmedian(before, axis=1, keepdims=True)
        pmus = np.array([channel.pmu for channel in voltages.channels])
        longest = max((shares[pmus == pmu] < 0.9).any(axis=0).sum() for pmu in set(pmus)) / 120
        measures = event.assessment.measures
        assert measures.voltage_min == approx(np.nanmin(shares), abs=0.001)
        assert measures.sag_depth == approx(1 - np.nanmin(shares), abs=0.001)
        assert measures.voltage_s == approx(longest, abs=0.001)
        assert event.oscillation is None or event.oscillation.damping_ratio > 0


def test_a_ringdown_is_one_event_at_its_frequency(data):
    recording, (event,) = events_of(data, "ringdown")
    assert at(recording, event) == approx(6.55, abs=0.1)
    assert event.oscillation.frequency_hz == approx(0.40, abs=0.015)


def test_a_loss_of_generation_among_98_sensors_comes_first(data):
    recording, events = events_of(data, "fnet")
    assert len(events) <= 2
    loss = max(events, key=lambda event: event.severity)
    assert (loss.assessment.kind, at(recording, loss)) == ("generation_loss", approx(15.7, abs=0.3))
    assert loss.assessment.measures.frequency_change == approx(-0.032, abs=0.003)


def test_a_meter_that_holds_its_values_gives_one_event(data):
    recording, (event,) = events_of(data, "kettle")
    assert at(recording, event) == approx(17.5, abs=0.5)


def test_starts_and_stops_are_found_in_a_noisy_current(data):
    recording, events = events_of(data, "lbnl-current")
    assert scored(recording, events, data / "lbnl-current" / "events.csv").hits >= 9
    assert len(events) <= 16


def test_appliances_switch_on_and_quiet_clips_stay_quiet(data):
    recordings, events = analysed(data, "appliances")
    loud = [name for name in recordings if not name.startswith("quiet/")]
    found = [any(14 < at(recordings[name], e) < 18 for e in events[name]) for name in loud]
    assert np.mean(found) >= 0.95
    assert not any(events[name] for name in recordings if name not in loud)


@pytest.mark.parametrize("case", ["1", "2", "4", "7", "11"])
def test_a_forced_oscillation_is_found_with_its_source(data, case):
    (known,) = [r for r in table(data / "forced-oscillations" / "events.csv") if r["case"] == case]
    _, events = events_of(data, f"forced-oscillations {case}")
    assert len(events) <= 3
    (swing,) = [event for event in events if event.assessment.kind == "oscillation"]
    assert swing.oscillation.frequency_hz == approx(float(known["hz"]), abs=0.01)
    if known["source"]:
        assert swing.assessment.measures.oscillation_source in known["source"].split()


def test_the_blackout_is_an_interruption_from_its_first_frame(data):
    recording, events = events_of(data, "toledo")
    worst = max(events, key=lambda event: event.severity)
    assert worst.assessment.kind == "interruption"
    assert f"{recording.grid.time(worst.onset):%H:%M:%S}" in ("10:33:16", "10:33:18")


def test_a_week_of_frequency_has_one_trip_among_its_ramps(data):
    recording, events = events_of(data, "europe-frequency")
    losses = {f"{recording.grid.time(e.onset):%F %R}": e.assessment for e in events}
    losses = {minute: found for minute, found in losses.items() if found.kind.endswith("_loss")}
    trip = losses.pop("2024-09-10 00:17")
    assert (trip.kind, len(losses) <= 3) == ("generation_loss", True)
    course = trip.measures.frequency_before, trip.measures.frequency_extreme
    assert (*course, trip.measures.frequency_settled) == approx((49.988, 49.904, 49.945), abs=0.002)


def test_81_minutes_of_frequency_hold_one_disturbance(data):
    recording, (event,) = events_of(data, "openpdc-frequency")
    assert at(recording, event) == approx(3198.5, abs=0.1)


def at_rate(recording, rate, hertz):
    """The same happenings at another frame rate and nominal frequency."""
    frames = np.arange(round(recording.length * rate / recording.rate))
    values = recording.values[:, (frames * recording.rate / rate).astype(int)].copy()
    if rate > recording.rate:  # else it would be a meter that holds its values
        level = np.abs(np.diff(recording.values)).mean(axis=1, keepdims=True).clip(max=1)
        values += level * np.random.default_rng(0).normal(0, 0.5, values.shape).astype(np.float32)
    values[recording.rows(Quantity.FREQUENCY)] += hertz - 60
    grid = FrameGrid(Fraction(rate))
    start = grid.frame_at_ns(recording.grid.time_ns(recording.start))
    return replace(recording, grid=grid, start=start, values=values)


@pytest.mark.parametrize(("rate", "hertz"), [(30, 60), (25, 50), (50, 50)])
def test_nine_textbook_events_get_their_kinds_and_sizes(data, rate, hertz):
    recording = at_rate(field_sets.SETS["power-quality"](data)[""], rate, hertz)
    fitted = field_sets.fit([recording])
    events = find_events(recording, fitted.models, fitted.profile).events
    log = data / "power-quality" / "meter.events.csv"
    assert [event.assessment.kind for event in events] == [row["kind"] for row in table(log)]
    for event, logged, row in zip(events, read_log(log), table(log), strict=True):
        measures = event.assessment.measures
        late_s = (recording.grid.time_ns(event.onset) - logged.time_ns) / 1e9
        assert abs(late_s) <= (3 if row["kind"] in ("undervoltage", "frequency_ramp") else 0.25)
        if row["voltage"]:
            extreme = measures.voltage_max if row["kind"] == "swell" else measures.voltage_min
            assert extreme == approx(float(row["voltage"]), abs=0.015)
            assert measures.voltage_s == approx(float(row["seconds"]), abs=1 / rate, rel=0.05)
        else:
            assert measures.frequency_change == approx(float(row["frequency_move"]), abs=0.025)


def test_a_feeders_events_get_the_matching_kind_without_labels(data):
    recording, events = events_of(data, "feeder day 2")
    log = data / "feeder" / "day2.events.csv"
    score, labels = scored(recording, events, log), [row["label"] for row in table(log)]
    assert score.f1 >= 0.99
    matching = {
        "capacitor_on": "capacitor",
        "capacitor_off": "capacitor",
        "motor_inrush": "inrush",
        "tap_change": "voltage_step",
        "load_off": "load_decrease",
        "single_phase_load": "load_increase",
        "damped_oscillation": "oscillation",
    }
    pairs = Counter(
        (labels[logged], events[found].assessment.kind) for logged, found in score.pairs
    )
    for label, kind in matching.items():
        assert pairs[label, kind] >= 0.9 * labels.count(label)
