"""What a column of numbers counts: since when, and in what unit."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.times.rate import USUAL_RATES
from catalog.readers.times.text import DAY_NS, HOUR_NS

UNITS_NS = {
    "s": NS_PER_SECOND,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
    "min": HOUR_NS // 60,
    "h": HOUR_NS,
}


@dataclass(frozen=True)
class Epoch:
    """Counts from `low` to `high` are of `unit_ns`, and 1970 is number `zero`."""

    low: float
    high: float
    unit_ns: int
    zero: int = 0


_EPOCHS = (
    Epoch(1e8, 3.2e9, NS_PER_SECOND),
    # LabVIEW counts from 1904.
    Epoch(3.2e9, 4.5e9, NS_PER_SECOND, 2_082_844_800),
    Epoch(1e11, 4e12, 10**6),
    Epoch(1e14, 4e15, 10**3),
    # openPDC and openHistorian count .NET's ticks, from the year 1.
    Epoch(6.25e17, 6.6e17, 100, 621_355_968_000_000_000),
    Epoch(1e17, 4e18, 1),
)
#: Spreadsheets count days from 1900, and MATLAB from the year 0, both in local time.
_DAY_COUNTS = (Epoch(25_569, 73_000, DAY_NS, 25_569), Epoch(719_529, 767_000, DAY_NS, 719_529))
#: No recording has frames this few seconds apart, so such steps are of days.
_SHORTEST_STEP_S = 0.002
#: What the fraction of a second is counted in, most usual first.
_TIME_BASES = (10**6, 2**24, 10**3, 10**9, 10**7, 10**5, 10**4, 2**20)


def epoch_of(numbers: NDArray[np.float64], *, may_be_days: bool = False) -> Epoch | None:
    """None for relative times. With `may_be_days`, large steps do not speak against days."""
    if not len(numbers):
        return None
    low, middle, high = np.quantile(numbers, (0.3, 0.5, 0.7), method="nearest")
    steps = np.diff(np.unique(numbers))
    is_days = may_be_days or (len(steps) > 0 and np.median(steps) < _SHORTEST_STEP_S)
    epochs = (*_EPOCHS, *_DAY_COUNTS) if is_days else _EPOCHS
    found = next((epoch for epoch in epochs if epoch.low <= middle < epoch.high), None)
    # Relative times in a fine unit are as large, but have grown from nothing.
    return found if low > 0.7 * high else None


def relative_unit_ns(numbers: NDArray[np.float64], rate: Fraction | None) -> float:
    """Seconds, unless the rate that the user gives shows a finer unit, or frame numbers."""
    steps = np.diff(np.unique(numbers))
    if rate is None or not len(steps):
        return NS_PER_SECOND
    step, period_ns = float(np.median(steps)), NS_PER_SECOND / float(rate)
    fitting = (unit for unit in UNITS_NS.values() if 0.7 < step * unit / period_ns < 1.4)
    is_counter = step == 1 and len(steps) > 0.9 * len(numbers) - 1
    return period_ns if is_counter else next(fitting, NS_PER_SECOND)


def time_base(seconds: NDArray[np.int64], fractions: NDArray[np.float64]) -> float | None:
    """How many counts of FRACSEC make a second, from its step and how it starts again."""
    if fractions.max(initial=0) < 1:
        return 1
    within = np.diff(fractions)[np.diff(seconds) == 0]
    if not (within > 0).any():
        return next((base for base in _TIME_BASES if fractions.max() < base), None)
    step = float(np.median(within[within > 0]))
    turns = -np.diff(fractions)[np.diff(seconds) == 1] + step
    if len(turns) and (turn := float(turns.max())) >= fractions.max():
        near = (base for base in _TIME_BASES if abs(turn / base - 1) < 0.01)
        return next(near, turn if step == 1 else _base_by_rate(fractions, step))
    return _base_by_rate(fractions, step)


def _base_by_rate(fractions: NDArray[np.float64], step: float) -> float | None:
    for base in _TIME_BASES:
        fits = (abs(base / rate - step) <= max(1, step / 1000) for rate in USUAL_RATES)
        if fractions.max() < base and any(fits):
            return base
    return None
