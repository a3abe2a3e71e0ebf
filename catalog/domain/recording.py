"""Samples on a frame grid: the type that passes between storage and the methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.profile import UNKNOWN, Profile
from catalog.domain.vocabulary import Channel, Quantity

NS_PER_SECOND = 1_000_000_000
#: Frames in a raw window, which then fills one page of PostgreSQL. Stored data depends on this.
WINDOW_FRAMES = 1800
#: Seconds in a block: long beside its context, and short enough for 500 PMUs to fit a worker's
#: memory. Stored data depends on this.
BLOCK_S = 300
#: Analysed on each side of a block: more than any detector looks back or ahead. A slow source gets
#: at least so many frames, to show its noise.
CONTEXT_S, CONTEXT_FRAMES = 45, 300
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(ns: int) -> datetime:
    """Nanoseconds since 1970 as a UTC time, to the nearest microsecond."""
    return _EPOCH + timedelta(microseconds=(int(ns) + 500) // 1000)


def to_ns(moment: datetime) -> int:
    """A zone-aware time as nanoseconds since 1970, never through a float."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


@dataclass(frozen=True)
class FrameGrid:
    """Frame k lies `phase_ns + k / rate` after 1970, so its number is the same in every file."""

    rate: Fraction
    phase_ns: int = 0

    @property
    def block_frames(self) -> int:
        """The length of a block, the unit of analysis: a whole number of raw windows."""
        return max(1, round(BLOCK_S * self.rate / WINDOW_FRAMES)) * WINDOW_FRAMES

    @property
    def context_frames(self) -> int:
        return max(CONTEXT_FRAMES, round(CONTEXT_S * self.rate))

    def time_ns(self, frame: int) -> int:
        return self.phase_ns + round(int(frame) * NS_PER_SECOND / self.rate)

    def time(self, frame: int) -> datetime:
        return to_datetime(self.time_ns(frame))

    def frame_at_ns(self, ns: int) -> int:
        """The frame nearest to a time."""
        return round((int(ns) - self.phase_ns) * self.rate / NS_PER_SECOND)

    def frame_at(self, moment: datetime) -> int:
        return self.frame_at_ns(to_ns(moment))

    def snap(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        """The nearest frame to each time. Only differences pass through float64."""
        if len(times_ns) == 0:
            return np.empty(0, np.int64)
        base = self.frame_at_ns(int(times_ns[0]))
        offsets = (times_ns - self.time_ns(base)) * (float(self.rate) / NS_PER_SECOND)
        return np.asarray(base + np.floor(offsets + 0.5).astype(np.int64), np.int64)

    def times_ns(self, start: int, stop: int) -> NDArray[np.int64]:
        """The times of frames `start` to `stop`, which is excluded."""
        offsets = np.arange(stop - start) * (NS_PER_SECOND / float(self.rate))
        return np.asarray(self.time_ns(start) + np.rint(offsets).astype(np.int64), np.int64)


@dataclass(frozen=True, eq=False)
class Recording:
    """Consecutive frames of some channels.

    `values` is (channels, frames), in each channel's unit, NaN where missing. Its first column
    is frame `start` of `grid`.
    """

    grid: FrameGrid
    start: int
    channels: tuple[Channel, ...]
    values: NDArray[np.float32]
    #: What is normal for these channels, once they have been prepared for analysis.
    profile: Profile = UNKNOWN

    @property
    def rate(self) -> float:
        """Frames a second."""
        return float(self.grid.rate)

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    @property
    def stop(self) -> int:
        """The frame after the last."""
        return self.start + self.length

    @property
    def pmus(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(channel.pmu for channel in self.channels))

    def frames(self, seconds: float) -> int:
        """A span in seconds as a number of frames, at least one."""
        return max(1, round(seconds * self.rate))

    def rows(self, *quantities: Quantity) -> list[int]:
        """The rows that hold any of these quantities."""
        return [row for row, channel in enumerate(self.channels) if channel.quantity in quantities]

    def take(self, rows: Sequence[int]) -> Self:
        channels = tuple(self.channels[row] for row in rows)
        return replace(self, channels=channels, values=self.values[list(rows)])

    def between(self, start: int, stop: int) -> Self:
        """Exactly frames `start` to `stop`, with NaN for those outside this recording."""
        if self.start <= start and stop <= self.stop:
            inside = self.values[:, start - self.start : stop - self.start]
            return replace(self, start=start, values=inside)
        values = np.full((len(self.channels), stop - start), np.nan, np.float32)
        low, high = max(start, self.start), min(stop, self.stop)
        if low < high:
            values[:, low - start : high - start] = self.between(low, high).values
        return replace(self, start=start, values=values)

    def trimmed(self) -> Self:
        """Without the channels that hold no value, and the empty frames at either end."""
        valid = ~np.isnan(self.values)
        rows, frames = valid.any(axis=1), np.flatnonzero(valid.any(axis=0))
        low, high = (int(frames[0]), int(frames[-1]) + 1) if len(frames) else (0, 0)
        if rows.all() and high - low == self.length:
            return self
        return self.between(self.start + low, self.start + high).take(np.flatnonzero(rows).tolist())
