"""Finds the frame rate from a sample of stamps that may be jittered, gapped, rounded or wild."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.recording import NS_PER_SECOND

#: The rates of C37.118.1 for 50 and 60 Hz, and the faster and slower ones that devices offer.
USUAL_RATES = (1, 2, 5, 10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)
#: A clock that is further than this share off a round rate has a rate of its own...
OFF_ROUND = 5e-5
#: ...and so has one that drifts further than this many frames from it within the file.
DRIFT_FRAMES = 0.25
#: Stamps keep to a rate when their phases agree this well (1 is exactly; a third of a frame of
#: even jitter gives 0.41; times at random give about 0.2)...
_COHERENT = 0.4
#: ...and no more than this share of them would fall on the frame before.
_CROWDED = 0.05
#: The median of this many measurements of drift is not moved by one jump of the clock.
_ENOUGH_PAIRS = 6
_STRETCHES, _STRETCH_ROWS = 8, 256


@dataclass(frozen=True)
class Estimate:
    """Frames a second, to within the share `error`."""

    rate: float
    error: float

    def allows(self, rate: float, frames: float) -> bool:
        """Whether a file of this many frames can be taken to have that rate."""
        off = abs(rate / self.rate - 1)
        return off <= self.error or off <= min(OFF_ROUND, DRIFT_FRAMES / frames)

    def exact(self, frames: float, likeliest: Fraction | None) -> Fraction:
        """The roundest rate that the stamps allow."""
        if likeliest and self.allows(float(likeliest), frames):
            return likeliest
        usual = min(USUAL_RATES, key=lambda rate: abs(math.log(rate / self.rate)))
        for rate in (usual, max(round(self.rate), 1)):
            if self.allows(rate, frames):
                return Fraction(rate)
        # A rate of its own is kept so finely that the file's last frame is still in its place.
        tolerance = min(self.error, DRIFT_FRAMES / 10 / frames, OFF_ROUND / 10)
        near = (Fraction(round(self.rate * 10**digits), 10**digits) for digits in range(1, 10))
        within = (rate for rate in near if abs(rate / self.rate - 1) <= tolerance)
        return next(within, Fraction(round(self.rate * 10**9), 10**9))


def stretches(ns: NDArray[np.int64]) -> NDArray[np.int64]:
    """As many of some stamps as `estimate` needs: a few runs, from the first to the last."""
    stamps = ns if (np.diff(ns) > 0).all() else np.unique(ns)
    if len(stamps) <= _STRETCHES * _STRETCH_ROWS:
        return stamps
    starts = np.linspace(0, len(stamps) - _STRETCH_ROWS, _STRETCHES).astype(np.int64)
    return stamps[(starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()]


def estimate(samples: Sequence[NDArray[np.int64]]) -> Estimate | None:
    """None when there are not two stamps, or when they keep to no rate."""
    stamps = np.unique(np.concatenate(samples))
    if len(stamps) < 2:
        return None
    seconds = (stamps - stamps[len(stamps) // 2]) / NS_PER_SECOND
    steps = np.diff(seconds)
    # The usual step is the frame period, unless half of the frames are missing.
    for share in (0.5, 0.1):
        usual = float(np.quantile(steps, share, method="lower"))
        single = steps[(steps > 0.4 * usual) & (steps < 1.6 * usual)]
        if not len(single):
            continue
        blur = min(_resolution_s(stamps), usual / 2) + 2 * single.std()
        rough = Estimate(1 / single.mean(), blur / single.sum())
        found = _refined(seconds, rough, blur)
        if _keeps_to(seconds, found.rate):
            return found
    return None


def _resolution_s(stamps: NDArray[np.int64]) -> float:
    """The last decimal place that the stamps are written to."""
    common = int(np.gcd.reduce(np.diff(stamps)))
    return float(max(10**power for power in range(10) if common % 10**power == 0) / NS_PER_SECOND)


def _blocks(
    seconds: NDArray[np.float64], rate: float, frames: int
) -> tuple[NDArray[np.float64], NDArray[np.complex128], NDArray[np.int64]]:
    """For each block of so many frames: its mean time, its stamps' mean phasor, and their count."""
    number = np.floor((seconds * rate + 0.5) / frames)
    starts = np.flatnonzero(np.diff(number, prepend=number[0] - 1))
    counts = np.diff(starts, append=len(seconds))
    phasors = np.add.reduceat(np.exp(2j * np.pi * rate * seconds), starts) / counts
    return np.add.reduceat(seconds, starts) / counts, phasors, counts


def _refined(seconds: NDArray[np.float64], found: Estimate, blur_s: float) -> Estimate:
    """Measure how the stamps' phase drifts between blocks, with ever longer blocks."""
    frames, reach_s = 4, 8 / found.rate
    while frames / found.rate < seconds[-1] - seconds[0]:
        times, phasors, counts = _blocks(seconds, found.rate, frames)
        apart = np.diff(times)
        usable = (apart <= reach_s) & (np.minimum(counts[1:], counts[:-1]) > 1)
        if usable.sum() < _ENOUGH_PAIRS:
            break
        turns = np.angle(phasors[1:] * phasors[:-1].conj())[usable] / (2 * np.pi)
        drift, scatter = _robust_mean(turns / apart[usable], apart[usable])
        error = max(4 * scatter / found.rate, blur_s / apart[usable].sum())
        found = Estimate(found.rate - drift, error)
        frames *= 2
        # Blocks can be compared while the rate's error is under a quarter of a frame between them.
        reach_s = max(2 * frames, 0.25 / max(error, 1e-12)) / found.rate
    return found


def _robust_mean(values: NDArray[np.float64], spans: NDArray[np.float64]) -> tuple[float, float]:
    """The mean over time of the values that are near their median, and its standard error."""
    off = np.abs(values - np.median(values))
    near = off <= 5 * np.quantile(off, 0.75, method="lower")
    mean = float(np.average(values[near], weights=spans[near]))
    variance = np.average((values[near] - mean) ** 2, weights=spans[near])
    return mean, math.sqrt(variance / near.sum())


def _keeps_to(seconds: NDArray[np.float64], rate: float) -> bool:
    _, phasors, counts = _blocks(seconds, rate, 32)
    shared = counts > 1
    is_crowded = np.mean(np.diff(seconds) * rate < 0.45) > _CROWDED
    if is_crowded or 2 * counts[shared].sum() < len(seconds):
        return False
    return bool(np.average(np.abs(phasors[shared]), weights=counts[shared]) >= _COHERENT)
