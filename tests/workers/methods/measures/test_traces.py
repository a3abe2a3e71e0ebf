from fractions import Fraction

import numpy as np
import pytest

from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.measures import traces


def step(rows):
    """Each row is a PMU, a quantity, a unit, a level and a step at frame 30."""
    channels = tuple(
        Channel(pmu, quantity, quantity, None, unit) for pmu, quantity, unit, *_ in rows
    )
    values = np.array([[level] * 30 + [level + size] * 30 for *_, level, size in rows])
    values = values * np.random.default_rng(0).normal(1, 1e-6, values.shape)
    return Recording(FrameGrid(Fraction(30)), 0, channels, np.float32(values))


def test_voltage_levels_share_an_axis_and_a_pmu_keeps_its_place_in_every_panel():
    volts, hertz = Quantity.VOLTAGE_MAGNITUDE, Quantity.FREQUENCY
    signals = step(
        [
            ("high", volts, "V", 230_000.0, -2300.0),
            ("low", volts, "pu", 1.0, -0.1),
            ("high", hertz, "Hz", 50.0, -0.021),
            ("low", hertz, "Hz", 50.0, -0.02),
        ]
    )
    voltage, frequency = traces.panels(signals, 30)
    assert (voltage.unit, frequency.unit) == ("%", "mHz")
    assert [t.name for t in voltage.traces] == [t.name for t in frequency.traces] == ["low", "high"]
    assert [t.values[-1] for t in voltage.traces] == pytest.approx([-10, -1], abs=0.01)
    assert frequency.traces[0].values[-1] == pytest.approx(-20, abs=0.3)


def test_the_pmus_that_the_row_names_are_drawn_though_others_moved_more():
    volts = Quantity.VOLTAGE_MAGNITUDE
    signals = step([(f"P{n}", volts, "pu", 1.0, -0.01 * n) for n in range(1, 10)])
    (panel,) = traces.panels(signals, 30, traces.TraceChoice(first=("P2", "P1"), most=3))
    assert [trace.pmu for trace in panel.traces] == ["P2", "P1", "P9"]


def test_bad_data_is_drawn_as_received_but_does_not_set_the_scale():
    rows = [(pmu, Quantity.VOLTAGE_MAGNITUDE, "V", 230_000.0, -2300.0) for pmu in "AB"]
    good, received = step(rows), step(rows)
    good.values[1, 40:45], received.values[1, 40:45] = np.nan, 0
    (panel,) = traces.panels(good, 30, traces.TraceChoice(absolute=True), received)
    assert (panel.unit, panel.limits) == ("kV", pytest.approx((227.7, 230), abs=0.01))
    assert min(trace.values.min() for trace in panel.traces) == 0


def test_a_spectrum_peaks_at_the_oscillations_frequency_with_its_swing():
    times = np.arange(900) / 30
    values = 60 + 0.01 * np.sin(2 * np.pi * 1.14 * times)
    channel = Channel("A", "f", Quantity.FREQUENCY, None, "Hz")
    (panel,) = traces.panels(
        Recording(FrameGrid(Fraction(30)), 0, (channel,), np.float32([values])), 30
    )
    (trace,) = traces.spectrum(panel, 29, 1.14).traces
    assert trace.times[trace.values.argmax()] == pytest.approx(1.14, abs=0.01)
    assert (panel.unit, trace.values.max()) == ("mHz", pytest.approx(20, rel=0.03))
