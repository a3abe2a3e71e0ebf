"""Pre-grouping: any number of events, as few enough groups for a full matrix of distances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workers.methods.comparison.distance import PackedFingerprints
from workers.methods.comparison.fingerprint import Fingerprints

#: Their matrix is 18 MB, and there is room for hundreds of kinds.
MOST_GROUPS = 1500
#: Leaders added between two passes over all events, and the farthest events they are chosen from.
_ROUND, _SHORTLIST = 100, 1000
#: Events compared at once.
_PAGE = 2000


@dataclass(frozen=True, eq=False)
class Groups:
    """`distances` is between the groups' leaders; `within` is each group's mean to its own."""

    of_event: NDArray[np.intp]
    sizes: NDArray[np.float64]
    distances: NDArray[np.float64]
    within: NDArray[np.float64]


def distances(events: Fingerprints) -> NDArray[np.float64]:
    """Between all pairs: exactly symmetric, with a zero diagonal."""
    prepared = PackedFingerprints.of(events)
    upper = np.triu(prepared.distances(prepared).astype(np.float64), 1)
    return upper + upper.T


def nearest(
    events: Fingerprints, others: Fingerprints
) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """For each event, the nearest of `others` and the distance to it."""
    prepared = PackedFingerprints.of(others)
    index, least = np.empty(len(events), np.intp), np.empty(len(events), np.float32)
    for first in range(0, len(events), _PAGE):
        page = slice(first, first + _PAGE)
        apart = PackedFingerprints.of(events[page]).distances(prepared)
        index[page], least[page] = apart.argmin(axis=1), apart.min(axis=1)
    return index, least


def group(events: Fingerprints, most: int = MOST_GROUPS) -> Groups:
    """Each event joins its nearest leader.

    Half the leaders are a random sample, which shows how common kinds vary. The others are the
    events farthest from all leaders so far, so that a kind with one event still gets its own.
    """
    count = len(events)
    if count <= most:
        return Groups(np.arange(count), np.ones(count), distances(events), np.zeros(count))
    leaders = np.random.default_rng(0).choice(count, most // 2, replace=False)
    of_event, least = nearest(events, events[leaders])
    while len(leaders) < most:
        shortlist = np.argsort(-least)[:_SHORTLIST]
        wanted = min(_ROUND, most - len(leaders))
        added = shortlist[_farthest_first(distances(events[shortlist]), least[shortlist], wanted)]
        index, distance = nearest(events, events[added])
        of_event = np.where(distance < least, len(leaders) + index, of_event)
        least = np.minimum(distance, least)
        # A flat shape is far even from itself, and must not be chosen again.
        of_event[added], least[added] = len(leaders) + np.arange(wanted), 0
        leaders = np.append(leaders, added)
    used, of_event, sizes = np.unique(of_event, return_inverse=True, return_counts=True)
    within = np.bincount(of_event, least) / np.maximum(sizes - 1, 1)
    return Groups(of_event, sizes.astype(float), distances(events[leaders[used]]), within)


def _farthest_first(
    between: NDArray[np.float64], to_leaders: NDArray[np.float32], wanted: int
) -> list[int]:
    least = to_leaders.astype(np.float64)
    chosen = []
    for _ in range(wanted):
        chosen.append(int(least.argmax()))
        least = np.minimum(least, between[chosen[-1]])
        least[chosen[-1]] = -1
    return chosen
