"""The GAN's features, and the windows that its networks see."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.detectors.detrend import rows_of
from workers.methods.signal.noise import noise

#: The paper's window and step. They are in frames at any rate, since they set the networks' cost.
WINDOW = 40
STEP = 20
_QUANTITIES = (Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE, Quantity.POWER_FACTOR)
#: Line-to-line voltages take the place of their first phase; anything else, that of phase A.
_PHASES = {"B": "B", "BC": "B", "C": "C", "CA": "C"}
#: Missing frames that a window may hold. Each repeats the frame before it.
_MOST_MISSING = WINDOW // 10
#: A window that swings this many times the median swing holds an event.
_EVENT_SWING = 2.5


@dataclass(frozen=True, eq=False)
class Windows:
    """One channel's windows, less their means and in units of its noise.

    `values` is (windows, WINDOW), and all NaN for one that a gap spoils. The first window starts
    at frame `start`, a multiple of STEP, so that an event is cut alike in every block.
    """

    channel: Channel
    start: int
    values: NDArray[np.float32]

    @property
    def ambient(self) -> NDArray[np.bool_]:
        """The paper trains on everything, as its events are rare. A busy feeder's are not."""
        swing = np.ptp(self.values, axis=1)
        if not (swing > 0).any():
            return np.zeros(len(swing), np.bool_)
        calm: NDArray[np.bool_] = swing <= _EVENT_SWING * np.median(swing[swing > 0])
        return calm

    def onset(self, window: int) -> int:
        """The frame at which a window has made half of its largest move."""
        moved = np.abs(self.values[window] - self.values[window, 0])
        return self.start + window * STEP + int(np.argmax(moved >= moved.max() / 2))


def feature_of(channel: Channel) -> str:
    """One of the nine features of equation (1). PMUs share a feature's networks."""
    return f"{channel.quantity}:{_PHASES.get(channel.phase or '', 'A')}"


def feature_rows(signals: Recording) -> list[int]:
    return rows_of(signals, _QUANTITIES) if signals.length >= WINDOW + STEP else []


def cut(signals: Recording, row: int) -> Windows:
    skipped = -signals.start % STEP
    samples = signals.values[row, skipped:]
    missing = np.isnan(samples)
    held = samples[np.maximum.accumulate(np.where(missing, 0, np.arange(len(samples))))]
    holes = sliding_window_view(missing, WINDOW)[::STEP]
    values = sliding_window_view(held, WINDOW)[::STEP]
    # Taking the first frame off first keeps float32's digits for the changes.
    values = values - values[:, :1]
    values -= values.mean(axis=1, keepdims=True)
    values /= noise(samples[None], lag=WINDOW // 4)[0]
    values[holes[:, 0] | (holes.sum(axis=1) > _MOST_MISSING)] = np.nan
    return Windows(signals.channels[row], signals.start + skipped, values)
