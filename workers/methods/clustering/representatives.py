"""The member that stands for a cluster: Aligholian et al., section III-B-4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workers.methods.clustering import groups, maxcorr
from workers.methods.clustering.active import FOUNDING_REACH
from workers.methods.clustering.shape import Shapes

#: A representative is compared with this many of its cluster's members at most.
_JUDGES = 1000
#: A cluster reaches this many times as far as nine in ten of its members lie, within limits.
#: It takes `_SHOWING` members to show how far that is.
REACH_FACTOR, LEAST_REACH, MOST_REACH, _SHOWING = 4.0, 0.07, 0.15, 8


@dataclass(frozen=True, eq=False)
class Centre:
    """A cluster's representative, as an index of its members, and their similarity to it."""

    index: int
    similarities: NDArray[np.float32]
    reach: float


def centre(members: Shapes) -> Centre:
    """The member with the least total distance to the others: (14), which needs no solver."""
    judges = maxcorr.Prepared.of(members[:: -(-len(members) // _JUDGES)])
    totals = [
        maxcorr.Prepared.of(members[first : first + _JUDGES]).similarity(judges).sum(axis=1)
        for first in range(0, len(members), _JUDGES)
    ]
    index = int(np.concatenate(totals).argmax())
    distances = groups.nearest(members, members[[index]])[1]
    least = LEAST_REACH if len(members) >= _SHOWING else FOUNDING_REACH
    reach = np.clip(REACH_FACTOR * np.quantile(distances, 0.9), least, MOST_REACH)
    return Centre(index, 1 - distances, float(reach))
