"""Local times as UTC, across changes of the clocks."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.times.columns import Stamps
from catalog.readers.times.rows import by_series
from catalog.readers.times.text import DAY_NS, HOUR_NS, StampError, offsets_ns

#: Clocks change on a quarter of an hour everywhere.
_QUARTER_NS = HOUR_NS // 4
#: A recording's rows may be this far out of order, or apart, without the clocks having changed.
RECORDING_SLACK_NS = 60 * NS_PER_SECOND

#: Every piece of the file again, as its stamps and the series of each row.
Rescan = Callable[[], Iterable[tuple[Stamps, NDArray[np.int64]]]]


@dataclass
class _Passage:
    """How one series runs through an hour that comes twice."""

    rows: int = 0
    last_ns: int | None = None
    #: The number of rows before each step back in time.
    steps_back: list[int] = field(default_factory=list)
    net_ns: int = 0
    enters: bool = False
    leaves: bool = False

    def first_time_round(self) -> int | None:
        """How many of its rows come before the clocks go back, if their order shows it."""
        if len(self.steps_back) == 1 and self.net_ns >= 0:
            return self.steps_back[0]
        if not self.steps_back and self.enters != self.leaves:
            return self.rows if self.enters else 0
        return None


class Localiser:
    """Takes a file's pieces in order. An hour that comes twice is settled by the rows' order."""

    def __init__(self, zone: tzinfo, rescan: Rescan, slack_ns: int = RECORDING_SLACK_NS) -> None:
        self._zone, self._rescan, self._slack_ns = zone, rescan, slack_ns
        self._passages: dict[tuple[int, int], _Passage] | None = None
        self._seen: Counter[tuple[int, int]] = Counter()

    def to_utc(self, stamps: Stamps, series: NDArray[np.int64]) -> NDArray[np.int64]:
        local = stamps.local & stamps.given
        if not local.any():
            return stamps.ns
        before, after = self._offsets(stamps.ns)
        if (skipped := local & (before < after)).any():
            raise StampError(
                f"does not exist in {self._zone}, where the clocks went forward. If the file "
                "keeps UTC or winter time all year, give that offset as --timezone",
                skipped.argmax(),
            )
        for key, rows in _by_night(stamps.ns, series, local & (before > after)):
            later = rows[max(self._first_time_round(key, rows[0]) - self._seen[key], 0) :]
            before[later] = after[later]
            self._seen[key] += len(rows)
        return stamps.ns - before * local

    def _offsets(self, ns: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        if isinstance(self._zone, timezone):
            fixed = np.full(len(ns), offsets_ns(0, self._zone)[0])
            return fixed, fixed
        quarters, which = np.unique(ns // _QUARTER_NS, return_inverse=True)
        both = [offsets_ns(int(quarter) * _QUARTER_NS, self._zone) for quarter in quarters]
        before, after = np.array(both, np.int64).reshape(-1, 2).T
        return before[which], after[which]

    def _first_time_round(self, key: tuple[int, int], row: np.intp) -> int:
        if self._passages is None:
            self._passages = defaultdict(_Passage)
            for stamps, series in self._rescan():
                self._follow(self._passages, stamps, series)
        count = self._passages[key].first_time_round()
        if count is None:
            raise StampError(
                f"came twice in {self._zone}, where the clocks went back, and the order of the "
                "rows does not say which is meant. Give its offset from UTC as --timezone, such "
                "as +01:00, or write the offset after the time",
                row,
            )
        return count

    def _follow(
        self, passages: dict[tuple[int, int], _Passage], stamps: Stamps, series: NDArray[np.int64]
    ) -> None:
        def is_twice(ns: NDArray[np.int64]) -> NDArray[np.bool_]:
            before, after = self._offsets(ns)
            return (before > after) & stamps.local & stamps.given

        inside = is_twice(stamps.ns)
        for key, rows in _by_night(stamps.ns, series, inside):
            passage, ns = passages[key], stamps.ns[rows]
            steps = np.diff(ns, prepend=ns[0] if passage.last_ns is None else passage.last_ns)
            back = np.flatnonzero(steps < -self._slack_ns)
            passage.steps_back += (passage.rows + back[:2]).tolist()
            passage.net_ns += int(steps.sum() - steps[back].sum())
            passage.rows, passage.last_ns = passage.rows + len(rows), int(ns[-1])
        for key, _ in _by_night(
            soon := stamps.ns + self._slack_ns, series, is_twice(soon) & ~inside
        ):
            passages[key].enters = True
        for key, _ in _by_night(
            past := stamps.ns - self._slack_ns, series, is_twice(past) & ~inside
        ):
            passages[key].leaves = True


def _by_night(
    ns: NDArray[np.int64], series: NDArray[np.int64], chosen: NDArray[np.bool_]
) -> Iterable[tuple[tuple[int, int], NDArray[np.intp]]]:
    """The chosen rows, by their series and by the day on which the clocks change."""
    rows = np.flatnonzero(chosen)
    for night in by_series(ns[rows] // DAY_NS):
        for own in by_series(series[rows[night]]):
            places = rows[night[own]]
            yield (int(series[places[0]]), int(ns[places[0]] // DAY_NS)), places


def change_of_clocks(stamps: Stamps, period_ns: int) -> tuple[int, bool] | None:
    """A row where times without a zone jump by just an hour, on the hour, and whether back."""
    steps = np.diff(stamps.ns)
    slack_ns = max(NS_PER_SECOND, period_ns)
    jumps = np.flatnonzero(np.abs(np.abs(steps) - HOUR_NS) <= slack_ns) + 1
    for row in jumps[stamps.local[jumps] & stamps.given[jumps] & stamps.given[jumps - 1]]:
        is_at_night = stamps.ns[row] % DAY_NS <= 4 * HOUR_NS
        if is_at_night and stamps.ns[row] % HOUR_NS < slack_ns:
            return int(row), bool(steps[row - 1] < 0)
    return None
