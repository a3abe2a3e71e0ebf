"""How far each sample lies from its channel's recent past: what the papers' detectors look at.

Levels, units and slow drift drop out, and a channel starts afresh after a gap, so that neither
the edge of the data nor a PMU's return looks like a change.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.circuits import UNBALANCE_PHASES
from workers.methods.signal.noise import MEDIAN_ABS_NORMAL, noise, row_medians

#: The quantities that hold still on a quiet grid. Angles turn, and ROCOF repeats frequency.
STEADY = (
    Quantity.VOLTAGE_MAGNITUDE,
    Quantity.CURRENT_MAGNITUDE,
    Quantity.FREQUENCY,
    Quantity.ACTIVE_POWER,
    Quantity.REACTIVE_POWER,
)
#: The past that a level is taken from: long enough to average noise, too short to drift.
_LEVEL_S = 0.25
#: The fewest frames whose mean is a level.
_LEVEL_FRAMES = 6
#: A gap up to this long is a lost frame or a masked glitch, and does not restart a channel.
_BRIDGE_S = 0.1
#: Departures sampled from each channel to find their spread.
_SAMPLED = 1024


def rows_of(signals: Recording, quantities: Sequence[Quantity]) -> list[int]:
    """The rows of these quantities that hold data, in an order that no file's layout changes.

    Neutral and unbalance channels are left out: on a balanced grid they are mostly noise.
    """
    rows = [
        row
        for row in signals.rows(*quantities)
        if signals.channels[row].phase not in UNBALANCE_PHASES and _holds_data(signals.values[row])
    ]
    return sorted(rows, key=lambda row: signals.channels[row].key)


def partition(rows: Sequence[int], most: int) -> list[list[int]]:
    """Split rows into equal parts of at most `most`, which keeps the cost linear in PMUs."""
    parts = -(-len(rows) // most)
    return [part.tolist() for part in np.array_split(np.array(rows), parts)] if parts else []


def departures(signals: Recording) -> NDArray[np.float32]:
    """Each sample less the level just before it, in units of the channel's usual departure.

    The result is (channels, frames), and NaN where a channel has no past.
    """
    scaled = from_level(signals)
    sampled = np.abs(scaled[:, :: (signals.length // _SAMPLED) | 1])
    usual = row_medians(sampled) / np.float32(MEDIAN_ABS_NORMAL)
    scaled /= np.fmax(usual, noise(signals.values))[:, None]
    return scaled


def from_level(signals: Recording) -> NDArray[np.float32]:
    """The same in each channel's own unit."""
    return _against_past(signals, _level_frames(signals), np.zeros(len(signals.values), np.float32))


def z_scores(signals: Recording, span: int) -> NDArray[np.float32]:
    """Each sample against the mean and deviation of the `span` before it; NaN without a past.

    The deviation is never taken as less than the channel's noise.
    """
    return _against_past(signals, span, noise(signals.values))


def strongest(channels: Sequence[Channel], sizes: NDArray[np.float32]) -> tuple[Channel, ...]:
    """The channels that moved at least a third as much as the one that moved most, in order."""
    sizes = np.nan_to_num(sizes)
    order = np.argsort(-sizes, kind="stable")
    return tuple(channels[row] for row in order if 3 * sizes[row] > sizes[order[0]])


def moved_most(
    signals: Recording, rows: Sequence[int], start: int, stop: int
) -> tuple[Channel, ...]:
    """The strongest of these rows from frame `start` to `stop`, against as many frames before."""
    span = max(stop - start, _LEVEL_FRAMES)
    around = signals.between(start - span, stop).take(rows)
    before, during = around.values[:, :span], around.values[:, span:]
    moves = np.fmax.reduce(np.abs(during - row_medians(before)[:, None]), axis=1)
    return strongest(around.channels, moves / noise(before))


def interpolated(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Draw a line across each gap of (channels, frames), in place. An empty row becomes zero."""
    missing = np.isnan(values)
    for row in np.flatnonzero(missing.any(axis=1)):
        known, gaps = np.flatnonzero(~missing[row]), np.flatnonzero(missing[row])
        values[row, gaps] = np.interp(gaps, known, values[row, known]) if len(known) else 0
    return values


def _holds_data(samples: NDArray[np.float32]) -> bool:
    # The middle sample nearly always settles it.
    return len(samples) > 0 and not (
        np.isnan(samples[len(samples) // 2]) and np.isnan(samples).all()
    )


def _level_frames(signals: Recording) -> int:
    return max(signals.frames(_LEVEL_S), _LEVEL_FRAMES)


def _against_past(
    signals: Recording, span: int, floors: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Rows with a floor above zero are divided by their deviation, or by the floor if larger."""
    values = np.require(signals.values, np.float32, ["C", "W"])
    result = np.empty_like(values)
    warm_up, bridge = min(span, _level_frames(signals)), signals.frames(_BRIDGE_S)
    _roll(values, floors, np.empty(min(span, signals.length + 1)), warm_up, bridge, result)
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def _roll(
    values: NDArray[np.float32],
    floors: NDArray[np.float32],
    past: NDArray[np.float64],
    warm_up: int,
    bridge: int,
    result: NDArray[np.float32],
) -> None:
    """`past` is a ring of the last samples. A bridged frame repeats the result before it."""
    for row in range(values.shape[0]):
        least_variance = np.float64(floors[row]) ** 2
        origin = total = power = share = 0.0
        count = slot = missed = 0
        last = np.nan
        for frame in range(values.shape[1]):
            sample = np.float64(values[row, frame])
            if sample - sample != 0:
                missed += 1
                if missed > bridge:
                    count, slot, total, power, last = 0, 0, 0.0, 0.0, np.nan
                result[row, frame] = last
                continue
            missed = 0
            if count == 0:
                origin = sample
            sample -= origin
            if count >= warm_up:
                mean = total * share
                last = sample - mean
                if least_variance > 0:
                    variance = max(power * share - mean * mean, least_variance)
                    last = np.float32(last) / np.sqrt(np.float32(variance))
            result[row, frame] = last
            if count == len(past):
                leaving = past[slot]
            else:
                leaving = 0.0
                count += 1
                share = 1 / count
            total += sample - leaving
            power += sample * sample - leaving * leaving
            past[slot] = sample
            slot = slot + 1 if slot + 1 < len(past) else 0
