"""Stamps that are written more coarsely than the frame period, so that rows share them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.readers.times.rate import USUAL_RATES, round_rate
from catalog.readers.times.rows import Rows
from catalog.readers.times.text import StampError

#: What stamps are cut to: a hundredth, a tenth, a second or a minute.
RESOLUTIONS_NS = (10**7, 10**8, NS_PER_SECOND, 60 * NS_PER_SECOND)
#: Rows are placed with this many stamps in view on each side.
_CONTEXT = 16
#: A logger's own clock may put a frame or two under the neighbouring stamp.
_LATE_FRAMES = 2
#: A frame this close to the edge between two stamps may have been given either.
_EDGE_NS = 1000


@dataclass(frozen=True)
class Rounding:
    """Stamps are multiples of `resolution_ns`: the `nearest` to the true time, or the last."""

    resolution_ns: int
    nearest: bool
    #: A first stamp that is taken to be its first row's true time.
    exact_ns: int | None = None


def resolution_of(samples: Sequence[NDArray[np.int64]]) -> int | None:
    steps = np.concatenate([np.diff(np.unique(ns)) for ns in samples])
    if not len(steps):
        return next((r for r in RESOLUTIONS_NS[::-1] if samples[0][0] % r == 0), None)
    return next((r for r in RESOLUTIONS_NS if abs(np.median(steps) / r - 1) < 0.01), None)


def rate_of(samples: Sequence[NDArray[np.int64]], resolution_ns: int) -> Fraction | None:
    """The usual number of rows in a second. None when no stamp has a stamp on each side."""
    inner = np.concatenate([np.unique(ns, return_counts=True)[1][1:-1] for ns in samples])
    if not len(inner):
        return None
    stamps = min(len(inner), max(1, NS_PER_SECOND // resolution_ns))
    rows = np.convolve(inner, np.ones(stamps, np.int64), mode="valid")
    seconds = stamps * resolution_ns / NS_PER_SECOND
    # Gaps are commoner than duplicates, so the fuller seconds are believed.
    count = int(np.quantile(rows, 0.75, method="nearest"))
    rate = count / seconds
    if seconds >= 1 and rate % 1 == 0 and np.mean(rows == count) > 0.5 and len(rows) > 2:
        return Fraction(round(rate))
    usual = min(USUAL_RATES, key=lambda candidate: abs(candidate - rate))
    is_usual = abs(usual - rate) <= max(1 / seconds, 0.03 * rate)
    return Fraction(usual) if is_usual else round_rate(rate)


def rounding_of(first_ns: NDArray[np.int64], resolution_ns: int, rate: Fraction) -> Rounding:
    """Whether a file's first stamps were rounded or cut off.

    Where the pattern of repeats fits both, a recording is taken to start on a whole second: then
    rounding leaves half a share of rows under the first stamp. Failing that, clocks cut off
    seconds, and number formats round decimals.
    """
    ns = np.sort(first_ns)
    cut, nearest = Rounding(resolution_ns, False), Rounding(resolution_ns, True)
    opening, share = int((ns == ns[0]).sum()), resolution_ns * rate / NS_PER_SECOND
    misfits = [np.mean(np.greater(*_bounds(ns, r, rate, ties=r.nearest))) for r in (cut, nearest)]
    if share.denominator > 1 and abs(misfits[0] - misfits[1]) > 0.25:
        return cut if misfits[0] < misfits[1] else nearest
    if ns[0] % NS_PER_SECOND == 0 and opening >= share:
        return cut
    if ns[0] % NS_PER_SECOND == 0 and 0 <= opening - share / 2 <= 1:
        return replace(nearest, exact_ns=int(ns[0]))
    return nearest if resolution_ns < NS_PER_SECOND else cut


def _frames_under(
    ns: NDArray[np.int64], rounding: Rounding, rate: Fraction, *, ties: bool = False
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first and the last frame of each stamp. With `ties`, a half may have rounded down."""
    grid = FrameGrid(rate)
    base = grid.frame_at_ns(int(ns[0]))
    start = ns - grid.time_ns(base) - rounding.nearest * (rounding.resolution_ns // 2)
    stop = start + rounding.resolution_ns + (_EDGE_NS if ties else -_EDGE_NS)
    per_ns = float(rate) / NS_PER_SECOND
    if rounding.exact_ns is not None:
        start[ns == rounding.exact_ns] += rounding.resolution_ns // 2
    first, last = np.ceil((start - _EDGE_NS) * per_ns), np.floor(stop * per_ns)
    return base + first.astype(np.int64), base + last.astype(np.int64)


def _bounds(
    ns: NDArray[np.int64], rounding: Rounding, rate: Fraction, *, ties: bool = False
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The earliest and the latest frame of each row, given that no two rows share a frame."""
    first, last = _frames_under(ns, rounding, rate, ties=ties)
    row = np.arange(len(ns))
    earliest = row + np.maximum.accumulate(first - row)
    return earliest, row + np.minimum.accumulate((last - row)[::-1])[::-1]


class Spreader:
    """Gives each row of one series its own frame. `unplaced` counts those that it cannot."""

    def __init__(self, rounding: Rounding, rate: Fraction) -> None:
        self._rounding, self._rate = rounding, rate
        self._held: list[Rows] = []
        self._already_given = 0
        self.unplaced = 0

    def spread(self, new: Rows | None) -> Rows:
        """The rows that enough later rows were seen for, at their true times. None ends it."""
        rows = Rows.joined(self._held if new is None else [*self._held, new])
        if (np.diff(rows.ns) < 0).any():
            raise StampError(
                "rows that share a stamp must be in order of time, and these are not. If they are "
                "local times, give --timezone; else export them in order, or with finer stamps"
            )
        rows = self._without_duplicates(rows)
        starts = np.flatnonzero(np.diff(rows.ns, prepend=rows.ns[0] - 1))
        frames, is_known = self._frames(rows.ns, starts)
        begin = self._already_given
        end = len(rows) if new is None else max(begin, starts[max(len(starts) - _CONTEXT, 0)])
        keep_from = starts[max(len(starts) - 2 * _CONTEXT, 0)]
        self._held, self._already_given = [rows[keep_from:]], end - keep_from
        after_first = (frames - frames[0]) * (NS_PER_SECOND / float(self._rate))
        ns = FrameGrid(self._rate).time_ns(int(frames[0])) + np.rint(after_first).astype(np.int64)
        self.unplaced += int(np.count_nonzero(~is_known[begin:end]))
        return replace(rows, ns=ns)[begin:end][is_known[begin:end]]

    def _without_duplicates(self, rows: Rows) -> Rows:
        """A quiet signal repeats itself too, so rows go only from under an overfull stamp."""
        first, last = _frames_under(
            rows.ns, self._rounding, self._rate, ties=self._rounding.nearest
        )
        _, which, counts = np.unique(rows.ns, return_inverse=True, return_counts=True)
        overfull = counts[which] > last - first + 1
        overfull[: self._already_given] = False
        return rows[~(overfull & rows.repeats())] if overfull.any() else rows

    def _frames(
        self, ns: NDArray[np.int64], starts: NDArray[np.intp]
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Rows beside a gap lie against the rows on their other side."""
        earliest, latest = _bounds(ns, self._rounding, self._rate)
        # Rounding to even, or of floats, sends some halves down.
        has_ties = self._rounding.nearest and bool((earliest > latest).any())
        if has_ties:
            earliest, latest = _bounds(ns, self._rounding, self._rate, ties=True)
        if (earliest - latest > _LATE_FRAMES).any():
            raise StampError(
                f"more rows share a stamp than {float(self._rate):g} frames a second allow. Give "
                "--rate, or export the times with more decimals"
            )
        counts = np.diff(starts, append=len(ns))
        is_fixed = np.logical_and.reduceat(earliest >= latest, starts)
        gap = np.diff(ns[starts]) > 1.5 * self._rounding.resolution_ns
        follows = np.concatenate([[False], ~gap])
        is_followed = np.concatenate([~gap, [False]])
        follows_fixed = follows & np.roll(is_fixed, 1)
        precedes_fixed = is_followed & np.roll(is_fixed, -1)
        is_late = (precedes_fixed & ~follows_fixed) | (is_followed & ~follows)
        is_early = (follows_fixed & ~precedes_fixed) | (follows & ~is_followed) | (len(starts) == 1)
        is_late |= has_ties & (np.arange(len(starts)) < is_fixed.argmax())
        frames = np.where((is_late & ~is_fixed).repeat(counts), latest, earliest)
        return frames, (is_late | is_early).repeat(counts) | (latest - earliest <= has_ties)
