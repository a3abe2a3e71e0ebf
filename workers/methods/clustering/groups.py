"""Pre-grouping: any number of events, as few enough groups for a full matrix of distances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workers.methods.clustering.maxcorr import Prepared
from workers.methods.clustering.shape import Shapes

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


def distances(shapes: Shapes) -> NDArray[np.float64]:
    """1 - MaxCorr between all pairs: exactly symmetric, with a zero diagonal."""
    prepared = Prepared.of(shapes)
    upper = np.triu(1 - prepared.similarity(prepared).astype(np.float64), 1)
    return upper + upper.T


def nearest(shapes: Shapes, others: Shapes) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """For each shape, the nearest of `others` and the distance to it."""
    prepared = Prepared.of(others)
    index, least = np.empty(len(shapes), np.intp), np.empty(len(shapes), np.float32)
    for first in range(0, len(shapes), _PAGE):
        page = slice(first, first + _PAGE)
        similarities = Prepared.of(shapes[page]).similarity(prepared)
        index[page], least[page] = similarities.argmax(axis=1), 1 - similarities.max(axis=1)
    return index, least


def group(shapes: Shapes, most: int = MOST_GROUPS) -> Groups:
    """Each event joins its nearest leader.

    Half the leaders are a random sample, which shows how common kinds vary. The others are the
    events farthest from all leaders so far, so that a kind with one event still gets its own.
    """
    count = len(shapes)
    if count <= most:
        return Groups(np.arange(count), np.ones(count), distances(shapes), np.zeros(count))
    leaders = np.random.default_rng(0).choice(count, most // 2, replace=False)
    of_event, least = nearest(shapes, shapes[leaders])
    while len(leaders) < most:
        shortlist = np.argsort(-least)[:_SHORTLIST]
        wanted = min(_ROUND, most - len(leaders))
        added = shortlist[_farthest_first(distances(shapes[shortlist]), least[shortlist], wanted)]
        index, distance = nearest(shapes, shapes[added])
        of_event = np.where(distance < least, len(leaders) + index, of_event)
        least = np.minimum(distance, least)
        # A flat shape is far even from itself, and must not be chosen again.
        of_event[added], least[added] = len(leaders) + np.arange(wanted), 0
        leaders = np.append(leaders, added)
    used, of_event, sizes = np.unique(of_event, return_inverse=True, return_counts=True)
    within = np.bincount(of_event, least) / np.maximum(sizes - 1, 1)
    return Groups(of_event, sizes.astype(float), distances(shapes[leaders[used]]), within)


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
