"""Active clustering: Aligholian et al., section III-C."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from catalog.domain.findings import Signature
from workers.methods.clustering.categories import Vector
from workers.methods.comparison.distance import PackedFingerprints
from workers.methods.comparison.fingerprint import Fingerprints

#: A new cluster takes events this far from its founder: the paper's 1 - phi.
FOUNDING_RADIUS = 0.1


@dataclass(frozen=True)
class Match:
    cluster_id: int
    similarity: float


@dataclass(frozen=True, eq=False)
class Arrival:
    """An event that is to be placed, in the forms that the two methods compare."""

    #: (1,)
    fingerprint: Fingerprints
    signature: Signature
    vector: Vector


class Matcher(Protocol):
    """Finds the cluster for an event, while clusters are founded and retired."""

    def nearest(self, event: Arrival) -> Match | None: ...

    def add(self, cluster_id: int, founder: Arrival, radius: float) -> None: ...

    def remove(self, cluster_id: int) -> None: ...


class Representatives:
    """What a new event is compared with, and the radius of each one's cluster."""

    def __init__(self, cluster_ids: Sequence[int], typical: Fingerprints, radii: Sequence[float]):
        self._cluster_ids = list(cluster_ids)
        self._prepared = PackedFingerprints.of(typical)
        self._radii = np.array(radii, np.float32)

    def nearest(self, event: Arrival) -> Match | None:
        return self.closest(event.fingerprint)

    def closest(self, event: Fingerprints) -> Match | None:
        """The nearest of the clusters whose radius covers the event."""
        distances = PackedFingerprints.of(event).distances(self._prepared)[0]
        covering = (distances <= self._radii).nonzero()[0]
        if len(covering) == 0:
            return None
        best = covering[distances[covering].argmin()]
        return Match(self._cluster_ids[best], 1 - float(distances[best]))

    def add(self, cluster_id: int, founder: Arrival, radius: float) -> None:
        self._cluster_ids.append(cluster_id)
        self._prepared = PackedFingerprints.of(
            np.concatenate([self._prepared.records, founder.fingerprint])
        )
        self._radii = np.append(self._radii, np.float32(radius))

    def remove(self, cluster_id: int) -> None:
        index = self._cluster_ids.index(cluster_id)
        del self._cluster_ids[index]
        self._prepared = PackedFingerprints.of(np.delete(self._prepared.records, index))
        self._radii = np.delete(self._radii, index)
