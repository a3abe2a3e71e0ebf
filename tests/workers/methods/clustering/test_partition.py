"""The number of clusters, rare kinds and representatives."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, silhouette_score

from workers.methods.clustering import groups
from workers.methods.clustering.partition import partition
from workers.methods.clustering.representatives import centre
from workers.methods.comparison import fingerprint, shape


def scattered(counts, scatter=0.15, apart=1.0):
    """Shapes around one random shape for each kind, and each one's kind."""
    random = np.random.default_rng(0)
    kinds = np.repeat(np.arange(len(counts)), counts)
    middles = random.normal(size=shape.DIMENSIONS) + apart * random.normal(
        size=(len(counts), *shape.DIMENSIONS)
    )
    shapes = middles[kinds] + scatter * random.normal(size=(len(kinds), *shape.DIMENSIONS))
    return fingerprint.of_shapes(shapes), kinds


def test_rare_kinds_survive_beside_one_a_thousand_times_as_common():
    shapes, kinds = scattered([3000, 3, 1], apart=0.5)
    found = partition(shapes)
    assert adjusted_rand_score(kinds, found.labels) == 1
    assert found.solver == "local search" and found.gap < 0.05


def test_one_kind_stays_one_cluster_however_few_or_noisy():
    for count, scatter in ((1, 0.1), (2, 0.0), (60, 0.05), (60, 0.45)):
        found = partition(scattered([count], scatter)[0])
        assert (found.labels.max(), found.silhouette) == (0, None)


def test_close_kinds_are_parted_when_a_gap_shows_and_the_silhouette_is_the_usual_one():
    shapes, kinds = scattered([12, 9, 6], scatter=0.04, apart=0.2)
    found = partition(shapes)
    assert adjusted_rand_score(kinds, found.labels) == 1
    usual = silhouette_score(groups.distances(shapes), kinds, metric="precomputed")
    assert found.silhouette == pytest.approx(usual)


def test_the_representative_has_the_least_total_distance():
    shapes, _ = scattered([25], scatter=0.4)
    assert centre(shapes).index == groups.distances(shapes).sum(axis=1).argmin()
