"""Faint changes that several channels make together.

On one PMU, a load that switches moves the channels just as the ambient does, so it stays inside
the subspace, and a single frame's noise hides what little is left. This test compares the means of
two adjacent windows instead, and counts every direction, each over its own ambient variance
(Hotelling's T squared).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from workers.methods.detectors.alarms import Excess, calibrate, excess
from workers.methods.detectors.detrend import STEADY, rows_of
from workers.methods.signal.noise import MEDIAN_ABS_NORMAL, levels, noise, row_medians

#: A window is four strides. Each stride, in frames, is used where its window is short enough.
STRIDES, _LONGEST_S = (3, 12), 0.5
_WINDOW = 4
#: Among more channels a faint change is too local to be an event, and is not looked for.
_MOST_CHANNELS = 40
#: Strides that it takes to measure the ambient variances.
_FEWEST_STRIDES = 200
#: A change is scaled down to this size for those, so that events do not count in them.
_LARGEST_AMBIENT = 2.0
#: Noise up to this many times the usual is chance. Beyond it, a change must be larger to match.
_USUAL_NOISE = 1.3
_LEAST_LEVEL, _LEAST_THRESHOLD = 0.1, 2.5


@dataclass(frozen=True, eq=False)
class Shifts:
    """One stride's test. Its first value is for the windows that end before column `first`."""

    stride: int
    first: int
    size: Excess

    def by_frame(self, length: int) -> NDArray[np.float64]:
        """Each value holds from the last frame of its windows until the next value."""
        held = np.pad(self.size.ratio.repeat(self.stride), (self.first - 1, length))
        return held[:length]


def scan(signals: Recording) -> Iterator[Shifts]:
    rows = rows_of(signals, STEADY)
    if len(rows) > _MOST_CHANNELS:
        return
    for stride in STRIDES:
        if (
            _WINDOW * stride <= _LONGEST_S * signals.rate
            and signals.length > _FEWEST_STRIDES * stride
        ):
            # Strides lie on the source's frame grid, wherever this stretch of it begins.
            skipped = -signals.start % stride
            values = signals.values[rows, skipped:]
            sizes = distances(mean_changes(values, stride)) / _noise_rise(values, stride)
            size = excess(sizes, signals.rate / stride, _LEAST_LEVEL)
            yield Shifts(stride, skipped + 2 * _WINDOW * stride, size)


def thresholds(stretches: Sequence[Recording]) -> NDArray[np.float64]:
    """For each of `STRIDES`; infinite where it could not be measured.

    Squares are extrapolated, since those of normal noise have an exponential tail.
    """
    seen = [shifts for stretch in stretches for shifts in scan(stretch)]
    found = np.full(len(STRIDES), np.inf)
    for place, stride in enumerate(STRIDES):
        if squares := [each.size.ambient**2 for each in seen if each.stride == stride]:
            rate, least = stretches[0].rate / stride, _LEAST_THRESHOLD**2
            found[place] = calibrate(squares, rate, least, streams=len(STRIDES), light_tail=True)
    return np.asarray(np.sqrt(found))


def mean_changes(values: NDArray[np.float32], stride: int) -> NDArray[np.float32]:
    """Each window's mean less that of the one before, over its usual size, (channels, strides).

    It is NaN where a whole stride is missing, so that a PMU's return is no change.
    """
    length = values.shape[1] // stride * stride
    centred = values[:, :length] - levels(values)[:, None]
    present = ~np.isnan(centred)
    ones = np.ones(stride, np.float32)
    total, count = (
        each.reshape(len(values), -1, stride) @ ones
        for each in (np.where(present, centred, 0), present)
    )
    means = total / np.where(count > 0, count, np.nan)
    pairs = means[:, 1:] + means[:, :-1]
    windows = (pairs[:, 2:] + pairs[:, :-2]) / _WINDOW
    changes = windows[:, _WINDOW:] - windows[:, :-_WINDOW]
    usual = row_medians(np.abs(changes[:, ::_WINDOW])) / MEDIAN_ABS_NORMAL
    white = noise(values) * np.float32(2 / (_WINDOW * stride)) ** 0.5
    scaled: NDArray[np.float32] = changes / np.fmax(usual, white)[:, None]
    return scaled


def distances(changes: NDArray[np.float32]) -> NDArray[np.float32]:
    """The root mean square along the principal directions, (strides,), NaN with no channel.

    A direction's variance is never taken as less than one channel's: powers are made from the
    voltages and currents, which leaves some directions with none.
    """
    known = np.nan_to_num(changes)
    calm = known / np.maximum(np.sqrt((known**2).mean(axis=0)) / _LARGEST_AMBIENT, 1)
    variances, directions = np.linalg.eigh(calm @ calm.T / calm.shape[1])
    along = (directions / np.sqrt(np.maximum(variances, 1))).T @ known
    return np.where(np.isnan(changes).all(axis=0), np.nan, np.sqrt((along**2).mean(axis=0)))


def _noise_rise(values: NDArray[np.float32], stride: int) -> NDArray[np.float64]:
    """How much noisier than usual each pair of windows is, from one move in each stride."""
    length = values.shape[1] // stride * stride
    moves = np.abs(values[:, 1:length:stride] - values[:, :length:stride]) / noise(values)[:, None]
    mean = np.convolve(np.nan_to_num(moves).mean(axis=0), np.ones(2 * _WINDOW), "valid")
    return np.maximum(mean / max(_USUAL_NOISE * float(np.median(mean)), _WINDOW), 1)
