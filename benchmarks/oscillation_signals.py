"""Oscillations and frequency responses added to ambient data, and a search for them by blocks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from catalog.domain.findings import Detection
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from pmucat.simulation.result import START, frame_grid
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Training

BLOCK_S, CONTEXT_S, TRAINING_BLOCKS = 300, 45, 4
CHANNEL = Channel("P1", "f", Quantity.FREQUENCY, None, "Hz")
#: In the real ambient: the second of its own disturbance, and the step that it is rounded to.
DISTURBANCE_S, STEP_HZ = 3198.5, 0.001


@dataclass(frozen=True)
class Found:
    """A detection, with its times in seconds from the start of the signals."""

    onset_s: float
    stop_s: float
    detection: Detection

    @property
    def hz(self):
        return self.detection.oscillation.frequency_hz

    @property
    def damping(self):
        return self.detection.oscillation.damping_ratio


def one_channel(hz, rate=30):
    grid = frame_grid(rate)
    return Recording(grid, grid.frame_at(START), (CHANNEL,), np.asarray(hz, np.float32)[None])


def wandering(seconds, rate=30, seed=0, wander_hz=0.001, noise_hz=0.0005):
    """One channel of frequency: a random walk of `wander_hz` a second, and white noise."""
    steps, noise = np.random.default_rng(seed).standard_normal((2, round(seconds * rate)))
    return one_channel(60 + np.cumsum(steps) * wander_hz / rate**0.5 + noise_hz * noise, rate)


def real_ambient(data: Path):
    table = np.loadtxt(data / "openpdc-frequency" / "frequency.csv", delimiter=",", skiprows=1)
    return one_channel(table[:, 1])


def times(signals):
    return np.arange(signals.length) / signals.rate


def added(signals, wave, step=None):
    values = signals.values + wave
    rounded = np.rint(values / step) * step if step else values
    return replace(signals, values=rounded.astype(np.float32))


def swing(t, at_s, hz, amplitude, seconds=np.inf, damping=0.0):
    since = (t - at_s).clip(0, seconds)
    decay = 2 * np.pi * hz * damping / np.sqrt(1 - damping**2)
    return amplitude * (since < seconds) * np.exp(-decay * since) * np.sin(2 * np.pi * hz * since)


def response(t, at_s, size_hz, nadir_s=8.0):
    """Steepest at first, as inertia has it; after the nadir, a slow recovery."""
    since = (t - at_s).clip(0)
    recovery = np.exp(-(since - nadir_s).clip(0) / 45)
    return size_hz * np.sin(np.pi / 2 * (since / nadir_s).clip(0, 1)) * recovery


def prepared(simulation):
    return analysis.prepare(simulation.recording).signals


def _cut(signals, start, stop):
    return signals.between(max(start, signals.start), min(stop, signals.stop))


def fitted(name, signals):
    """A model from blocks spread over the signals, events and all."""
    size = signals.frames(BLOCK_S)
    starts = range(signals.start, signals.stop, size)
    chosen = np.unique(np.linspace(0, len(starts) - 1, TRAINING_BLOCKS).astype(int))
    stretches = [_cut(signals, starts[index], starts[index] + size) for index in chosen]
    return detectors.load(name).fit(Training(stretches))


def search(name, signals, model=None):
    """The detections that begin in each block, which is seen with its context."""
    model = model or fitted(name, signals)
    size, context = signals.frames(BLOCK_S), signals.frames(CONTEXT_S)
    return [
        Found(*((frame - signals.start) / signals.rate for frame in (d.onset, d.stop)), d)
        for start in range(signals.start, signals.stop, size)
        for d in detectors.load(name).detect(
            _cut(signals, start - context, start + size + context), model
        )
        if start <= d.onset < start + size
    ]
