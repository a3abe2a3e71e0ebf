"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) as plain arrays."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from workers.methods.dictionary.response import Matrix

LEAF = -1


@dataclass(frozen=True, eq=False)
class Forest:
    """All trees' nodes, each tree in preorder, so that a node's left child is the next node.

    `roots` is (trees,) and the rest are (nodes,). A node sends an event left when the feature
    numbered `trait` is at most its `threshold`, and else to node `link`. A leaf's `link` is its
    label's number. Dictionary files hold these names.
    """

    roots: NDArray[np.int32]
    trait: NDArray[np.int32]
    threshold: NDArray[np.float32]
    link: NDArray[np.int32]
    #: The share of the node's examples that went left.
    left_share: NDArray[np.float32]

    def votes(self, features: Matrix, labels: int) -> Matrix:
        """Each label's share of the trees. Where a feature is NaN, a tree splits its vote."""
        nodes = (self.trait, self.threshold, self.link, self.left_share)
        return np.asarray(_votes(self.roots, *nodes, features.astype(np.float32), labels))


def grow(
    features: Matrix, labels: NDArray[np.intp], trees: int, offers: NDArray[np.intp] | int = 1
) -> Forest:
    """Learn from (examples, features), which may hold NaN, and each example's label number.

    A node chooses among a random few features. `offers` says how often each is in the draw.
    """
    # Only learning needs scikit-learn, which takes a second to import.
    from sklearn.ensemble import ExtraTreesClassifier

    known = np.arange(features.shape[1]).repeat(np.isfinite(features).any(axis=0) * offers)
    table = features[:, known]
    table = np.where(np.isnan(table), np.nanmedian(table, axis=0), table)
    model = ExtraTreesClassifier(trees, random_state=0).fit(table, labels)
    grown = [estimator.tree_ for estimator in model.estimators_]
    counts = np.array([tree.node_count for tree in grown])
    roots = np.cumsum(counts) - counts

    def joined(name: str) -> NDArray[np.generic]:
        return np.concatenate([getattr(tree, name) for tree in grown])

    right = joined("children_right").astype(np.intp)
    sizes = joined("n_node_samples").astype(np.float64)
    leaf = right < 0
    winners = model.classes_[joined("value")[:, 0].argmax(axis=1)]
    return Forest(
        roots.astype(np.int32),
        np.where(leaf, LEAF, known[np.maximum(joined("feature"), 0)]).astype(np.int32),
        np.where(leaf, 0, joined("threshold")).astype(np.float32),
        np.where(leaf, winners, right + np.repeat(roots, counts)).astype(np.int32),
        np.where(leaf, 0, np.roll(sizes, -1) / sizes).astype(np.float32),
    )


@numba.njit(cache=True)
def _votes(
    roots: NDArray[np.int32],
    trait: NDArray[np.int32],
    threshold: NDArray[np.float32],
    link: NDArray[np.int32],
    left_share: NDArray[np.float32],
    features: NDArray[np.float32],
    labels: int,
) -> Matrix:
    # Children follow their parents, so one pass carries every tree's vote down to its leaves.
    reaching = np.zeros(len(trait))
    for root in roots:
        reaching[root] = 1 / len(roots)
    votes = np.zeros(labels)
    for node in range(len(trait)):
        vote = reaching[node]
        if vote == 0:
            continue
        if trait[node] == LEAF:
            votes[link[node]] += vote
            continue
        value = features[trait[node]]
        left = left_share[node] if np.isnan(value) else 1.0 * (value <= threshold[node])
        reaching[node + 1] += vote * left
        reaching[link[node]] += vote * (1 - left)
    return votes
