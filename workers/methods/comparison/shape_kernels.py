"""The compiled loops of a shape. Its arrays are so small that NumPy's calls would cost the most."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]


@njit(cache=True)
def _median(values: Doubles, count: int) -> float:
    """Of the first `count` values, which it sorts. `numpy.median` takes seconds to compile."""
    for end in range(1, count):
        value, place = values[end], end
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@njit(cache=True)
def standardise(
    values: Singles,
    noise: Singles,
    slots: NDArray[np.int64],
    level: tuple[int, int],
    relative_slot: int,
) -> Doubles:
    """Turn (channels, frames) in place into moves from their medians over `level`.

    Returns each channel's unit: its slot's usual noise, so that a move which the slot's channels
    share has no spread, or its own noise where that is more. In `relative_slot`, noise is compared
    as a share of the level.
    """
    count, (start, stop) = len(values), level
    levels, bases, units = np.empty(count), np.empty(count), np.empty(count)
    scratch = np.empty(max(count, stop - start))
    for row in range(count):
        for frame in range(start, stop):
            scratch[frame - start] = values[row, frame]
        levels[row] = _median(scratch, stop - start)
        bases[row] = max(abs(levels[row]), noise[row]) if slots[row] == relative_slot else 1.0
        units[row] = 0.0
    for first in range(count):
        if units[first]:
            continue
        members = 0
        for row in range(first, count):
            if slots[row] == slots[first]:
                scratch[members] = noise[row] / bases[row]
                members += 1
        usual = _median(scratch, members)
        for row in range(first, count):
            if slots[row] == slots[first]:
                units[row] = max(noise[row], usual * bases[row])
    for row in range(count):
        own, centre, factor = values[row], levels[row], 1 / units[row]
        for frame in range(len(own)):
            own[frame] = (own[frame] - centre) * factor
    return units


@njit(cache=True, fastmath={"reassoc", "contract"})
def _moments(values: Singles, weights: Singles) -> tuple[float, float]:
    """The weighted sums of the values and of their squares."""
    first = second = 0.0
    for frame in range(len(weights)):
        term = np.float64(weights[frame]) * values[frame]
        first += term
        second += term * values[frame]
    return first, second


@njit(cache=True)
def edge(moved: Singles, onset: int, frames: int) -> int:
    """The first of the `frames` from the onset that has a quarter of their greatest energy."""
    energies, greatest = np.empty(frames), 0.0
    for step in range(frames):
        energies[step] = 0.0
        for row in range(len(moved)):
            energies[step] += np.float64(moved[row, onset + step]) ** 2
        greatest = max(greatest, energies[step])
    step = 0
    while energies[step] < greatest / 4:
        step += 1
    return onset + step


@njit(cache=True)
def summarise(
    moved: Singles,
    variances: Doubles,
    slots: NDArray[np.int64],
    onset: int,
    start: int,
    kernels: Singles,
    noise_share: Singles,
    rows: Doubles,
    wander: Doubles,
) -> None:
    """Fill the zeroed `rows`, (slots, 3, columns), with each slot's mean, swing and spread.

    `kernels` is (columns, frames) from `start` on. What white noise of `variances` would put in
    the rows is taken off. `wander`, (slots,), gets the further variance before the onset.
    """
    even = np.empty(onset, np.float32)
    for frame in range(onset):
        even[frame] = 1 / onset
    for slot in range(len(rows)):
        members, floor = 0, 0.0
        for row in range(len(moved)):
            if slots[row] != slot:
                continue
            members += 1
            floor += variances[row]
            mean, square = _moments(moved[row], even)
            wander[slot] += max(square - mean**2 - variances[row], 0.0)
            for column in range(len(kernels)):
                mean, square = _moments(moved[row, start:], kernels[column])
                rows[slot, 0, column] += mean
                rows[slot, 1, column] += square - mean**2
                rows[slot, 2, column] += mean**2
        members = max(members, 1)
        wander[slot] /= members
        for column in range(len(kernels)):
            common = rows[slot, 0, column] / members
            spread = (rows[slot, 2, column] - floor * noise_share[column]) / members - common**2
            rows[slot, 0, column] = common
            rows[slot, 1, column] = math.sqrt(max(rows[slot, 1, column] - floor, 0.0) / members)
            rows[slot, 2, column] = math.sqrt(max(spread, 0.0))
