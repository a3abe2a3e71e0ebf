"""Small recordings for the detectors' tests, made from arrays."""

from fractions import Fraction

import numpy as np

from catalog.domain import arrays
from catalog.domain.findings import Model
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel, Quantity

START = 36_000_000


def recording(values, rate=30, quantity=Quantity.VOLTAGE_MAGNITUDE, start=START):
    """Each row is the one channel of a PMU of its own: P00, P01 and so on."""
    channels = tuple(Channel(f"P{row:02}", "x", quantity) for row in range(len(values)))
    return Recording(FrameGrid(Fraction(rate)), start, channels, np.array(values, np.float32))


def ambient(channels, frames, seed=0):
    """Per-unit voltages: a shared wander, under each channel's own noise of 1e-4."""
    rng = np.random.default_rng(seed)
    wander = np.cumsum(rng.normal(0, 3e-5, frames))
    return 1 + wander + rng.normal(0, 1e-4, (channels, frames))


def onsets(detections):
    """In frames from START."""
    return [detection.onset - START for detection in detections]


def stored(model):
    """A model as it comes back from the database."""
    return Model(dict(model.settings), arrays.unpack(arrays.pack(model.arrays)))
