"""How many clusters the data holds: groups merge, nearest first, until all that remain differ.

The paper takes the count with the best mean silhouette, which merges rare kinds into common ones.
Here each pair of clusters must pass a silhouette test of its own.
"""

import numpy as np
from numpy.typing import NDArray

from workers.methods.clustering.groups import Groups
from workers.methods.clustering.problem import Labels

#: With fewer events than this, a cluster may be a few strays.
PROVING = 5
#: Two clusters differ, however much they overlap, when their events lie `APART` on average and
#: `CENTRES_APART` of that is not scatter. So wide a range of shapes may hold several kinds.
APART, CENTRES_APART = 0.12, 0.07
#: They also differ when this close, if a gap parts them. Halving an even range of sizes or
#: durations gives a silhouette of 0.63.
CLOSE, GAP_SILHOUETTE = 0.015, 0.68
#: A few strays differ from a cluster only when they are `APART` and have this silhouette.
STRAY_SILHOUETTE = 0.5
#: Beyond this mean distance, any two clusters differ.
FAR = 0.35


def provisional_clusters(groups: Groups) -> Labels:
    """A provisional cluster for each group."""
    sizes = groups.sizes.copy()
    sums = groups.distances * np.outer(sizes, sizes)
    np.fill_diagonal(sums, groups.within * sizes * (sizes - 1))
    labels = np.arange(len(sizes))
    alive = np.ones(len(sizes), bool)
    costs = np.array([_merge_costs(sums, sizes, alive, one) for one in range(len(sizes))])
    least = costs.min(axis=1)
    while np.isfinite(least.min()):
        kept = int(least.argmin())
        gone = int(costs[kept].argmin())
        sums[kept] += sums[gone]
        sums[:, kept] += sums[:, gone]
        sizes[kept] += sizes[gone]
        labels[labels == gone] = kept
        alive[gone] = False
        stale = np.isfinite(least) & ((costs[kept] == least) | (costs[gone] == least))
        stale[[kept, gone]] = True
        costs[gone] = costs[:, gone] = np.inf
        costs[kept] = costs[:, kept] = _merge_costs(sums, sizes, alive, kept)
        least = np.minimum(least, costs[kept])
        least[stale] = costs[stale].min(axis=1)
    return np.unique(labels, return_inverse=True)[1]


def _merge_costs(
    sums: NDArray[np.float64], sizes: NDArray[np.float64], alive: NDArray[np.bool_], one: int
) -> NDArray[np.float64]:
    """The mean distance from one cluster to each other; infinite to those that it differs from."""
    between = sums[one] / (sizes[one] * sizes)
    within = sums.diagonal() / np.maximum(sizes * (sizes - 1), 1)
    loosest = np.maximum(within, within[one])
    apart = between - (within + within[one]) / 2
    # A distance is a squared length, and silhouettes compare lengths.
    silhouette = 1 - np.sqrt(loosest / np.maximum(between, 1e-12))
    wide = (between >= APART) & (apart >= CENTRES_APART)
    gap = (apart >= CLOSE) & (silhouette >= GAP_SILHOUETTE)
    differ = (np.minimum(sizes, sizes[one]) >= PROVING) & (wide | gap)
    differ |= (apart >= APART) & (silhouette >= STRAY_SILHOUETTE)
    differ |= (between >= FAR) | ~alive
    differ[one] = True
    return np.where(differ, np.inf, between)
