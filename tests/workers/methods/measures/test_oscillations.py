"""Amplitudes, mode shapes and energy flows of swings whose answers are known."""

import numpy as np
import pytest
from pytest import approx

from catalog.domain.findings import Oscillation
from catalog.domain.vocabulary import Quantity
from tests.naive.modes import dissipated_energy
from tests.support.noise_recordings import quiet, row
from workers.methods.analysis import prepare
from workers.methods.measures import oscillations
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.signal import modes

TURNS = 2 * np.pi * np.arange(1800) / 30


def measured(recording, hertz):
    signals = prepare(recording).signals
    mode = Oscillation(hertz, 0.0)
    evidence = Evidence(0, 1800, oscillation=mode, swing=range(1800), sustained=True)
    return signals, oscillations.of(Meter(signals), evidence)


@pytest.mark.parametrize("seed", range(5))
def test_energy_flows_equal_their_integrals_in_time(seed):
    rng, recording = np.random.default_rng(seed), quiet(60, 4, ("v", "va", "i", "ia"))
    hertz = rng.integers(20, 120) / 60
    for pmu in range(4):
        for name, size in (("v", 600), ("va", 0.5), ("i", 20), ("ia", 2)):
            row(recording, pmu, name)[:] += size * np.sin(hertz * TURNS + rng.uniform(0, 7))
    signals, swing = measured(recording, hertz)
    flows = []
    for pmu in range(4):
        p, q, angle, v = (row(signals, pmu, n).astype(float) for n in ("P(i)", "Q(i)", "va", "v"))
        flows.append(dissipated_energy(p, q, np.radians(angle), v))
    assert list(swing.energy_flow.values()) == approx(flows / np.abs(flows).max(), abs=0.02)


def test_a_mode_shape_has_each_pmus_size_and_lead():
    recording = quiet(60, 3)
    for pmu, (size, lead) in enumerate([(0.02, 0), (0.01, 150), (0.005, -40)]):
        row(recording, pmu, "f")[:] += size * np.sin(0.7 * TURNS + np.radians(lead))
    _, swing = measured(recording, 0.7)
    shape = [swing.shape[f"P{pmu}"] for pmu in range(3)]
    assert np.abs(shape) == approx([1, 0.5, 0.25], abs=0.01)
    assert np.angle(shape, deg=True) == approx([0, 150, -40], abs=1)
    assert swing.largest(Quantity.FREQUENCY) == ("P0", approx(0.04, rel=0.03))


@pytest.mark.parametrize("turn", [0.01, 0.07, 0.3])
def test_an_amplitude_is_not_swollen_by_a_step_or_a_gap(turn):
    values = np.sin(2 * np.pi * turn * np.arange(1800)) + 50 * (np.arange(1800) > 1000)
    values[400:403] = np.nan
    assert np.abs(modes.envelopes(np.float32([values]), turn)).max() == approx(1, rel=0.1)
