"""Steps that show only over seconds: a level, a move, and a new level.

Four windows lie side by side. A step parts the inner two, while each agrees with its outer
neighbour. A ramp or a swing fails the second test.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.vocabulary import ANGLES
from workers.methods.fusion.changes import SIGNIFICANT, Change, likeliest_start
from workers.methods.signal.change_scorer import FREQUENCIES, ChangeScorer, watched_rows
from workers.methods.signal.noise import MEDIAN_ABS_NORMAL, row_medians
from workers.methods.signal.spans import runs

#: The widest window is this many seconds, or on a slow source this many frames.
_WIDEST_S, _WIDEST_FRAMES = 4.5, 18
#: Points in a window. Each window is also this many times as wide as the one before.
_POINTS = 3
#: The noise of a moment is taken over this many points. A stretch needs half as many.
_AMBIENT_POINTS = 90
#: On each side, the level moves by less than this share of the step.
_FLAT = 0.35


def slow_steps(scorer: ChangeScorer, threshold: float) -> Iterator[tuple[Change, float, int]]:
    """Each step, with its score and the frames in its windows. The narrowest windows come first."""
    signals = scorer.signals
    # The `frequency` detector watches the frequency over such spans.
    rows = np.setdiff1d(watched_rows(signals), signals.rows(*FREQUENCIES, *ANGLES)).astype(np.intp)
    points, start, stride = signals.values[rows], signals.start, 1
    factor = int(scorer.spans[-1])
    while len(rows) and stride * factor * _POINTS <= max(signals.frames(_WIDEST_S), _WIDEST_FRAMES):
        # The same frames make a point wherever a stretch begins.
        skipped = -(start // stride) % factor
        start, stride = start + skipped * stride, stride * factor
        points, factor = _means(points[:, skipped:], factor), _POINTS
        if points.shape[1] < _AMBIENT_POINTS // 2:
            return
        steps, scores, flat = _scores(points, scorer.floor[rows])
        best = np.where(flat, scores, 0).max(axis=0)
        for low, high in runs(best > threshold, _POINTS):
            at = low + int(best[low:high].argmax())
            strengths, sizes = np.zeros((2, len(signals.channels)), np.float32)
            strengths[rows] = np.where(flat[:, at], scores[:, at], 0)
            sizes[rows] = np.where(strengths[rows] >= SIGNIFICANT, np.abs(steps[:, at]), 0)
            middle, width = start + (at + 2 * _POINTS) * stride, _POINTS * stride
            onset, stop = _edges(scorer, int(strengths.argmax()), middle, width)
            yield Change(onset, stop, strengths, sizes), float(best[at]), width


def _means(values: NDArray[np.float32], count: int) -> NDArray[np.float32]:
    """Of each `count` columns; NaN where over half of them are."""
    groups = values[:, : values.shape[1] // count * count].reshape(len(values), -1, count)
    means: NDArray[np.float32] = groups @ np.full(count, 1 / count, np.float32)
    gappy = np.isnan(means)
    known = np.count_nonzero(~np.isnan(groups[gappy]), axis=1)
    sums = np.nansum(groups[gappy], axis=1, dtype=np.float64)
    means[gappy] = np.where(2 * known >= count, sums / np.maximum(known, 1), np.nan)
    return means


def _scores(
    points: NDArray[np.float32], floor: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.bool_]]:
    """(rows, places) each: the step, its score, and whether both sides are level."""
    apart = points[:, _POINTS:] - points[:, :-_POINTS]
    moves = (apart[:, :-2] + apart[:, 1:-1] + apart[:, 2:]) / _POINTS
    before, steps, after = (
        moves[:, : -2 * _POINTS],
        moves[:, _POINTS:-_POINTS],
        moves[:, 2 * _POINTS :],
    )
    sizes = np.abs(steps)
    usual = np.fmax(row_medians(sizes)[:, None], _around(sizes)) / np.float32(MEDIAN_ABS_NORMAL)
    # Few independent steps may all have been small by chance.
    doubt = 1 + 2 * _POINTS / sizes.shape[1]
    scores = np.nan_to_num(sizes / np.fmax(doubt * usual, floor[:, None]))
    return steps, scores, np.maximum(np.abs(before), np.abs(after)) < _FLAT * sizes


def _around(sizes: NDArray[np.float32]) -> NDArray[np.float32]:
    """The median of the `_AMBIENT_POINTS` around each, found once for every third of them."""
    hop = _AMBIENT_POINTS // 3
    medians = [
        row_medians(sizes[:, max(0, at - hop) : at + 2 * hop])
        for at in range(0, sizes.shape[1], hop)
    ]
    return np.repeat(np.transpose(medians), hop, axis=1)[:, : sizes.shape[1]]


def _edges(scorer: ChangeScorer, row: int, middle: int, width: int) -> tuple[int, int]:
    """The first frame of a step in one row, and the frame after its last."""
    values = scorer.signals.take([row]).between(middle - 2 * width, middle + 2 * width).values[0]
    frames = np.flatnonzero(~np.isnan(values))
    ends = np.linspace(width // 2, 4 * width - width // 2, 37).round()
    first, last = (pair[ends[:, None] <= ends] for pair in np.meshgrid(ends, ends, indexing="ij"))
    ramps = ((frames - first[:, None] + 1) / (last - first + 1)[:, None]).clip(0, 1)
    ramps -= ramps.mean(axis=1, keepdims=True)
    explained = (ramps @ (values[frames] - values[frames].mean())) ** 2 / (
        (ramps**2).sum(axis=1) + 1e-9
    )
    best = explained.argmax()
    onset, stop = int(first[best]), int(last[best]) + 1
    if stop - onset <= width // 4 + 1:
        # It is sharp, so the frames between the ones that were tried count too.
        onset = likeliest_start(values[None], stop + width // 8, width // 4 + 1)
    return middle - 2 * width + onset, middle - 2 * width + max(stop, onset + 1)
