"""From an indicator to alarms: an adaptive level, and a threshold set by a false-alarm rate."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workers.methods.signal.spans import runs

#: The rate that thresholds are calibrated to: one false alarm of a detector in two weeks.
FALSE_ALARMS_PER_S = 1 / (14 * 86_400)
#: The past that the adaptive level is the mean of. It spans a ringdown, so that one is not
#: reported again at every swing.
_MEMORY_S = 5.0
_MEMORY_FRAMES = 20
#: While the adaptive level is this far above the usual one, an event is still ringing.
_STIRRED = 1.5
#: Crossings up to this far apart are one alarm.
_BRIDGE_S = 1.0
#: Peaks are taken over spans of a second, and of at least this many frames.
_PEAK_FRAMES = 10
#: Fewer peaks than this show nothing of a tail.
_FEWEST_PEAKS = 30
#: Quantiles of the peaks that neither events nor the lulls after them reach, and those that the
#: tail is drawn through once events are out.
_BODY = (0.45, 0.7)
_TAIL = (0.6, 0.95)


@dataclass(frozen=True, eq=False)
class Excess:
    """Both are (frames,): an indicator over its adaptive level, and where the grid was calm."""

    ratio: NDArray[np.float64]
    calm: NDArray[np.bool_]

    @property
    def ambient(self) -> NDArray[np.float64]:
        """The ratio, with NaN in gaps and in the wake of events."""
        return np.where(self.calm, self.ratio, np.nan)


@dataclass(frozen=True)
class Alarm:
    """Columns `start` to `stop` of a score, which was highest at `peak`."""

    start: int
    stop: int
    peak: int
    score: float


def excess(
    indicator: NDArray[np.floating], rate: float, floor: float, ceiling: float = np.inf
) -> Excess:
    """An indicator over the mean of its last values: (14) of the graph paper, as it is meant.

    The mean is never taken as less than `floor` or the indicator's median, so a lull or an
    outage does not make a hair trigger of it. A value counts in the mean as at most `ceiling`
    times that. NaN marks frames without data.
    """
    present = ~np.isnan(indicator)
    if not present.any():
        return Excess(np.zeros(len(indicator)), present)
    usual = max(float(np.median(indicator[present])), floor)
    memory = max(round(_MEMORY_S * rate), _MEMORY_FRAMES)
    filled = np.where(present, indicator, usual).astype(np.float64)
    counted = np.minimum(filled, ceiling * usual)
    totals = np.cumsum(np.concatenate([np.full(memory + 1, usual), counted[:-1]]))
    level = np.maximum((totals[memory:] - totals[:-memory]) / memory, usual)
    return Excess(np.where(present, filled / level, 0), present & (level < _STIRRED * usual))


def highest(excesses: Iterable[Excess]) -> Excess:
    """Indicators that run side by side, as one: the highest ratio among them."""
    listed = list(excesses)
    ratios = np.array([each.ratio for each in listed])
    calm = np.array([each.calm for each in listed])
    # Calm is judged by the indicator that gives the ratio: on a wide source, one is always stirred.
    return Excess(ratios.max(axis=0), calm[ratios.argmax(axis=0), np.arange(ratios.shape[1])])


def alarms(score: NDArray[np.floating], threshold: float, rate: float) -> list[Alarm]:
    found = []
    for start, stop in runs(score > threshold, round(_BRIDGE_S * rate)):
        peak = start + int(np.nanargmax(score[start:stop]))
        found.append(Alarm(start, stop, peak, float(score[peak])))
    return found


def calibrate(
    scores: Iterable[NDArray[np.floating]],
    rate: float,
    least: float,
    *,
    streams: int = 1,
    light_tail: bool = False,
    cautious: float | None = None,
    most: float = np.inf,
) -> float:
    """The threshold that ambient scores would pass at the false-alarm rate; at least `least`.

    Minutes of data cannot show a rate of one in weeks, so the tail of each second's peak is
    extrapolated, as a power law, which is heavier than any normal tail. Peaks beyond even an
    exponential tail through the lower quantiles are events, and are left out. With too little
    data the threshold is `cautious`, or else a multiple of `least`.

    `streams` such scores share the rate. A score that is bounded, a logarithm or an average over
    many frames has a `light_tail`, which is extrapolated as an exponential one. A power law is
    followed no further than `most`: in records that are mostly events it would pass them all.
    """
    span = max(round(rate), _PEAK_FRAMES)
    peaks = np.concatenate([np.empty(0), *(_peaks(score, span) for score in scores)])
    peaks = peaks[peaks > 0]
    if len(peaks) < _FEWEST_PEAKS:
        return cautious or least * (1.5 if light_tail else 3)
    rarity = FALSE_ALARMS_PER_S * span / rate / streams
    ambient = peaks[peaks <= max(extrapolate(peaks, _BODY, rarity), least)]
    if light_tail:
        return max(extrapolate(ambient, _TAIL, rarity), least)
    return float(np.clip(np.exp(extrapolate(np.log(ambient), _TAIL, rarity)), least, most))


def _peaks(score: NDArray[np.floating], span: int) -> NDArray[np.floating]:
    """The peak of each span that is at least half present."""
    spans = score[: len(score) // span * span].reshape(-1, span)
    peaks: NDArray[np.floating] = np.nanmax(spans[np.isnan(spans).mean(axis=1) <= 0.5], axis=1)
    return peaks


def extrapolate(peaks: NDArray[np.floating], shares: tuple[float, float], rarity: float) -> float:
    """Where the Gumbel law through two quantiles is passed with probability `rarity`."""
    low, high = np.quantile(peaks, shares)
    reduced_low, reduced_high = -np.log(-np.log(shares))
    scale = (high - low) / (reduced_high - reduced_low)
    return float(low + scale * (-np.log(rarity) - reduced_low))
