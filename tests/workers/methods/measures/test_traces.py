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
