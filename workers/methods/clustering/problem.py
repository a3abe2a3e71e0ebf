"""The problem that re-clustering solves within one region of similar events."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.clustering import Objective

Labels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Problem:
    """Put weighted points in `count` clusters. `distances` is symmetric, with a zero diagonal."""

    distances: NDArray[np.float64]
    weights: NDArray[np.float64]
    count: int
    objective: Objective

    @property
    def pair_costs(self) -> NDArray[np.float64]:
        return self.distances * np.outer(self.weights, self.weights)

    def cost(self, labels: Labels) -> float:
        """Objective (12a) of Aligholian et al., or the sum of distances to the best medoids."""
        total = 0.0
        for label in np.unique(labels):
            inside = np.flatnonzero(labels == label)
            sums = self.weights[inside] @ self.distances[np.ix_(inside, inside)]
            medoid = self.objective == Objective.MEDOID
            total += float(sums.min() if medoid else sums @ self.weights[inside])
        return total


@dataclass(frozen=True, eq=False)
class Solution:
    """`gap` is the share of its cost that an optimum may still save; None if that is unknown."""

    labels: Labels
    solver: str
    gap: float | None
