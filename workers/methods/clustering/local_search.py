"""The clustering problem by local search, for those too large for the MILP."""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.clustering import Objective
from workers.methods.clustering.problem import Labels, Problem, Solution

SOLVER = "local search"
#: Random starts times points: a small problem gets dozens of starts, and the largest none.
_EFFORT = 600
#: Steps of the ascent to a lower bound, and the factor that each shrinks the next by.
_BOUND_STEPS, _BOUND_DECAY = 150, 0.97
_ROUNDING = 1e-12


def solve(problem: Problem, start: Labels) -> Solution:
    """The best local optimum from `start` and from some seeded random starts."""
    points = len(start)
    random = np.random.default_rng(0)
    starts = [start]
    starts += [random.permutation(points) % problem.count for _ in range(_EFFORT // points)]
    medoid = problem.objective == Objective.MEDOID
    improve = _swap_medoids if medoid else _move_points
    best = min((improve(problem, labels) for labels in starts), key=problem.cost)
    gap = _medoid_gap(problem, problem.cost(best)) if medoid else None
    return Solution(np.unique(best, return_inverse=True)[1], SOLVER, gap)


def _move_points(problem: Problem, start: Labels) -> Labels:
    """Make the best move of one point to another cluster, until none gains."""
    costs, labels, points = problem.pair_costs, start.copy(), np.arange(len(start))
    to_clusters = costs @ np.eye(problem.count)[labels]
    while True:
        gains = to_clusters[points, labels][:, None] - to_clusters
        point, cluster = np.unravel_index(gains.argmax(), gains.shape)
        if gains[point, cluster] <= _ROUNDING:
            return labels
        to_clusters[:, labels[point]] -= costs[point]
        to_clusters[:, cluster] += costs[point]
        labels[point] = cluster


def _swap_medoids(problem: Problem, start: Labels) -> Labels:
    """Swap a medoid for another point while that gains, each point with its best medoid."""
    distances, weights = problem.distances, problem.weights
    inside = start == np.arange(problem.count)[:, None]
    medoids = np.where(inside, (inside * weights) @ distances, np.inf).argmin(axis=1)
    labels, first, second = _two_nearest(distances[medoids])
    improved = problem.count > 1
    while improved:
        improved = False
        for point, row in enumerate(distances):
            # Those nearer to the point go to it anyway; the rest suffer if their medoid leaves.
            kept = np.minimum(row, first)
            losses = np.bincount(labels, weights * (np.minimum(row, second) - kept), problem.count)
            if weights @ (first - kept) - losses.min() > _ROUNDING:
                medoids[losses.argmin()] = point
                labels, first, second = _two_nearest(distances[medoids])
                improved = True
    return labels


def _two_nearest(
    to_medoids: NDArray[np.float64],
) -> tuple[Labels, NDArray[np.float64], NDArray[np.float64]]:
    labels = to_medoids.argmin(axis=0)
    others = np.where(np.arange(len(to_medoids))[:, None] == labels, np.inf, to_medoids)
    return labels, to_medoids.min(axis=0), others.min(axis=0)


def _medoid_gap(problem: Problem, cost: float) -> float:
    """The gap to a Lagrangian bound, which prices each point's need of exactly one medoid."""
    if cost <= _ROUNDING:
        return 0.0
    costs = problem.distances * problem.weights
    prices = problem.weights * cost / problem.weights.sum()
    bound = 0.0
    for step in range(_BOUND_STEPS):
        savings = np.minimum(costs - prices, 0)
        opened = savings[np.argsort(savings.sum(axis=1))[: problem.count]]
        value = float(prices.sum() + opened.sum())
        bound = max(bound, value)
        unserved = 1 - np.count_nonzero(opened, axis=0)
        slope = problem.weights * unserved
        if not unserved.any() or bound >= cost:
            break
        prices = prices + 2 * _BOUND_DECAY**step * (cost - value) / (slope @ unserved) * slope
    return max(1 - bound / cost, 0.0)
