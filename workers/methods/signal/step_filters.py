"""Sudden change in each channel, at several time scales, in units of its own local noise.

A contrast at frame t looks back only, so it first rises at the first frame of a change. The two
*fleeting* contrasts are the first and second difference; the second still sees a step during a
large swing. The *lasting* ones compare the means of two adjacent windows, with one-frame spikes
clipped, and see smaller and slower steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

#: How many of the contrasts, which come first, are fleeting.
FLEETING = 2
#: Noise that sets in and stays is forgiven up to this many times the earlier level.
_NOISE_RISE = 5.0
#: A level from n independent values is raised by this over n, much as Student's t widens.
_FEW_VALUES = 12.0
#: The fewest tiles that give an ambient level, and the fewest values that give any.
_FEWEST = 3

Samples = NDArray[np.float32]
Sums = NDArray[np.float64]
Counts = NDArray[np.int64]


@dataclass(frozen=True)
class NoiseWindows:
    """Where a frame's noise level is taken from, in frames."""

    #: The ambient level is the median mean square of `side` tiles of this many frames.
    tile: int
    side: int
    #: How far into its tile the first frame lies.
    offset: int
    #: The recent level is the mean square of `recent` frames that end `guard` frames earlier.
    recent: int
    guard: int


def spans(count: int) -> Counts:
    """The frames in each window of the first so many contrasts: 1, 1, 2, 6, 18 and so on."""
    return np.array([1] * FLEETING + [2 * 3**k for k in range(count - FLEETING)], np.int64)


def contrasts(values: Samples, clip: Samples, count: int) -> Samples:
    """The sizes of `count` contrasts, (rows, count, frames), from `values`, (rows, frames).

    The lasting ones clip each sample to within the row's `clip` of its neighbours.
    """
    sizes = np.full((len(values), count, values.shape[1]), np.nan, np.float32)
    moves = values[:, 1:] - values[:, :-1]
    np.abs(moves, out=sizes[:, 0, 1:])
    np.abs(moves[:, 1:] - moves[:, :-1], out=sizes[:, 1, 2:])
    early, late = values[:, :-2], values[:, 2:]
    clipped = np.maximum(values[:, 1:-1], np.minimum(early, late) - clip[:, None])
    np.minimum(clipped, np.maximum(early, late) + clip[:, None], out=clipped)
    # Differences come first and sums after, so float32 loses nothing to the level of a signal.
    steps = clipped[:, 2:] - clipped[:, :-2]
    steps = steps[:, 1:] + steps[:, :-1]
    for kind, width in enumerate(spans(count).tolist()[FLEETING:], FLEETING):
        if kind > FLEETING:
            # Windows three times as wide: the narrower contrast, filtered twice by (1, 1, 1).
            steps = _thrice(_thrice(steps, width // 3), width // 3)
        np.divide(np.abs(steps), width, out=sizes[:, kind, 2 * width : -1])
    return sizes


def _thrice(values: Samples, lag: int) -> Samples:
    count = max(0, values.shape[1] - 2 * lag)
    return values[:, :count] + values[:, lag : lag + count] + values[:, 2 * lag :]


def standardise(sizes: Samples, floors: Samples, windows: NoiseWindows) -> None:
    """Divide contrasts, in place, by the largest of their ambient, recent and least level.

    The ambient level is that of the tiles before, or that of the tiles after if noise has set
    in. A score is zero where there is no contrast, or nothing to judge it by.
    """
    tile, side, offset = windows.tile, windows.side, windows.offset
    rows, count, frames = sizes.shape
    tiles = (offset + frames - 1) // tile + 1
    # Running sums, behind enough zeros that no window starts before them.
    pad = windows.recent + windows.guard + 3 * int(spans(count)[-1])
    power, known = np.zeros(pad + frames + 1), np.zeros(pad + frames + 1, np.float32)
    squares, ordered = np.full(tiles + side, np.nan), np.zeros(side + 1)
    medians, held = np.zeros((2, tiles + side + 1))
    ambient, evidence = np.empty((2, tiles * tile), np.float32)
    for kind, span in enumerate(spans(count).tolist()):
        new = pad - windows.guard - span
        old = new - windows.recent - 2 * span
        sums = power[old:], power[new:], known[old:], known[new:]
        for row in range(rows):
            size = sizes[row, kind]
            _accumulate(size, tile, offset, power[pad + 1 :], known[pad + 1 :], squares)
            _trailing_medians(squares, ordered, medians, held)
            _ambient(medians, held, side, tile, float(floors[row]) ** 2, ambient, evidence)
            _divide(size, span, ambient[offset:], evidence[offset:], *sums)


# The kernels allocate nothing and call no NumPy function, which keeps them quick to compile.


@njit(cache=True, error_model="numpy")
def _accumulate(
    size: Samples, tile: int, offset: int, power: Sums, known: Samples, squares: Sums
) -> None:
    """Running sums of squares and of frames with data, and the mean square of each tile."""
    total, own, seen, seen_before, k, left = 0.0, 0.0, 0, 0, 0, tile - offset
    for t in range(len(size)):
        value = 1.0 * size[t]
        if value >= 0:
            own += value * value
            seen += 1
        power[t], known[t] = total + own, seen
        left -= 1
        if left == 0 or t == len(size) - 1:
            squares[k] = (
                own / (seen - seen_before) if 2 * (seen - seen_before) >= tile else math.nan
            )
            total, own, seen_before, k, left = total + own, 0.0, seen, k + 1, tile


@njit(cache=True)
def _trailing_medians(tiles: Sums, ordered: Sums, medians: Sums, held: Sums) -> None:
    """Entry k: the median of the tiles before k that `ordered` has room for, and their number."""
    side, count = len(ordered) - 1, 0
    for k in range(len(tiles)):
        if k >= side and tiles[k - side] >= 0:
            count -= 1
            for at in range(count):
                ordered[at] = ordered[at] if ordered[at] < tiles[k - side] else ordered[at + 1]
        if tiles[k] >= 0:
            at = count
            while at > 0 and ordered[at - 1] > tiles[k]:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = tiles[k]
            count += 1
        medians[k + 1], held[k + 1] = ordered[count // 2], count


@njit(cache=True)
def _ambient(
    medians: Sums, held: Sums, side: int, tile: int, least: float, level: Samples, evidence: Samples
) -> None:
    """For each frame: the ambient mean square, and how many frames it was taken from."""
    for k in range(len(level) // tile):
        square, tiles = least, 0.0
        if held[k] >= _FEWEST:
            square, tiles = medians[k] if medians[k] > least else least, held[k]
            after, most = medians[k + side + 1], _NOISE_RISE * _NOISE_RISE * square
            if 2 * held[k + side + 1] >= side:
                square = square if after < square else most if after > most else after
                tiles += held[k + side + 1]
        for t in range(k * tile, (k + 1) * tile):
            level[np.uint64(t)], evidence[np.uint64(t)] = square, tiles * tile


@njit(cache=True, error_model="numpy")
def _divide(
    size: Samples,
    span: int,
    ambient: Samples,
    evidence: Samples,
    power_old: Sums,
    power_new: Sums,
    known_old: Samples,
    known_new: Samples,
) -> None:
    fewest, few = np.float32(_FEWEST * span), np.float32(_FEW_VALUES * span)
    for t in range(len(size)):
        held = known_new[t] - known_old[t]
        recent = np.float32(power_new[t] - power_old[t]) / held
        variance = recent if recent > ambient[t] else ambient[t]
        values = held if held > evidence[t] else evidence[t]
        score = size[t] * values / ((values + few) * math.sqrt(variance))
        size[t] = score if (score > 0) & (held >= fewest) else np.float32(0)
