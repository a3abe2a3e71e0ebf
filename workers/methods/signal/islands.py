"""Which PMUs share one frequency. Those on another synchronous island drift away from the rest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workers.methods.signal.noise import row_medians

#: Frequencies are compared by their medians over this many seconds, in which swings cancel out.
TILE_S = 5.0
#: Synchronous buses agree better than this, in Hz: it would turn them 9 degrees apart in a tile.
_APART_HZ = 0.005
#: An instrument may be off by a constant of up to this many Hz. Two islands never keep a
#: constant difference.
_BIAS_HZ = 0.2
#: A PMU is on another island when it is apart for this share of a span of this many tiles or more.
_APART_SHARE, _FEWEST_TILES = 1 / 3, 3


def separated(tiles: NDArray[np.float32], reference: NDArray[np.float32]) -> list[range]:
    """For each row of (PMUs, tiles) in Hz, the tiles in which it does not follow `reference`."""
    apart = np.abs(_unbiased(tiles, reference) - reference) > _APART_HZ
    spans = [range(0)] * len(tiles)
    for row in np.flatnonzero(apart.sum(axis=1) >= _FEWEST_TILES):
        at = np.flatnonzero(apart[row])
        if len(at) >= _APART_SHARE * (at[-1] + 1 - at[0]):
            # Two islands agree now and then by chance, so only a long agreement counts as one.
            chance = 2 * _FEWEST_TILES
            start = 0 if at[0] <= chance else int(at[0])
            stop = tiles.shape[1] if at[-1] >= tiles.shape[1] - 1 - chance else int(at[-1]) + 1
            spans[row] = range(start, stop)
    return spans


def groups(tiles: NDArray[np.float32]) -> list[dict[int, range]]:
    """The rows of (PMUs, tiles) by island, the main one first.

    Each row comes with the tiles in which it is apart from the main island.
    """
    left, tiles = list(range(len(tiles))), _unbiased(tiles, row_medians(tiles.T))
    apart = separated(tiles, _reference(tiles, left))
    found = [{row: range(0) for row in left if not apart[row]}]
    left = [row for row in left if apart[row]]
    while left:
        others = separated(tiles[left], _reference(tiles, left))
        together = [row for row, span in zip(left, others, strict=True) if not span] or left
        found.append({row: apart[row] for row in together})
        left = [row for row in left if row not in together]
    # Without a majority there is no telling which PMUs are right.
    return found if found[0] else [dict.fromkeys(range(len(tiles)), range(0))]


def _unbiased(tiles: NDArray[np.float32], reference: NDArray[np.float32]) -> NDArray[np.float32]:
    bias = row_medians(tiles - reference)[:, None]
    return tiles - np.where(np.abs(bias) < _BIAS_HZ, bias, np.float32(0))


def _reference(tiles: NDArray[np.float32], rows: Sequence[int]) -> NDArray[np.float32]:
    """The row nearest to the median, which of two equal islands would lie between them."""
    own = tiles[list(rows)]
    median = row_medians(own.T)
    nearest = own[np.argmin(np.nan_to_num(np.abs(own - median), nan=_BIAS_HZ).sum(axis=1))]
    return np.where(np.abs(nearest - median) > _APART_HZ / 2, nearest, median)
