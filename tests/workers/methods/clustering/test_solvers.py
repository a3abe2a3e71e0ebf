"""The MILP against brute force, and the local search against the MILP."""

import numpy as np
import pytest

from catalog.domain.clustering import Objective
from tests.naive import clustering as naive
from workers.methods.clustering import local_search, milp
from workers.methods.clustering.problem import Problem

pytestmark = pytest.mark.parametrize("objective", list(Objective))


def random_problem(seed, points, objective):
    """Distances with no structure at all, which is the hardest case."""
    random = np.random.default_rng(seed)
    upper = np.triu(random.uniform(0, 1, (points, points)), 1)
    return Problem(upper + upper.T, random.uniform(0.2, 3, points), 2 + seed % 2, objective)


def searched(problem):
    return local_search.solve(problem, np.arange(len(problem.weights)) % problem.count)


def test_the_milp_equals_brute_force(objective):
    for seed in range(6):
        problem = random_problem(seed, 7, objective)
        solution = milp.solve(problem, time_limit_s=60)
        least = naive.least_cost(problem.distances, problem.weights, problem.count, objective)
        assert problem.cost(solution.labels) == pytest.approx(least)
        assert solution.gap == 0


def test_the_local_search_radii_the_milps_optimum(objective):
    for seed in range(10):
        problem = random_problem(seed, 10 if objective == Objective.PAIRWISE else 18, objective)
        optimum = problem.cost(milp.solve(problem, time_limit_s=60).labels)
        assert problem.cost(searched(problem).labels) == pytest.approx(optimum)


def test_identical_points_cost_nothing(objective):
    problem = Problem(np.zeros((4, 4)), np.ones(4), 2, objective)
    for solution in (searched(problem), milp.solve(problem, time_limit_s=60)):
        assert len(solution.labels) == 4 and problem.cost(solution.labels) == 0


def test_the_local_search_claims_a_gap_only_where_it_has_a_bound(objective):
    random = np.random.default_rng(0)
    places = random.normal(size=(90, 2)) + 8 * (np.arange(90) // 30)[:, None]
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    solution = searched(Problem(distances, random.uniform(0.5, 2, 90), 3, objective))
    assert [len(set(part)) for part in solution.labels.reshape(3, 30)] == [1, 1, 1]
    assert solution.gap is None if objective == Objective.PAIRWISE else solution.gap < 0.01
