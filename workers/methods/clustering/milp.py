"""The clustering problem as a mixed-integer linear program, solved by HiGHS through PuLP."""

from itertools import combinations

import numpy as np
import pulp
from numpy.typing import NDArray

from catalog.domain.clustering import Objective
from workers.methods.clustering.problem import Problem, Solution

SOLVER = "highs"
#: The most points that HiGHS usually finishes within a second or so.
MOST_POINTS = {Objective.PAIRWISE: 14, Objective.MEDOID: 60}

_Choices = list[dict[int, pulp.LpVariable]]


def solve(problem: Problem, time_limit_s: float) -> Solution | None:
    """The best clustering that HiGHS finds in the time, or None if it finds none."""
    program = pulp.LpProblem("clustering", pulp.LpMinimize)
    build = _medoid if problem.objective == Objective.MEDOID else _pairwise
    choices = build(program, problem)
    for own in choices:
        program += pulp.lpSum(own.values()) == 1
    program.solve(pulp.HiGHS(msg=False, timeLimit=time_limit_s, gapRel=0, gapAbs=0, threads=1))
    if program.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        return None
    chosen = [max(own, key=lambda cluster: own[cluster].value()) for own in choices]
    proven = program.sol_status == pulp.LpSolutionOptimal
    gap = 0.0 if proven else min(float(program.solverModel.getInfo().mip_gap), 1.0)
    return Solution(np.unique(chosen, return_inverse=True)[1], SOLVER, gap)


def _pairwise(program: pulp.LpProblem, problem: Problem) -> _Choices:
    """Program (13) of Aligholian et al., with what cannot change its optimum left out.

    Distances are not negative, so (13e) never binds and t need not be whole. One t serves a pair
    in every cluster, and point i may only use the first i + 1 clusters, which breaks symmetry.
    """
    points = range(len(problem.weights))
    u = [
        {
            c: program.add_variable(f"u_{i}_{c}", cat=pulp.LpBinary)
            for c in range(min(i + 1, problem.count))
        }
        for i in points
    ]
    costs = _scaled(problem.pair_costs)
    terms = []
    for i, j in combinations(points, 2):
        together = program.add_variable(f"t_{i}_{j}", lowBound=0)
        terms.append((together, costs[i][j]))
        for c in u[i]:
            program += u[i][c] + u[j][c] - together <= 1
    program += pulp.LpAffineExpression(terms)
    return u


def _medoid(program: pulp.LpProblem, problem: Problem) -> _Choices:
    """The p-median program: x[i][j] says that j represents i."""
    points = range(len(problem.weights))
    x = [
        {
            j: program.add_variable(
                f"x_{i}_{j}", 0, 1, pulp.LpInteger if i == j else pulp.LpContinuous
            )
            for j in points
        }
        for i in points
    ]
    costs = _scaled(problem.weights[:, None] * problem.distances)
    program += pulp.LpAffineExpression((x[i][j], costs[i][j]) for i in points for j in points)
    program += pulp.lpSum(x[j][j] for j in points) == problem.count
    for i, j in combinations(points, 2):
        program += x[i][j] <= x[j][j]
        program += x[j][i] <= x[i][i]
    return x


def _scaled(costs: NDArray[np.float64]) -> list[list[float]]:
    """Costs of about 1, far above the solver's tolerances."""
    scaled: list[list[float]] = (costs / (costs.mean() or 1.0)).tolist()
    return scaled
