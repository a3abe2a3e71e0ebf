"""The published method's learning phase: Aligholian et al., section III-B and algorithm 2."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from catalog.domain.clustering import Objective
from catalog.domain.findings import Signature
from workers.methods.clustering import local_search, milp, published
from workers.methods.clustering.categories import Vector
from workers.methods.clustering.groups import Groups
from workers.methods.clustering.partition import Partition, silhouette
from workers.methods.clustering.problem import Labels, Problem, Solution
from workers.methods.comparison import maxcorr

#: The paper learns from one day and assigns the rest. Here the latest events are learned from.
MOST_LEARNED = 1500
#: The largest number of clusters that is tried in a category. The paper's largest has six.
MOST_CLUSTERS = 10
#: A category is reduced to this many groups, so that HiGHS solves the program for every number of
#: clusters within a second or so. With three more, the paper's own takes many times as long.
MOST_GROUPS = {Objective.PAIRWISE: 11, Objective.MEDOID: milp.MOST_POINTS[Objective.MEDOID]}
#: One cluster has no silhouette. It is kept when no other count scores above this, which is
#: where Kaufman and Rousseeuw see no structure.
NO_STRUCTURE = 0.25
#: The threshold for new events admits all but this share of the learned ones.
_REFUSED_SHARE = 0.02
#: The time that HiGHS gets for one program, and for all of a run.
PROGRAM_LIMIT_S, RUN_LIMIT_S = 20.0, 200.0

Loader = Callable[[Sequence[int]], Iterable[tuple[int, Signature]]]


@dataclass(frozen=True, eq=False)
class _Learned:
    """One category's clusters. `representatives` has an event's position for each."""

    labels: Labels
    representatives: Sequence[int]
    similarities: NDArray[np.float64]
    silhouette: float | None
    #: One for each number of clusters that was tried.
    solutions: Sequence[Solution]
    pre_grouped: bool


def partition(
    vectors: Mapping[int, Vector],
    load: Loader,
    objective: Objective = Objective.PAIRWISE,
    progress: Callable[[float], None] = lambda share: None,
) -> Partition:
    """Cluster events, given in order of onset by their ids and detection vectors."""
    event_ids = list(vectors)
    by_category = defaultdict(list)
    for event_id in event_ids[-MOST_LEARNED:]:
        by_category[published.category(vectors[event_id])].append(event_id)
    deadline = time.monotonic() + RUN_LIMIT_S
    placed: dict[int, tuple[int, float]] = {}
    representatives: list[tuple[str, Signature]] = []
    learned = []
    for done, (category, own) in enumerate(by_category.items()):
        progress(0.8 * done / len(by_category))
        kept = {event_id: _trimmed(signature) for event_id, signature in load(own)}
        if not kept:
            continue
        signatures = list(kept.values())
        learned.append(result := _learn(signatures, objective, deadline))
        numbers = (result.labels + len(representatives)).tolist()
        placed |= dict(
            zip(kept, zip(numbers, result.similarities.tolist(), strict=True), strict=True)
        )
        representatives += [(category, signatures[at]) for at in result.representatives]

    threshold = _threshold(learned)
    matcher = published.CategoryMatcher(threshold)
    for number, (category, signature) in enumerate(representatives):
        matcher.keep(number, category, signature)
    count, earlier = len(representatives), event_ids[:-MOST_LEARNED]
    for done, (event_id, signature) in enumerate(load(earlier)):
        progress(0.8 + 0.2 * done / len(earlier))
        if match := matcher.closest(signature, vectors[event_id]):
            placed[event_id] = match.cluster_id, match.similarity
        else:
            matcher.keep(count, published.category(vectors[event_id]), _trimmed(signature))
            placed[event_id], count = (count, 1.0), count + 1
    # An event that was deleted meanwhile has no place, and is left out when the result is stored.
    labels, similarities = zip(*(placed.get(e, (count, 0.0)) for e in event_ids), strict=True)
    return _summed_up(np.array(labels), np.array(similarities, np.float32), threshold, learned)


def _trimmed(signature: Signature) -> Signature:
    """Only the window that MaxCorr compares, so that many events fit in memory."""
    window = maxcorr.window_of(signature)
    return replace(signature, signals=replace(window, values=window.values.copy()))


def _learn(signatures: Sequence[Signature], objective: Objective, deadline: float) -> _Learned:
    """Solve (13) for each number of clusters, and keep the one with the best mean silhouette."""
    windows = maxcorr.windows(signatures, maxcorr.compared_channels(signatures))
    upper = np.triu(1 - maxcorr.published(windows, windows).astype(np.float64), 1).clip(0)
    distances, count = upper + upper.T, len(signatures)
    events = Groups(np.arange(count), np.ones(count), distances, np.zeros(count))
    of_event = _pre_grouped(distances, MOST_GROUPS[objective])
    inside = (of_event == np.arange(of_event.max() + 1)[:, None]).astype(np.float64)
    sizes = inside.sum(axis=1)
    # With mean distances and sizes as weights, (12) of the groups differs from (12) of their
    # events only by a constant.
    between = inside @ distances @ inside.T / np.outer(sizes, sizes)
    np.fill_diagonal(between, 0)
    labels, best, solutions = np.zeros(count, np.intp), None, []
    for clusters in range(2, min(MOST_CLUSTERS, len(sizes), count - 1) + 1):
        solutions.append(_solve(Problem(between, sizes, clusters, objective), deadline))
        tried = solutions[-1].labels[of_event]
        if (score := silhouette(events, tried) or 0.0) > (best or NO_STRUCTURE):
            labels, best = tried, score
    # (14) is the least total distance within each cluster, and needs no solver.
    totals = (distances * (labels == labels[:, None])).sum(axis=1)
    chosen = [int(np.where(labels == c, totals, np.inf).argmin()) for c in range(labels.max() + 1)]
    similarities = 1 - distances[np.arange(count), np.array(chosen)[labels]]
    return _Learned(labels, chosen, similarities, best, solutions, len(sizes) < count)


def _pre_grouped(distances: NDArray[np.float64], most: int) -> Labels:
    """Each event's group, by average linkage, where there are too many for the solver."""
    if len(distances) <= most:
        return np.arange(len(distances))
    tree = linkage(squareform(distances, checks=False), "average")
    return np.unique(fcluster(tree, most, "maxclust"), return_inverse=True)[1]


def _solve(problem: Problem, deadline: float) -> Solution:
    left_s = min(PROGRAM_LIMIT_S, deadline - time.monotonic())
    solved = milp.solve(problem, left_s) if left_s > 0 else None
    return solved or local_search.solve(problem, np.arange(len(problem.weights)) % problem.count)


def _threshold(learned: Sequence[_Learned]) -> float:
    members = [s for own in learned for s in np.delete(own.similarities, own.representatives)]
    return float(np.quantile(members, _REFUSED_SHARE)) if members else published.USUAL_THRESHOLD


def _summed_up(
    labels: Labels, similarities: NDArray[np.float32], threshold: float, learned: Sequence[_Learned]
) -> Partition:
    solutions = [solution for own in learned for solution in own.solutions]
    gaps = [solution.gap for solution in solutions if solution.gap is not None]
    gap = max(gaps, default=0.0) if len(gaps) == len(solutions) else None
    scored = [(own.silhouette, len(own.labels)) for own in learned if own.silhouette is not None]
    mean = sum(s * size for s, size in scored) / sum(size for _, size in scored) if scored else None
    optimal = sum(s.solver == milp.SOLVER and s.gap == 0 for s in solutions)
    notes = (
        f"Published method, in {len(learned)} categories: HiGHS solved {optimal} of "
        f"{len(solutions)} programs to optimality (largest gap: "
        f"{'unknown' if gap is None else format(gap, '.1%')}). The events of "
        f"{sum(own.pre_grouped for own in learned)} categories were pre-grouped for it.",
        f"New events join a cluster at a MaxCorr of {threshold:.2f} or more.",
    )
    solver = " and ".join(sorted({solution.solver for solution in solutions})) or "none"
    return Partition(labels, solver, gap, mean, similarities, threshold, notes=notes)
