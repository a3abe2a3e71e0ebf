"""Spikes in one phasor's magnitude and angle together, which the rest of its PMU does not show.

One bad sample makes them, once the PMU's filter has spread it over a few frames. A real change of
a current moves the voltage of its bus, and a real change of a voltage moves the currents.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLE_OF
from workers.methods.signal.circuits import Phasor, phasors
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.spans import rows_by_pmu, runs

#: A spike moves this many standard deviations in a frame, and lasts at most so many frames.
SPIKE, _WIDEST = 12.0, 5
#: Another channel shares it when it bends by this many standard deviations,
SHARED = 5.0
#: and by at least this share of the spike's own score.
SHARED_SHARE = 0.01
#: Afterwards the magnitude is back to within this share of the spike.
_RETURNS = 0.1
#: A magnitude that never differs from it by this share of the spike is a copy.
_ALIKE = 0.01
#: A bend under this share of a channel's level is rounding, however smooth the channel is.
_FINEST = np.float32(2e-6)
#: Frames on each side that show how the channels were moving at the time.
NEAR = 15


def phasor_spikes(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its columns that a spike spoiled."""
    by_pmu, magnitudes = rows_by_pmu(signals), signals.rows(*ANGLE_OF)
    sigma = dict(zip(magnitudes, noise(signals.values[magnitudes]).tolist(), strict=True))
    for quantity in ANGLE_OF:
        for phasor in phasors(signals.channels, quantity):
            own = by_pmu[signals.channels[phasor.magnitude].pmu]
            others = [row for row in own if row in sigma and row != phasor.magnitude]
            # A PMU that has only this phasor is judged by the other PMUs.
            others = others or [row for row in magnitudes if row != phasor.magnitude]
            moves = np.abs(np.diff(signals.values[phasor.magnitude]))
            for start, stop in runs(moves > SPIKE * sigma[phasor.magnitude], 1) if others else ():
                # Its last move may be too small to count as one.
                stop += int(stop < len(moves) and moves[stop] > _RETURNS * moves[start:stop].max())
                if 2 <= stop - start <= NEAR and _is_spike(signals, phasor, others, start, stop):
                    yield from ((row, start + 1, stop) for row in (phasor.magnitude, phasor.angle))


def _is_spike(signals: Recording, phasor: Phasor, others: list[int], start: int, stop: int) -> bool:
    """Columns `start` and `stop` are the last before it and the first after it."""
    low = max(start - NEAR, 0)
    around = signals.values[[phasor.magnitude, phasor.angle, *others], low : stop + NEAR + 1]
    magnitude = around[0, start - low : stop - low + 1]
    drift = row_medians(np.abs(np.diff(around[:1]))) * np.arange(len(magnitude))
    away = ~(np.abs(magnitude - magnitude[0]) < _RETURNS * np.ptp(magnitude) + drift)
    if away[-1] or not away.any() or any(last - first > _WIDEST for first, last in runs(away)):
        return False
    moves = np.diff(around)
    moves[1] -= 360 * np.rint(moves[1] / 360)
    scores = _bends(
        moves, _FINEST * np.abs(around[:, start - low]), slice(max(start - low - 1, 0), stop - low)
    )
    # Parallel circuits may share one measurement, and so its spikes.
    alike = (np.abs(around[2:] - around[0]) <= _ALIKE * np.ptp(magnitude)).all(axis=1)
    witnesses = scores[2:] if alike.all() else scores[2:][~alike]
    # A lost sample pulls both parts towards zero, which does not show in an angle near zero.
    turned = scores[1] > SHARED or magnitude.min() < (1 - 2 * _RETURNS) * magnitude[0]
    return bool(turned and witnesses.max() < max(SHARED, SHARED_SHARE * scores[0]))


def _bends(
    moves: NDArray[np.float32], least: NDArray[np.float32], during: slice
) -> NDArray[np.float32]:
    """Each row's sharpest bend in some frames, over its usual one. A swing does not bend much."""
    bends = np.abs(np.diff(moves))
    usual = np.fmax(1.5 * row_medians(bends), least + np.float32(1e-12))
    return np.asarray(np.nan_to_num(np.fmax.reduce(bends[:, during], axis=1, initial=0) / usual))
