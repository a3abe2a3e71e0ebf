"""Active clustering: Aligholian et al., section III-C."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workers.methods.clustering import maxcorr
from workers.methods.clustering.shape import Shapes

#: A new cluster takes events this far (1 - MaxCorr) from its founder: the paper's 1 - phi.
FOUNDING_REACH = 0.1


@dataclass(frozen=True)
class Match:
    cluster_id: int
    similarity: float


class Representatives:
    """The shapes that a new event is compared with, and how far each of their clusters reaches."""

    def __init__(self, cluster_ids: Sequence[int], shapes: Shapes, reaches: Sequence[float]):
        self._cluster_ids = list(cluster_ids)
        self._keep(shapes)
        self._reaches = np.array(reaches, np.float32)

    def nearest(self, shape: Shapes) -> Match | None:
        """The most similar of the clusters that reach this shape."""
        similarities = maxcorr.Prepared.of(shape[None]).similarity(self._prepared)[0]
        reached = (1 - similarities <= self._reaches).nonzero()[0]
        if len(reached) == 0:
            return None
        best = reached[similarities[reached].argmax()]
        return Match(self._cluster_ids[best], float(similarities[best]))

    def add(self, cluster_id: int, shape: Shapes, reach: float) -> None:
        self._cluster_ids.append(cluster_id)
        self._keep(np.concatenate([self._shapes, shape[None]]))
        self._reaches = np.append(self._reaches, np.float32(reach))

    def remove(self, cluster_id: int) -> None:
        index = self._cluster_ids.index(cluster_id)
        del self._cluster_ids[index]
        self._keep(np.delete(self._shapes, index, axis=0))
        self._reaches = np.delete(self._reaches, index)

    def _keep(self, shapes: Shapes) -> None:
        self._shapes, self._prepared = shapes, maxcorr.Prepared.of(shapes)
