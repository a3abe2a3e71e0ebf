"""Leaves out the few rows whose stamps are far from all the others."""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.times.rows import Rows
from catalog.readers.times.text import HOUR_NS

#: Stamps are in separate stretches when further apart than both this time and this many frames.
APART_NS, APART_FRAMES = 10 * NS_PER_SECOND, 10
#: A stretch is suspect with no more stamps than this...
FEW_STAMPS = 10
#: ...or if it is this brief, as when one second's count is corrupt, and this small a share.
BRIEF_NS, BRIEF_SHARE = 2 * NS_PER_SECOND, 0.05
#: When more of the rows than this are scattered, that is simply how the file is.
MOST_OUTLIERS = 0.25
#: A suspect that is in order is believed up to this far from the recording: it follows an outage.
OUTAGE_NS = HOUR_NS
#: Suspects are held in memory, so past this many values the rest are believed.
_HELD_VALUES = 20_000_000


class OutlierFilter:
    """Holds suspects back until the end, when all that might lie beside them has been seen."""

    def __init__(self, period_ns: int, resolution_ns: int = 0) -> None:
        self._apart_ns = max(APART_NS, APART_FRAMES * period_ns, 2 * resolution_ns)
        self._stretches: list[tuple[int, int]] = []
        self._suspects: list[Rows] = []
        self._in_order: list[NDArray[np.bool_]] = []

    def sound(self, rows: Rows) -> Rows:
        """The rows that lie among enough others."""
        if not len(rows):
            return rows
        steps = np.diff(rows.ns)
        if len(rows) > FEW_STAMPS and 0 < steps.min() <= steps.max() <= self._apart_ns:
            self._stretches.append((int(rows.ns[0]), int(rows.ns[-1])))
            return rows
        suspect = self._suspect(rows.ns)
        if not suspect.any():
            return rows
        latest = np.maximum.accumulate(np.where(suspect, rows.ns.min(), rows.ns))
        soonest = np.minimum.accumulate(np.where(suspect, rows.ns.max(), rows.ns)[::-1])[::-1]
        self._suspects.append(rows[suspect])
        self._in_order.append(((latest <= rows.ns) & (rows.ns <= soonest))[suspect])
        return rows[~suspect]

    def judged(self) -> tuple[Rows, Rows] | None:
        """The suspects that turned out sound, and those that are wild."""
        if not self._suspects:
            return None
        rows = Rows.joined(self._suspects)
        lows, highs = np.array(sorted(self._stretches)).T
        highs = np.maximum.accumulate(highs)
        nearest = np.searchsorted(lows, rows.ns + self._apart_ns, side="right") - 1
        is_beside = (nearest >= 0) & (rows.ns <= highs[nearest] + self._apart_ns)
        is_within = (lows[0] - OUTAGE_NS <= rows.ns) & (rows.ns <= highs[-1] + OUTAGE_NS)
        sound = is_beside | (is_within & np.concatenate(self._in_order))
        return rows[sound], rows[~sound]

    def _suspect(self, ns: NDArray[np.int64]) -> NDArray[np.bool_]:
        stamps, which = np.unique(ns, return_inverse=True)
        starts = np.flatnonzero(np.diff(stamps, prepend=stamps[0]) > self._apart_ns)
        starts = np.concatenate([[0], starts])
        counts = np.diff(starts, append=len(stamps))
        lows, highs = stamps[starts], stamps[starts + counts - 1]
        is_brief = (highs - lows <= BRIEF_NS) & (counts <= BRIEF_SHARE * len(stamps))
        small = ((counts <= FEW_STAMPS) | is_brief) & (counts < counts.max())
        suspect: NDArray[np.bool_] = small.repeat(counts)[which]
        is_full = sum(held.values.size for held in self._suspects) > _HELD_VALUES
        if is_full or counts[small].sum() > MOST_OUTLIERS * len(stamps):
            self._stretches.append((int(stamps[0]), int(stamps[-1])))
            return np.zeros(len(ns), bool)
        self._stretches += zip(lows[~small].tolist(), highs[~small].tolist(), strict=True)
        return suspect
