"""How well a set of events agrees with a log."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import NS_PER_SECOND

#: An onset this near a logged time is that event.
TOLERANCE_S = 0.5
#: Approximate location is right when the true place is among this many (the paper's k).
TOP_PLACES = 3


@dataclass(frozen=True)
class DetectionScore:
    """`pairs` holds (logged, found) indices, and `errors_s` each found onset less its logged."""

    logged: int
    found: int
    pairs: tuple[tuple[int, int], ...]
    errors_s: tuple[float, ...]

    @property
    def hits(self) -> int:
        return len(self.pairs)

    @property
    def false_alarms(self) -> int:
        return self.found - self.hits

    @property
    def misses(self) -> int:
        return self.logged - self.hits

    @property
    def precision(self) -> float:
        return self.hits / self.found if self.found else 0.0

    @property
    def recall(self) -> float:
        return self.hits / self.logged if self.logged else 0.0

    @property
    def f1(self) -> float:
        return 2 * self.hits / (self.found + self.logged) if self.hits else 0.0

    def mcc(self, seconds: float) -> float:
        """Matthews' coefficient over one-second windows; a matched pair shares one window."""
        quiet = max(0, round(seconds) - self.hits - self.false_alarms - self.misses)
        scale = self.found * self.logged * (quiet + self.false_alarms) * (quiet + self.misses)
        agreement = self.hits * quiet - self.false_alarms * self.misses
        return agreement / math.sqrt(scale) if scale else 0.0


@dataclass(frozen=True)
class Verdict:
    """What the catalog says of an event."""

    onset_ns: int
    identified_as: str | None
    location: tuple[str, ...]
    severity: float = 0.0
    #: A person or a log has labelled it, so the dictionary may have learned from it.
    labelled: bool = False


@dataclass(frozen=True)
class NamingScore:
    """The subspace paper's rates (Table IV) over matched events; None where nothing is known."""

    events: int
    iar: float | None
    elar: float | None
    alar: float | None


def window_ns(row: LoggedEvent, tolerance_s: float) -> tuple[int, int]:
    """The earliest and the latest onset of a row's event. A coarse log widens that."""
    if row.until_ns is not None:
        return row.time_ns, row.until_ns
    slack = round(max(tolerance_s, row.resolution_s) * NS_PER_SECOND)
    return row.time_ns - slack, row.time_ns + slack


def detection(
    onsets_ns: Sequence[int], logged: Sequence[LoggedEvent], tolerance_s: float = TOLERANCE_S
) -> DetectionScore:
    """Pair onsets with logged rows one to one: as many as can be, then as near as can be."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    onsets = np.array(onsets_ns, np.int64)
    order = np.argsort(onsets)
    ordered, count = onsets[order], len(onsets)
    rows, columns, costs = [], [], []
    for index, row in enumerate(logged):
        earliest, latest = window_ns(row, tolerance_s)
        low, high = np.searchsorted(ordered, [earliest, latest + 1])
        near, slack = order[low:high], max(latest - row.time_ns, 1)
        # Each row also has a column of its own, dearer than any set of pairs, to stay unmatched.
        rows += [index] * (len(near) + 1)
        columns += [*near.tolist(), count + index]
        costs += [*(1 + np.abs(onsets[near] - row.time_ns) / slack), len(logged) + 3]
    pairs: tuple[tuple[int, int], ...] = ()
    if logged:
        graph = csr_array((costs, (np.array(rows, np.int32), np.array(columns, np.int32))))
        matched = zip(*min_weight_full_bipartite_matching(graph), strict=True)
        pairs = tuple((int(row), int(column)) for row, column in matched if column < count)
    errors = tuple((int(onsets[j]) - logged[i].time_ns) / NS_PER_SECOND for i, j in pairs)
    return DetectionScore(len(logged), count, pairs, errors)


def naming(pairs: Sequence[tuple[LoggedEvent, Verdict]]) -> NamingScore:
    """Identification, exact location and approximate location accuracy rates."""

    def share(right: list[bool]) -> float | None:
        return sum(right) / len(right) if right else None

    placed = [(set(row.location), verdict.location) for row, verdict in pairs if row.location]
    return NamingScore(
        events=len(pairs),
        iar=share([verdict.identified_as == row.label for row, verdict in pairs if row.label]),
        elar=share([not true.isdisjoint(said[:1]) for true, said in placed]),
        alar=share([not true.isdisjoint(said[:TOP_PLACES]) for true, said in placed]),
    )


def confusion(pairs: Sequence[tuple[LoggedEvent, Verdict]]) -> Counter[tuple[str, str | None]]:
    """How often each logged label was identified as each name; None is unknown."""
    return Counter((row.label, verdict.identified_as) for row, verdict in pairs)
