"""Finds the frame rate from a sample of stamps that may be jittered, gapped, rounded or wild."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND

#: The rates of C37.118.1 for 50 and 60 Hz, and the faster and slower ones that devices offer.
USUAL_RATES = (1, 2, 5, 10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)
#: A clock that is further than this share off a round rate has a rate of its own...
OFF_ROUND = 5e-5
#: ...and so has one that drifts further than this many frames from it within the file.
DRIFT_FRAMES = 0.25
#: Stamps keep to a rate when their phases agree this well (1 is exactly; a third of a frame of
#: even jitter gives 0.41; times at random give 0)...
_COHERENT = 0.4
#: ...and no more than this share of them would fall on the frame before.
_CROWDED = 0.05
#: The median of this many measurements of drift is not moved by one jump of the clock.
_ENOUGH_PAIRS = 6
_STRETCHES, _STRETCH_ROWS = 8, 256


def round_rate(rate: float) -> Fraction:
    """The nearest whole number of frames a second, or of seconds a frame."""
    return Fraction(round(rate)) if rate >= 1 else Fraction(1, round(1 / rate))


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
        for rate in (Fraction(usual), round_rate(self.rate)):
            if self.allows(float(rate), frames):
                return rate
        # A rate of its own is kept so finely that the file's last frame is still in its place.
        tolerance = min(self.error, DRIFT_FRAMES / 10 / frames, OFF_ROUND / 10)
        near = (Fraction(round(self.rate * 10**digits), 10**digits) for digits in range(1, 10))
        within = (rate for rate in near if abs(rate / self.rate - 1) <= tolerance)
        return next(within, Fraction(round(self.rate * 10**9), 10**9))


@dataclass(frozen=True, eq=False)
class Sample:
    """`stretches` of neighbouring stamps show the period; `scattered` ones show slow drift."""

    stretches: NDArray[np.int64]
    scattered: NDArray[np.int64]


def sample(ns: NDArray[np.int64]) -> Sample:
    """As many of some stamps as `estimate` needs."""
    stamps = _distinct([ns])
    if len(stamps) <= _STRETCHES * _STRETCH_ROWS:
        return Sample(stamps, stamps[:0])
    starts = np.linspace(0, len(stamps) - _STRETCH_ROWS, _STRETCHES).astype(np.int64)
    stretches = stamps[(starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()]
    return Sample(stretches, stamps[scattered_places(len(stamps))])


def scattered_places(count: int) -> NDArray[np.int64]:
    """Steps of the golden ratio keep clear of every pattern in the stamps' rounding."""
    shares = np.arange(_STRETCHES * _STRETCH_ROWS) * (math.sqrt(5) - 1) / 2 % 1
    return np.sort(shares * count).astype(np.int64)


def estimate(samples: Sequence[Sample]) -> Estimate | None:
    """None when there are not two stamps, or when they keep to no rate."""
    stamps = _distinct([one.stretches for one in samples])
    if len(stamps) < 2:
        return None
    middle = stamps[len(stamps) // 2]
    seconds = (stamps - middle) / NS_PER_SECOND
    everywhere = (_distinct([stamps, *(one.scattered for one in samples)]) - middle) / NS_PER_SECOND
    steps = np.diff(seconds)
    # The usual step is the frame period, unless half of the frames are missing.
    for share in (0.5, 0.1):
        usual = float(np.quantile(steps, share, method="lower"))
        single = steps[(steps > 0.4 * usual) & (steps < 1.6 * usual)]
        if not len(single):
            continue
        blur = min(_resolution_s(stamps), usual / 2) + 2 * single.std()
        rough = Estimate(1 / single.mean(), blur / single.sum())
        found = _refined(everywhere, rough, blur)
        if _keeps_to(seconds, found.rate):
            return found
    return None


def _distinct(parts: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    """As `np.unique`, but quick on stamps that are mostly in order already."""
    ns = np.sort(np.concatenate(parts), kind="stable")
    return ns[np.diff(ns, prepend=ns[0] - 1) > 0]


def _resolution_s(stamps: NDArray[np.int64]) -> float:
    """The last decimal place that the stamps are written to."""
    common = int(np.gcd.reduce(np.diff(stamps)))
    return float(max(10**power for power in range(10) if common % 10**power == 0) / NS_PER_SECOND)


def _blocks(
    seconds: NDArray[np.float64], rate: float, frames: int
) -> tuple[NDArray[np.float64], NDArray[np.complex128], NDArray[np.int64]]:
    """For each block of so many frames: its mean time, its stamps' mean phasor, and their count."""
    number = np.floor((seconds * rate + 0.5) / frames + 0.5)
    starts = np.flatnonzero(np.diff(number, prepend=number[0] - 1))
    counts = np.diff(starts, append=len(seconds))
    phasors = np.add.reduceat(np.exp(2j * np.pi * rate * seconds), starts) / counts
    return np.add.reduceat(seconds, starts) / counts, phasors.astype(np.complex128), counts


def _refined(seconds: NDArray[np.float64], found: Estimate, blur_s: float) -> Estimate:
    """Measure how the stamps' phase drifts between blocks, with ever longer blocks."""
    frames, reach_s = 4, 8 / found.rate
    while frames / found.rate < seconds[-1] - seconds[0]:
        times, phasors, counts = _blocks(seconds, found.rate, frames)
        apart = np.diff(times)
        usable = (apart <= reach_s) & (np.minimum(counts[1:], counts[:-1]) > 1)
        frames *= 2
        if usable.sum() < _ENOUGH_PAIRS:
            continue
        turns = np.angle(phasors[1:] * phasors[:-1].conj())[usable] / (2 * np.pi)
        drift, scatter = _robust_mean(turns / apart[usable], apart[usable])
        error = max(4 * scatter / found.rate, blur_s / apart[usable].sum())
        found = Estimate(found.rate - drift, error)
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
    pairs = (counts * (counts - 1)).sum()
    is_crowded = np.mean(np.diff(seconds) * rate < 0.45) > _CROWDED
    if is_crowded or pairs < len(seconds):
        return False
    # Each stamp agrees with itself, which must not count.
    return bool((np.abs(phasors * counts) ** 2 - counts).sum() / pairs >= _COHERENT**2)
