from dataclasses import replace

import pytest

from catalog.domain.profile import UNKNOWN
from catalog.events import likeness
from pmucat.simulation import grid
from pmucat.simulation.plan import Disturbance
from workers.methods import analysis

GRID = grid.Grid(buses=8, seed=3)


def recorded(kind="line_trip", place=1, at_s=20, seed=0):
    return grid.simulate(40, GRID, [Disturbance(kind, at_s, place=place)], seed=seed)


def signature(day, scale=1):
    raw = day.recording
    volts = [[scale if c.name == "vp_m" else 1] for c in raw.channels]
    raw = replace(raw, values=(raw.values * volts).astype(raw.values.dtype))
    return analysis.event_at(raw, day.onsets[0], None, UNKNOWN).signature


@pytest.fixture(scope="module")
def stored():
    return signature(recorded())


def test_other_noise_another_scale_or_a_shifted_clock_leave_an_event_alike(stored):
    for same in (
        signature(recorded(seed=1)),
        signature(recorded(at_s=21)),
        signature(recorded(), 1000),
    ):
        assert likeness.correlation(stored, same) >= likeness.ALIKE


def test_another_kind_or_another_place_is_another_event(stored):
    for other in (recorded("generator_trip"), recorded("short_circuit"), recorded(place=4)):
        assert likeness.correlation(stored, signature(other)) < likeness.ALIKE


def test_samples_count_as_unchanged_until_one_differs(stored):
    raw = recorded().recording
    assert likeness.samples_unchanged(stored, raw)
    assert likeness.samples_unchanged(stored, raw.take([0, 1]))
    raw.values[0, stored.onset - raw.start] += 1
    assert not likeness.samples_unchanged(stored, raw)
