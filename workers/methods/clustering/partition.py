"""Clusters a source's events afresh: the learning phase of Aligholian et al., algorithm 2."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from catalog.domain.clustering import Objective
from workers.methods.clustering import cluster_count, devices, groups, local_search, milp
from workers.methods.clustering.problem import Labels, Problem, Solution
from workers.methods.comparison.fingerprint import Fingerprints

#: The time that HiGHS gets for one problem, and for all of a run.
PROBLEM_LIMIT_S, RUN_LIMIT_S = 5.0, 15.0


@dataclass(frozen=True, eq=False)
class Partition:
    """Each event's cluster, and how they were found. `gap` is the worst of its problems'."""

    labels: Labels
    solver: str
    gap: float | None
    silhouette: float | None
    #: From the published method, which compares events in a way of its own: each event's MaxCorr
    #: to its representative, and the least at which a new event joins a cluster.
    similarities: NDArray[np.float32] | None = None
    threshold: float | None = None
    #: For each cluster that is one device's, how far from its typical step a new one may lie.
    tolerances: Mapping[int, float] = field(default_factory=dict)
    #: What the user should be told.
    notes: tuple[str, ...] = ()


def partition(
    events: Fingerprints,
    objective: Objective = Objective.MEDOID,
    progress: Callable[[float], None] = lambda share: None,
) -> Partition:
    """Give each device a cluster, and cluster the other events by their distances."""
    progress(0.0)
    found = devices.find(events)
    labels, rest = found.of_event.copy(), found.of_event < 0
    result = Partition(labels[rest], "none", 0.0, None)
    if rest.any():
        result = _by_distance(events[rest], objective, progress)
    labels[rest] = result.labels + len(found.tolerances)
    return replace(result, labels=labels, tolerances=dict(enumerate(found.tolerances.tolist())))


def _by_distance(
    events: Fingerprints, objective: Objective, progress: Callable[[float], None]
) -> Partition:
    """Pre-group the events, count the clusters, and optimise each region of nearby clusters."""
    grouped = groups.group(events)
    progress(0.6)
    provisional = cluster_count.provisional_clusters(grouped)
    # Each provisional cluster weighs 1, so that halving a common kind never pays for a rare one.
    weights = grouped.sizes / np.bincount(provisional, grouped.sizes)[provisional]
    regions = _regions(grouped, provisional, weights)
    labels, solutions = provisional.copy(), []
    deadline = time.monotonic() + RUN_LIMIT_S
    for region in range(regions.max() + 1):
        progress(0.7 + 0.3 * region / (regions.max() + 1))
        inside = np.flatnonzero(regions == region)
        names, start = np.unique(provisional[inside], return_inverse=True)
        if len(names) > 1:
            distances = grouped.distances[np.ix_(inside, inside)]
            problem = Problem(distances, weights[inside], len(names), objective)
            solutions.append(_solve(problem, start, deadline - time.monotonic()))
            labels[inside] = names[solutions[-1].labels]
    labels = np.unique(labels, return_inverse=True)[1]
    gaps = [solution.gap for solution in solutions if solution.gap is not None]
    return Partition(
        labels[grouped.of_event],
        " and ".join(sorted({solution.solver for solution in solutions})) or "none",
        max(gaps, default=0.0) if len(gaps) == len(solutions) else None,
        silhouette(grouped, labels),
    )


def silhouette(grouped: groups.Groups, labels: Labels) -> float | None:
    """The mean silhouette of the events, each at its group's leader. None for one cluster."""
    if labels.max() == 0:
        return None
    own = labels[:, None] == np.arange(labels.max() + 1)
    sizes = grouped.sizes @ own
    sums = (grouped.distances * grouped.sizes) @ own
    inner = (sums[own] + grouped.within * (grouped.sizes - 1)) / np.maximum(sizes[labels] - 1, 1)
    outer = np.where(own, np.inf, sums / sizes).min(axis=1)
    scores = (outer - inner) / np.maximum(np.maximum(inner, outer), 1e-12)
    return float(np.average(np.where(sizes[labels] > 1, scores, 0), weights=grouped.sizes))


def _regions(grouped: groups.Groups, provisional: Labels, weights: NDArray[np.float64]) -> Labels:
    """Each group's region. Events of different regions are too far apart to trade places."""
    shares = (provisional == np.arange(provisional.max() + 1)[:, None]) * weights
    near = shares @ grouped.distances @ shares.T < cluster_count.FAR
    regions: Labels = connected_components(near, directed=False)[1]
    return regions[provisional]


def _solve(problem: Problem, start: Labels, time_left_s: float) -> Solution:
    """By the MILP where it can finish, and otherwise by local search."""
    exact = None
    if len(start) <= milp.MOST_POINTS[problem.objective] and time_left_s > 0:
        exact = milp.solve(problem, min(PROBLEM_LIMIT_S, time_left_s))
    if exact and exact.gap == 0:
        return exact
    searched = local_search.solve(problem, start)
    better = exact and problem.cost(exact.labels) <= problem.cost(searched.labels)
    return exact if exact and better else searched
