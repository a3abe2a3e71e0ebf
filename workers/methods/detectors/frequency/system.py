"""The frequency that all of a source's PMUs share, without their local swings and spikes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.derived import hertz_a_unit
from workers.methods.signal.noise import row_medians
from workers.methods.signal.spans import runs

POINTS_A_SECOND = 5
#: The running median's length. It removes the spike that a jump of phase makes, and keeps corners.
SMOOTHING_S = 1.4
#: A shorter gap is bridged with a straight line.
BRIDGED_S = 3.0


@dataclass(frozen=True, eq=False)
class SystemFrequency:
    """A point is `stride` frames, and the first begins at frame `start`."""

    #: (points,), NaN in gaps. From voltage angles it is the deviation from nominal.
    hz: NDArray[np.float32]
    #: (points,): the size of what smoothing took away, in Hz.
    ripple_hz: NDArray[np.float32]
    start: int
    stride: int
    #: Points a second.
    rate: float
    channels: tuple[Channel, ...]

    @classmethod
    def of(cls, signals: Recording) -> Self:
        """The median over PMUs. Each one's offset is removed, so that they may come and go."""
        stride = signals.frames(1 / POINTS_A_SECOND)
        rate = signals.rate / stride
        # The same frames make a point wherever a stretch begins.
        start, stop = signals.start // stride * stride, -(-signals.stop // stride) * stride
        used = signals.take(frequency_rows(signals)).between(start, stop)
        each = np.array([_points(used, row, stride) for row in range(len(used.channels))], "f4")
        each -= row_medians(each - row_medians(each.T))[:, None]
        hz = _bridged(row_medians(each.T), BRIDGED_S * rate)
        half = int(SMOOTHING_S * rate / 2)
        around = sliding_window_view(np.pad(hz, half, constant_values=np.nan), 2 * half + 1)
        smooth = np.where(np.isnan(hz), hz, row_medians(around))
        return cls(smooth, np.abs(hz - smooth), start, stride, rate, used.channels)

    def points(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    def frame(self, point: int) -> int:
        """The frame at a point's end."""
        return self.start + (point + 1) * self.stride - 1


def frequency_rows(signals: Recording) -> list[int]:
    """The rows of frequency or, where none holds a sample, of voltage angle."""
    rows = signals.rows(Quantity.FREQUENCY)
    if any(np.isfinite(signals.values[row]).any() for row in rows):
        return rows
    return signals.rows(Quantity.VOLTAGE_ANGLE)


def _points(signals: Recording, row: int, stride: int) -> NDArray[np.float64]:
    """One channel's mean frequency in each point; NaN where it has no sample."""
    hz, channel = signals.values[row].astype(np.float64), signals.channels[row]
    if channel.quantity == Quantity.VOLTAGE_ANGLE:
        hz = np.diff(hz, prepend=np.nan) * (signals.rate / 360)
    else:
        hz *= hertz_a_unit(channel)
    known, ones = np.isfinite(hz), np.ones(stride)
    with np.errstate(invalid="ignore"):
        sums = np.where(known, hz, 0).reshape(-1, stride) @ ones
        return np.asarray(sums / (known.reshape(-1, stride) @ ones))


def _bridged(hz: NDArray[np.float32], longest: float) -> NDArray[np.float32]:
    bridged = hz.copy()
    for start, stop in runs(np.isnan(hz)):
        if start > 0 and stop < len(hz) and stop - start <= longest:
            bridged[start - 1 : stop + 1] = np.linspace(hz[start - 1], hz[stop], stop - start + 2)
    return bridged
