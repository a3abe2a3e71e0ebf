"""The frequency that the PMUs of one island share, without their local swings and spikes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import PER_UNIT, Channel, Quantity
from workers.methods.signal import islands, nominal
from workers.methods.signal.circuits import line_rows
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

    #: (points,), NaN in gaps.
    hz: NDArray[np.float32]
    #: (points,): the size of what smoothing took away, in Hz.
    ripple_hz: NDArray[np.float32]
    start: int
    stride: int
    #: Points a second.
    rate: float
    channels: tuple[Channel, ...]
    #: For each channel, the frames in which it is apart from the source's main island.
    apart: tuple[range, ...]

    @classmethod
    def of_islands(cls, signals: Recording) -> list[Self]:
        """One for each synchronous island, the main one first. None without a frequency."""
        rows = frequency_rows(signals)
        if not rows or not signals.length:
            return []
        stride = signals.frames(1 / POINTS_A_SECOND)
        rate = signals.rate / stride
        # The same frames make a point wherever a stretch begins.
        start, stop = signals.start // stride * stride, -(-signals.stop // stride) * stride
        each = _points(signals.take(rows).between(start, stop), stride, nominal.frequency(signals))
        tile = max(1, round(islands.TILE_S * rate))
        padded = np.pad(each, [(0, 0), (0, -each.shape[1] % tile)], constant_values=np.nan)
        tiles = row_medians(padded.reshape(len(rows), -1, tile))[:, : each.shape[1] // tile]
        found = []
        for members in islands.groups(tiles):
            smooth, ripple = _shared(each[list(members)], rate)
            channels = tuple(signals.channels[rows[at]] for at in members)
            frames = [
                range(
                    start + span.start * tile * stride,
                    stop
                    if span and span.stop == tiles.shape[1]
                    else start + span.stop * tile * stride,
                )
                for span in members.values()
            ]
            found.append(cls(smooth, ripple, start, stride, rate, channels, tuple(frames)))
        return found

    def points(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    def frame(self, point: int) -> int:
        """The frame at a point's end."""
        return self.start + (point + 1) * self.stride - 1

    def point(self, frame: int) -> int:
        """The point that holds a frame, or the nearest end."""
        return min(max((frame - self.start) // self.stride, 0), len(self.hz))


def frequency_rows(signals: Recording) -> list[int]:
    """The rows of frequency or, where none holds a sample, of voltage angle."""
    rows = signals.rows(Quantity.FREQUENCY)
    if any(np.isfinite(signals.values[row]).any() for row in rows):
        return rows
    return line_rows(signals, Quantity.VOLTAGE_ANGLE)


def _points(used: Recording, stride: int, nominal_hz: float) -> NDArray[np.float32]:
    """(channels, points): the mean frequency in each point, in Hz; NaN where it has no sample."""
    hz = used.values
    if used.channels[0].quantity == Quantity.VOLTAGE_ANGLE:
        hz = np.diff(hz, prepend=np.float32(np.nan)) * np.float32(used.rate / 360)
    known = np.isfinite(hz).reshape(len(hz), -1, stride)
    sums = np.where(known, hz.reshape(known.shape), 0) @ np.ones(stride)
    with np.errstate(invalid="ignore"):
        means = sums / (known @ np.ones(stride))
    means *= np.array([[nominal_hz if c.unit == PER_UNIT else 1.0] for c in used.channels])
    deviations = np.abs(row_medians(means.astype(np.float32))) < nominal.DEVIATION_HZ
    return np.asarray(means + nominal_hz * deviations[:, None], np.float32)


def _shared(
    each: NDArray[np.float32], rate: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The smoothed median of (channels, points), and what smoothing took away.

    Each channel's offset is removed first, so that channels may come and go.
    """
    each = each - row_medians(each - row_medians(each.T))[:, None]
    hz = _bridged(row_medians(each.T), BRIDGED_S * rate)
    half = int(SMOOTHING_S * rate / 2)
    around = sliding_window_view(np.pad(hz, half, constant_values=np.nan), 2 * half + 1)
    smooth = np.where(np.isnan(hz), hz, row_medians(around))
    return smooth, np.abs(hz - smooth)


def _bridged(hz: NDArray[np.float32], longest: float) -> NDArray[np.float32]:
    bridged = hz.copy()
    for start, stop in runs(np.isnan(hz)):
        if start > 0 and stop < len(hz) and stop - start <= longest:
            bridged[start - 1 : stop + 1] = np.linspace(hz[start - 1], hz[stop], stop - start + 2)
    return bridged
