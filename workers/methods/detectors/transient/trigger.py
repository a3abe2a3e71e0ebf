"""A cheap look at a stream's newest raw frames, which tells when the full search is worth running.

Like a fault recorder's trigger, it compares each channel's range over a second with its usual
range. It errs towards firing. What it misses is still found when the block is analysed.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.profile import INTERRUPTED, Profile
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.fusion.floor import Family, Floor
from workers.methods.signal.noise import row_medians

#: A range is taken over this many seconds, and at least so many frames.
_WINDOW_S, _WINDOW_FRAMES = 1.0, 6
#: A range counts from this many times the usual one.
_UNUSUAL = 2.0
#: A current flows from this many times its usual range.
_FLOWING = 4.0
#: The trigger fires from this share of the size that an event needs.
_SHARE_OF_FLOOR = 0.7

_IGNORED = (*ANGLES, Quantity.ROCOF, Quantity.POWER_FACTOR, Quantity.OTHER)


@dataclass(frozen=True, eq=False)
class Trigger:
    """For the channels of the recording that it was made from. `rows` are those it watches."""

    rows: NDArray[np.intp]
    usual: NDArray[np.float32]
    is_current: NDArray[np.bool_]
    floor: Floor

    @classmethod
    def of(cls, ambient: Recording, profile: Profile) -> Self | None:
        """None where there is too little to go by, so that every frame needs the full search."""
        held, width = ~np.isnan(ambient.values).all(axis=1), _width(ambient)
        rows = [
            row
            for row in np.flatnonzero(held).tolist()
            if ambient.channels[row].quantity not in _IGNORED
        ]
        if not rows or ambient.length < 3 * width:
            return None
        watched = replace(ambient.take(rows), profile=profile)
        windows = watched.values[:, watched.length % width :].reshape(len(rows), -1, width)
        currents = np.isin(range(len(rows)), watched.rows(Quantity.CURRENT_MAGNITUDE))
        with np.errstate(invalid="ignore", over="ignore"):
            usual = row_medians(np.fmax.reduce(windows, 2) - np.fmin.reduce(windows, 2))
            return cls(np.array(rows), usual, currents, Floor.of(watched))

    def fires(self, raw: Recording, start: int, stop: int) -> bool:
        """Whether an event may show in these frames."""
        width = _width(raw)
        ends = range(stop, max(start, raw.start + width - 1), -(width // 2))
        with np.errstate(invalid="ignore", over="ignore"):
            return any(self._fires(raw.between(end - width, end).values[self.rows]) for end in ends)

    def _fires(self, window: NDArray[np.float32]) -> bool:
        high, low = np.fmax.reduce(window, axis=1), np.fmin.reduce(window, axis=1)
        unusual = high - low > _UNUSUAL * self.usual
        switched = (low < INTERRUPTED * high) & (high > _FLOWING * self.usual)
        if (self.is_current & switched).any():
            return True  # a line that opens or closes is an event, however light its load
        shares = self.floor.shares(np.where(unusual, high - low, np.float32(0)))
        # It is too early to tell whether a step of voltage will last.
        lasting = self.floor.network_size(shares[Family.VOLTAGE])
        return bool(max(self.floor.size(shares), lasting) >= _SHARE_OF_FLOOR)


def _width(raw: Recording) -> int:
    return max(raw.frames(_WINDOW_S), _WINDOW_FRAMES)
