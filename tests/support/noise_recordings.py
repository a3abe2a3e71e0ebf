"""Small recordings of plain noise, for tests to draw one thing into."""

from fractions import Fraction

import numpy as np

from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import UNITS, Channel, Quantity
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Training

#: Each channel's quantity, level and noise.
CHANNELS = {
    "v": (Quantity.VOLTAGE_MAGNITUDE, 130_000.0, 13.0),
    "va": (Quantity.VOLTAGE_ANGLE, 20.0, 0.005),
    "i": (Quantity.CURRENT_MAGNITUDE, 400.0, 0.4),
    "ia": (Quantity.CURRENT_ANGLE, -5.0, 0.03),
    "f": (Quantity.FREQUENCY, 50.0, 0.0005),
}


def quiet(seconds=60, pmus=6, names=("v", "f"), rate=30, seed=0):
    """PMUs P0, P1 and so on, from frame 0."""
    rng = np.random.default_rng(seed)
    channels, rows = [], []
    for pmu in range(pmus):
        for name in names:
            quantity, level, sigma = CHANNELS[name]
            channels.append(Channel(f"P{pmu}", name, quantity, None, UNITS[quantity]))
            rows.append(rng.normal(level, sigma, round(seconds * rate)))
    return Recording(FrameGrid(Fraction(rate)), 0, tuple(channels), np.array(rows, np.float32))


def row(recording, pmu, name):
    """One channel's values, to read or to change."""
    (at,) = [n for n, c in enumerate(recording.channels) if (c.pmu, c.name) == (f"P{pmu}", name)]
    return recording.values[at]


def fitted(recording, *names):
    training = Training([analysis.prepare(recording).signals])
    return {name: detectors.load(name).fit(training) for name in names or ("transient",)}


def events(recording, *names):
    """What some detectors find, fitted on this same recording; `transient` unless named."""
    return analysis.find_events(recording, fitted(recording, *names)).events


def onsets(recording, *names):
    return [event.onset for event in events(recording, *names)]


def bad_data(recording):
    spans = analysis.prepare(recording).bad_spans
    return {(s.channel.pmu, s.channel.name, s.kind, s.start, s.stop) for s in spans}
