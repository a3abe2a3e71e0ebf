"""Steps and inrushes whose answers are known."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from catalog.domain.measures import Measures
from catalog.domain.profile import UNKNOWN
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.measures import assessment
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.signal import nominal

V, AMPS, P = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE, Quantity.ACTIVE_POWER
TIME = np.arange(-120, 600) / 120
STEP = (TIME >= 0) * 1.0


def measured(rows, noise=0.02):
    """`rows` maps (PMU, quantity, phase) to values."""
    channels = tuple(Channel(pmu, f"{q}{phase}", q, phase) for pmu, q, phase in rows)
    values = np.array([np.broadcast_to(row, TIME.shape) for row in rows.values()])
    values = values + np.random.default_rng(0).normal(0, noise, values.shape)
    signals = Recording(FrameGrid(Fraction(120)), 0, channels, values.astype(np.float32))
    meter = Meter(replace(signals, profile=nominal.completed(signals, UNKNOWN)))
    return assessment.assess(assessment.measure(meter, Evidence(120, 121))).measures


def pulse(seconds):
    return STEP - (seconds <= TIME)


def test_a_motor_on_two_phases():
    current = 100 + 4 * STEP + 26 * pulse(0.25) + 0.2 * TIME
    rows = {("F", AMPS, phase): current if phase != "A" else 100 for phase in "ABC"}
    rows |= {("F", P, phase): 900 + 20 * STEP * (phase != "A") for phase in "ABC"}
    rows[("F", P, None)] = 2700 + 40 * STEP
    found = measured(rows)
    assert found.phases == ("B", "C")
    assert found.current_change == approx(4, abs=0.2)
    assert found.inrush_peak == approx(30, abs=0.2)
    assert found.active_power_change == approx(40, abs=0.2)
    assert found.transient_s == approx(0.25, abs=0.01)
    assert found.voltage_change is None and found.sag_depth is None


@pytest.mark.parametrize("seconds", [0.05, 0.8, 3.0])
def test_a_sag_is_measured_where_it_is_deepest(seconds):
    found = measured({("near", V, None): 230 - 69 * pulse(seconds), ("far", V, None): 230 - STEP})
    assert (found.pmu, found.phases) == ("near", ())
    assert found.sag_depth == approx(0.3, abs=0.001)
    assert found.transient_s == approx(seconds, abs=0.01)
    assert found.voltage_change == approx(-1, abs=0.05)  # at the far PMU, where it is largest


def test_a_clean_step_has_no_transient():
    found = measured({("F", V, "A"): 230 + 2 * STEP})
    assert (found.transient_s, found.voltage_change) == (0, approx(2, abs=0.02))


def test_ringing_lasts_until_it_has_decayed_to_a_tenth():
    found = measured({("F", AMPS, "A"): 50 + 10 * STEP * np.exp(-TIME) * np.cos(30 * TIME)})
    assert found.transient_s == approx(np.log(10), abs=0.25)
    assert found.current_change == approx(0, abs=0.3)


@pytest.mark.filterwarnings("error")
def test_clips_flat_signals_and_empty_ones_give_what_they_can():
    clip = np.where((TIME > -0.2) & (TIME < 0.3), 230 - 23 * pulse(0.1), np.nan)
    assert measured({("F", V, "A"): clip}).sag_depth == approx(0.1, abs=0.001)
    assert measured({("F", V, "A"): 230}, noise=0).voltage_change == 0
    assert measured({("F", V, "A"): np.nan}) == Measures()
