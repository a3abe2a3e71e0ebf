"""Active clustering: Aligholian et al., section III-C."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from catalog.domain.findings import Signature
from workers.methods.clustering import maxcorr
from workers.methods.clustering.categories import Vector
from workers.methods.clustering.shape import Shapes

#: A new cluster takes events this far (1 - MaxCorr) from its founder: the paper's 1 - phi.
FOUNDING_RADIUS = 0.1


@dataclass(frozen=True)
class Match:
    cluster_id: int
    similarity: float


@dataclass(frozen=True, eq=False)
class Arrival:
    """An event that is to be placed, in the forms that the two methods compare."""

    shape: Shapes
    signature: Signature
    vector: Vector


class Matcher(Protocol):
    """Finds the cluster for an event, while clusters are founded and retired."""

    def nearest(self, event: Arrival) -> Match | None: ...

    def add(self, cluster_id: int, founder: Arrival, radius: float) -> None: ...

    def remove(self, cluster_id: int) -> None: ...


class Representatives:
    """The shapes that a new event is compared with, and the radius of each one's cluster."""

    def __init__(self, cluster_ids: Sequence[int], shapes: Shapes, radii: Sequence[float]):
        self._cluster_ids = list(cluster_ids)
        self._keep(shapes)
        self._radii = np.array(radii, np.float32)

    def nearest(self, event: Arrival) -> Match | None:
        """The most similar of the clusters whose radius covers the event."""
        similarities = maxcorr.Prepared.of(event.shape[None]).similarity(self._prepared)[0]
        reached = (1 - similarities <= self._radii).nonzero()[0]
        if len(reached) == 0:
            return None
        best = reached[similarities[reached].argmax()]
        return Match(self._cluster_ids[best], float(similarities[best]))

    def add(self, cluster_id: int, founder: Arrival, radius: float) -> None:
        self._cluster_ids.append(cluster_id)
        self._keep(np.concatenate([self._shapes, founder.shape[None]]))
        self._radii = np.append(self._radii, np.float32(radius))

    def remove(self, cluster_id: int) -> None:
        index = self._cluster_ids.index(cluster_id)
        del self._cluster_ids[index]
        self._keep(np.delete(self._shapes, index, axis=0))
        self._radii = np.delete(self._radii, index)

    def _keep(self, shapes: Shapes) -> None:
        self._shapes, self._prepared = shapes, maxcorr.Prepared.of(shapes)
