"""The member that stands for a cluster: Aligholian et al., section III-B-4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workers.methods.clustering import groups, maxcorr
from workers.methods.clustering.active import FOUNDING_RADIUS
from workers.methods.clustering.shape import Shapes

#: A representative is compared with this many of its cluster's members at most.
_JUDGES = 1000
#: A cluster reaches this many times as far as nine in ten of its members lie, within limits.
#: It takes `_SHOWING` members to show how far that is.
RADIUS_FACTOR, LEAST_RADIUS, MOST_RADIUS, _SHOWING = 4.0, 0.07, 0.15, 8


@dataclass(frozen=True, eq=False)
class Centre:
    """A cluster's representative, as an index of its members, and their similarity to it."""

    index: int
    similarities: NDArray[np.float32]
    radius: float


def centre(members: Shapes) -> Centre:
    """The member with the least total distance to the others: (14), which needs no solver."""
    judges = maxcorr.Prepared.of(members[:: -(-len(members) // _JUDGES)])
    totals = [
        maxcorr.Prepared.of(members[first : first + _JUDGES]).similarity(judges).sum(axis=1)
        for first in range(0, len(members), _JUDGES)
    ]
    index = int(np.concatenate(totals).argmax())
    distances = groups.nearest(members, members[[index]])[1]
    least = LEAST_RADIUS if len(members) >= _SHOWING else FOUNDING_RADIUS
    radius = np.clip(RADIUS_FACTOR * np.quantile(distances, 0.9), least, MOST_RADIUS)
    return Centre(index, 1 - distances, float(radius))
