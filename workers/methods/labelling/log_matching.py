"""Pairs the rows of an operator's log with events, each at most once."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

#: Costs, beside that of time, which is 1 from one end of a row's window to the other.
_NAMED_OTHERWISE = 1.0
_ELSEWHERE = 0.5
_UNLIKE_ITS_KIND = 1.0
#: Dearer than any pair, so that as many rows as can be are matched.
_UNMATCHED = 5.0
#: The other rows with a label that it takes to half believe which clusters the label goes with.
_EVIDENCE = 2.0


@dataclass(frozen=True)
class Row:
    """Times are in seconds. `candidates` are the events that lie within the row's tolerance."""

    time: float
    resolution: float
    window: float
    label: str
    location: frozenset[str]
    candidates: tuple[int, ...]


@dataclass(frozen=True)
class Candidate:
    """An event. `name` is what a person calls it or its cluster; `place` its likeliest PMU."""

    onset: float
    cluster: int | None
    name: str | None
    place: str | None


def match(rows: Sequence[Row], events: Mapping[int, Candidate]) -> list[int | None]:
    """Each row's event. Rows come in the order of their times, and then of their lines.

    Coarse times leave several events to choose from. The order of the rows, their locations and
    the clusters that rows with the same label point to then decide. Whether the times were
    rounded or cut off is unknown, so both are tried.
    """
    if not rows:
        return []
    hints = _hints(rows, events)
    shifts = (0.5, 0.0) if any(row.resolution for row in rows) else (0.0,)
    return min((_solve(rows, events, hints, shift) for shift in shifts), key=lambda s: s[0])[1]


def _hints(rows: Sequence[Row], events: Mapping[int, Candidate]) -> list[list[float]]:
    """The cost, apart from time, of each row's candidates."""
    clusters = [{events[event].cluster for event in row.candidates} for row in rows]
    alike = Counter(row.label for row in rows if row.candidates)
    together = Counter(
        (row.label, c) for row, seen in zip(rows, clusters, strict=True) for c in seen
    )
    overall = Counter(cluster for seen in clusters for cluster in seen)
    total = alike.total()

    def cost(row: Row, event: Candidate) -> float:
        # How much oftener this label's other rows have the cluster nearby than all rows do.
        others = alike[row.label] - 1
        usual = overall[event.cluster] / total
        nearby = (together[row.label, event.cluster] - 1 + _EVIDENCE * usual) / (others + _EVIDENCE)
        return (
            _UNLIKE_ITS_KIND * (1 - (nearby - usual) / max(1 - usual, 1 / total)) / 2
            + _NAMED_OTHERWISE * (0.5 if event.name is None else event.name != row.label)
            + _ELSEWHERE * bool(row.location and event.place not in row.location)
        )

    return [[min(cost(row, events[e]), 3.0) for e in row.candidates] for row in rows]


def _solve(
    rows: Sequence[Row], events: Mapping[int, Candidate], hints: list[list[float]], shift: float
) -> tuple[float, list[int | None]]:
    """The cheapest pairing if a logged time lies `shift` resolutions before its span's middle."""
    same_time: defaultdict[float, list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        same_time[row.time].append(index)
    ids = list(events)
    column = {event: index for index, event in enumerate(ids)}
    entries = [(index, len(ids) + index, _UNMATCHED) for index in range(len(rows))]
    for indices in same_time.values():
        for rank, index in enumerate(indices):
            row = rows[index]
            middle = row.time + shift * row.resolution
            expected = middle + row.resolution * ((rank + 0.5) / len(indices) - 0.5)
            # Exact times speak for themselves; hints then only break ties.
            trust = max(row.resolution / row.window, 0.01)
            for event, hint in zip(row.candidates, hints[index], strict=True):
                onset = events[event].onset
                outside = max(abs(onset - middle) - row.resolution / 2, 0) / row.window
                late = min(((onset - expected) / row.window) ** 2 + 4 * outside, 1.9)
                entries.append((index, column[event], 0.01 + late + trust * hint))
    at, to, costs = zip(*entries, strict=True)
    graph = coo_array((costs, (at, to)), shape=(len(rows), len(ids) + len(rows))).tocsr()
    _, chosen = min_weight_full_bipartite_matching(graph)
    total = float(graph[np.arange(len(rows)), chosen].sum())
    return total, [ids[index] if index < len(ids) else None for index in chosen]
