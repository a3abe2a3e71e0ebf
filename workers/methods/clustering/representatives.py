"""The member that stands for a cluster: Aligholian et al., section III-B-4."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workers.methods.clustering import groups
from workers.methods.clustering.active import FOUNDING_RADIUS
from workers.methods.comparison import distance
from workers.methods.comparison.fingerprint import Fingerprints

#: A representative is compared with an even sample of at most this many of its cluster's members.
_SAMPLE_SIZE = 1000
#: A cluster's radius is this many times the distance within which nine in ten of its members lie,
RADIUS_FACTOR, LEAST_RADIUS, MOST_RADIUS = 4.0, 0.07, 0.15
#: and with fewer members than this, no less than a new cluster's.
_FEWEST_MEMBERS = 8


@dataclass(frozen=True, eq=False)
class Centre:
    """A cluster's representative, as an index of its members, and their similarity to it."""

    index: int
    #: (1,): what new events are compared with.
    fingerprint: Fingerprints
    similarities: NDArray[np.float32]
    radius: float


def centre(members: Fingerprints, tolerance: float = 0.0) -> Centre:
    """The member with the least total distance to the others: (14), which needs no solver.

    A device's cluster has a `tolerance`, and goes by its members' steps.
    """
    apart = distance.between_steps if tolerance else distance.between
    sample = members[:: -(-len(members) // _SAMPLE_SIZE)]
    totals = [
        np.minimum(apart(members[first : first + _SAMPLE_SIZE], sample), distance.FARTHEST).sum(1)
        for first in range(0, len(members), _SAMPLE_SIZE)
    ]
    index = int(np.concatenate(totals).argmin())
    typical: NDArray[Any] = members[[index]]
    typical["tolerance"] = tolerance
    distances = groups.nearest(members, typical)[1]
    least = LEAST_RADIUS if len(members) >= _FEWEST_MEMBERS else FOUNDING_RADIUS
    radius = np.clip(RADIUS_FACTOR * np.quantile(distances, 0.9), least, MOST_RADIUS)
    return Centre(index, typical, 1 - distances, float(radius))
