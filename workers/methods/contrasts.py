"""Sudden change in each channel, at several time scales, in units of its own local noise.

A contrast at frame t looks back only, so it first rises at the first frame of a change. The two
*fleeting* contrasts are the first and second difference; the second still sees a step during a
large swing. The *lasting* ones compare the means of two adjacent windows, with one-frame spikes
clipped, and see smaller and slower steps.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit
from numpy.typing import NDArray

from catalog.recording import Recording
from catalog.vocabulary import ANGLES, PER_UNIT, Quantity
from workers.methods.noise import levels, noise, rounding

#: How many of the contrasts, which come first, are fleeting.
FLEETING = 2
#: The widest window, in seconds. Slower changes are the other detectors' work.
_WIDEST_S = 0.45
#: Gaps up to this long, in seconds, are bridged: lossy links drop frames all the time.
_BRIDGED_S = 0.1
#: Seconds beside a longer gap that are not looked at: a PMU's filter ramps into a dropout.
_EDGE_S = 0.05
#: The ambient level is the median over this many seconds on either side: longer than twice most
#: ringdowns, and shorter than the context that a block is analysed with.
_AMBIENT_S = 20.0
#: A change must also stand out from the last so many seconds, so a swing fires only as it starts.
_RECENT_S = 1.5
#: The newest seconds are kept out of that, or an event's own rise would hide it.
_GUARD_S = 0.1
#: Noise that sets in and stays is forgiven up to this many times the earlier level.
_NOISE_RISE = 5.0
#: A level from n independent values is raised by this over n, much as Student's t widens.
_FEW_VALUES = 12.0
#: Spikes are clipped to this many standard deviations beyond their neighbours.
_CLIP = 3.0

#: The least noise that a channel is credited with, so that a very clean instrument does not
#: report changes too small to matter. Magnitudes and powers: a share of the PMU's level.
_LEAST_SHARE = {
    Quantity.VOLTAGE_MAGNITUDE: 3e-5,
    Quantity.CURRENT_MAGNITUDE: 5e-4,
    Quantity.ACTIVE_POWER: 5e-4,
    Quantity.REACTIVE_POWER: 5e-4,
}
#: The others, in their own units.
_LEAST = {
    Quantity.FREQUENCY: 3e-4,
    Quantity.ROCOF: 5e-3,
    Quantity.POWER_FACTOR: 2e-4,
    Quantity.VOLTAGE_ANGLE: 5e-3,
    Quantity.CURRENT_ANGLE: 3e-2,
}
_POWERS = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER)


@dataclass(frozen=True, eq=False)
class Gauge:
    """Measures the contrasts of some signals. `noise` and `floor` are (channels,), in each unit."""

    signals: Recording
    noise: NDArray[np.float32]
    floor: NDArray[np.float32]
    #: The frames in each of the two windows of every lasting contrast.
    widths: NDArray[np.int64]

    @classmethod
    def of(cls, signals: Recording) -> Self:
        widths = [2]
        while 3 * widths[-1] <= _WIDEST_S * signals.rate:
            widths.append(3 * widths[-1])
        return cls(signals, noise(signals.values), _floors(signals), np.array(widths, np.int64))

    @property
    def spans(self) -> NDArray[np.int64]:
        """How many frames after a step each contrast peaks, plus one."""
        return np.r_[np.ones(FLEETING, np.int64), self.widths]

    @property
    def tile(self) -> int:
        """The frames over which one value of the noise level is taken."""
        return max(4, self.signals.frames(1))

    def series(self, rows: list[int], start: int, stop: int) -> NDArray[np.float32]:
        """What is measured, (rows, frames): an angle counts by its change from frame to frame."""
        values = self.signals.values[rows, start - self.signals.start : stop - self.signals.start]
        for at, row in enumerate(rows):
            if self.signals.channels[row].quantity in ANGLES:
                turn = np.diff(values[at], prepend=np.float32(np.nan))
                values[at] = turn - 360 * np.rint(turn / 360)
        return np.ascontiguousarray(values)

    def contrasts(self, rows: list[int], start: int, stop: int) -> NDArray[np.float32]:
        """Sizes in each channel's unit, (rows, contrasts, frames), NaN where data is lacking."""
        values = self.series(rows, start, stop)
        bridged, edge = max(2, self.signals.frames(_BRIDGED_S)), self.signals.frames(_EDGE_S)
        sizes = np.full((len(rows), len(self.spans), stop - start), np.nan, np.float32)
        for at, row in enumerate(rows):
            _mend(values[at], bridged, edge)
            _contrast(values[at], _CLIP * float(self.noise[row]), self.widths, sizes[at])
        return sizes

    def scores(self, rows: list[int]) -> NDArray[np.float32]:
        """Contrasts over their local noise, (rows, contrasts, frames); zero where unknown."""
        signals, tile = self.signals, self.tile
        sizes = self.contrasts(rows, signals.start, signals.stop)
        side = max(10, round(_AMBIENT_S * signals.rate / tile))
        recent, guard = max(12, signals.frames(_RECENT_S)), signals.frames(_GUARD_S)
        # Tiles lie on the source's frame grid, so every stretch that holds a frame scores it alike.
        offset = signals.start % tile
        for at, row in enumerate(rows):
            for size, span in zip(sizes[at], self.spans.tolist(), strict=True):
                floor = float(self.floor[row])
                _standardise(size, span, floor, tile, offset, side, recent + 2 * span, guard + span)
        return sizes


def watched_rows(signals: Recording) -> list[int]:
    """The rows that are tested for change.

    An angle is left out where its PMU has a frequency or a power, which show the same changes
    without the jumps that a slipping clock gives to every angle of the PMU.
    """
    telling = {signals.channels[row].pmu for row in signals.rows(Quantity.FREQUENCY, *_POWERS)}
    return [
        row
        for row, channel in enumerate(signals.channels)
        if channel.quantity not in ANGLES or channel.pmu not in telling
    ]


def _floors(signals: Recording) -> NDArray[np.float32]:
    """Half the rounding step, which powers inherit from their phasors, or the least noise."""
    level, step = levels(signals.values), rounding(signals.values)
    families = [(c.pmu, _POWERS if c.quantity in _POWERS else c.quantity) for c in signals.channels]
    largest: defaultdict[object, float] = defaultdict(float)
    coarsest: defaultdict[tuple[str, str | None], float] = defaultdict(float)
    for row, channel in enumerate(signals.channels):
        largest[families[row]] = max(largest[families[row]], float(level[row]))
        share = 0.0
        if channel.quantity in ANGLES:
            share = float(np.radians(step[row]))
        elif channel.quantity in (Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE):
            share = float(step[row] / max(level[row], step[row], 1e-9))
        coarsest[channel.pmu, channel.phase] = max(coarsest[channel.pmu, channel.phase], share)
    floors = np.maximum(step / 2, np.float32(1e-9))
    for row, channel in enumerate(signals.channels):
        inherited = coarsest[channel.pmu, channel.phase] / 2
        if channel.quantity in _LEAST_SHARE:
            share = max(_LEAST_SHARE[channel.quantity], inherited * (channel.quantity in _POWERS))
            least = share * largest[families[row]]
        else:
            # A frequency in per unit is in parts of 50 or 60 Hz.
            least = _LEAST[channel.quantity] / (60 if channel.unit == PER_UNIT else 1)
        floors[row] = max(floors[row], least)
    return floors


@njit(cache=True)
def _mend(x: NDArray[np.float32], bridged: int, edge: int) -> None:
    """Draw a line across each short gap, and widen every other gap, the ends too, by `edge`."""
    count = len(x)
    last = -1
    for t in range(count + 1):
        if t < count and np.isnan(x[t]):
            continue
        if last < 0 or t == count or t - last - 1 > bridged:
            for k in range(max(0, last + 1 - edge), last + 1):
                x[k] = np.nan
            for k in range(t, min(count, t + edge)):
                x[k] = np.inf
        else:
            for k in range(last + 1, t):
                x[k] = x[last] + (x[t] - x[last]) * (k - last) / (t - last)
        last = t
    # Infinity stood for frames ahead of the loop, where NaN would have looked like a new gap.
    for t in range(count):
        if not np.isfinite(x[t]):
            x[t] = np.nan


@njit(cache=True)
def _contrast(
    x: NDArray[np.float32], clip: float, widths: NDArray[np.int64], sizes: NDArray[np.float32]
) -> None:
    count = len(x)
    sums = np.zeros(count + 1)
    unbroken = np.zeros(count + 1, np.int64)
    for t in range(count):
        value = np.float64(x[t])
        if t >= 2:
            sizes[0, t] = abs(x[t] - x[t - 1])
            sizes[1, t] = abs((x[t] - x[t - 1]) - (x[t - 1] - x[t - 2]))
        if 0 < t < count - 1 and not np.isnan(x[t - 1] + x[t] + x[t + 1]):
            low, high = min(x[t - 1], x[t + 1]), max(x[t - 1], x[t + 1])
            sums[t + 1] = sums[t] + min(max(value, low - clip), high + clip)
            unbroken[t + 1] = unbroken[t] + 1
    for k in range(len(widths)):
        width = widths[k]
        share = 1.0 / width
        for t in range(2 * width, count + 1):
            if unbroken[t] >= 2 * width:
                step = sums[t] - 2 * sums[t - width] + sums[t - 2 * width]
                sizes[FLEETING + k, t - 1] = abs(step) * share


@njit(cache=True)
def _trailing_medians(tiles: NDArray[np.float64], side: int) -> NDArray[np.float64]:
    """Entry k: the median of the `side` tiles before k that are not NaN, and how many they are."""
    found = np.zeros((len(tiles) + side + 1, 2))
    ordered = np.zeros(side + 1)
    held = 0
    for k in range(len(tiles) + side):
        if k >= side and not np.isnan(tiles[k - side]):
            at = 0
            while ordered[at] != tiles[k - side]:
                at += 1
            held -= 1
            for later in range(at, held):
                ordered[later] = ordered[later + 1]
        if k < len(tiles) and not np.isnan(tiles[k]):
            at = held
            while at > 0 and ordered[at - 1] > tiles[k]:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = tiles[k]
            held += 1
        found[k + 1, 0] = ordered[held // 2]
        found[k + 1, 1] = held
    return found


@njit(cache=True, error_model="numpy")
def _standardise(
    size: NDArray[np.float32],
    span: int,
    floor: float,
    tile: int,
    offset: int,
    side: int,
    recent: int,
    guard: int,
) -> None:
    """Divide one contrast, in place, by the largest of its ambient, recent and least level."""
    count = len(size)
    # Running sums, behind enough zeros that no window starts before them.
    pad = recent + guard
    power, known = np.zeros(pad + count + 1), np.zeros(pad + count + 1)
    total, seen = 0.0, 0.0
    for t in range(count):
        if not np.isnan(size[t]):
            # Capped, so that one wild value cannot swamp the digits of the sums after it.
            total += min(np.float64(size[t]), 1e5 * floor + 1e3 * (floor < 1e-8)) ** 2
            seen += 1
        power[pad + t + 1], known[pad + t + 1] = total, seen
    tiles = np.zeros((offset + count - 1) // tile + 1)
    for k in range(len(tiles)):
        low, high = pad + max(0, k * tile - offset), pad + min(count, (k + 1) * tile - offset)
        held = known[high] - known[low]
        tiles[k] = (power[high] - power[low]) / held if 2 * held >= tile else np.nan
    medians = _trailing_medians(tiles, side)
    for k in range(len(tiles)):
        before, after = medians[k], medians[k + side + 1]
        ambient, values = floor**2, 0.0
        if before[1] >= 3:
            ambient, values = max(ambient, before[0]), before[1] * tile
            if 2 * after[1] >= side:
                ambient = max(ambient, min(after[0], _NOISE_RISE**2 * ambient))
                values += after[1] * tile
        low, high = max(0, k * tile - offset), min(count, (k + 1) * tile - offset)
        part, old, new = size[low:high], slice(low, high), slice(low + recent, high + recent)
        power_old, power_new, known_old, known_new = power[old], power[new], known[old], known[new]
        for t in range(high - low):
            held = known_new[t] - known_old[t]
            variance = max(ambient, (power_new[t] - power_old[t]) / max(held, 1.0))
            evidence = max(values, held)
            score = part[t] * evidence / ((evidence + _FEW_VALUES * span) * np.sqrt(variance))
            part[t] = score if score > 0 and evidence >= 3 * span else 0.0
