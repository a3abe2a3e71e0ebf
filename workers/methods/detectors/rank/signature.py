"""Steps I and II of the rank paper: the ratio of two singular values, and its growth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.errors import UnsuitedError
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.detectors.detrend import STEADY, interpolated
from workers.methods.detectors.rank.singular import singular_ratios
from workers.methods.signal.noise import levels

#: A stored model has a spread for each of these, in this order.
SIGNALS = STEADY
#: The paper's window is 30 frames at 60 a second.
WINDOW_S, FEWEST_FRAMES = 0.5, 6
#: Alarms this many seconds apart are one.
PAUSE_S = 1.5
#: Windows are compared only if each has this share of the channels that the other has.
_SAME_CHANNELS = 0.8


@dataclass(frozen=True, eq=False)
class Growth:
    """One signal's eta over its eta a window earlier, which is 1 + w xi; NaN where unknown.

    The later window of each pair ends before frame `ends`.
    """

    signal: Quantity
    ends: NDArray[np.int64]
    factors: NDArray[np.float64]


def check_suited(*stretches: Recording) -> None:
    if not any(len(each.rows(signal)) > 1 for each in stretches for signal in SIGNALS):
        raise UnsuitedError("it needs two channels of one of voltage, current, frequency and power")


def growths(signals: Recording, window: int, hop: int, *, per_unit: bool) -> Iterator[Growth]:
    """Each signal's growth at every `hop`th frame. `window` is a multiple of `hop`."""
    lag = window // hop
    # Windows lie on the source's frame grid, wherever this stretch of it begins.
    skipped = -signals.start % hop
    if signals.length - skipped < 2 * window:
        return
    for signal in SIGNALS:
        values = signals.values[signals.rows(signal), skipped:]
        live = np.count_nonzero(~np.isnan(values), axis=0)
        if live.max() < 2:
            continue
        values = interpolated(values)  # a gap must not change the rank
        if per_unit and signal == Quantity.VOLTAGE_MAGNITUDE:
            values /= _bases(values)[:, None]
        eta = singular_ratios(values.T, window, hop)
        live = live[: len(live) // hop * hop].reshape(-1, hop).mean(axis=1)
        both = sliding_window_view(live, 2 * lag)
        comparable = both.min(axis=1) >= np.maximum(_SAME_CHANNELS * both.max(axis=1), 1.5)
        factors = np.where(comparable, eta[lag:] / eta[:-lag], np.nan)
        ends = signals.start + skipped + 2 * window + hop * np.arange(len(factors))
        yield Growth(signal, ends, factors)


def _bases(voltages: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row's level to the nearest power of two, or a 400 kV bus would drown one at 20 kV.

    A dead bus, whose level is its noise, stays as small as it is.
    """
    level = levels(voltages)
    level = np.where(level > 1e-3 * level.max(), level, max(level.max(), 1e-9))
    bases: NDArray[np.float32] = np.exp2(np.rint(np.log2(level)))
    return bases
