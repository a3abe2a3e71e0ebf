"""Identities and names from one clustering to the next."""

from collections import defaultdict

import numpy as np

from workers.methods.clustering import categories
from workers.methods.clustering.cluster_identity import Move, follow


def test_no_reshuffle_joins_what_people_named_differently_or_loses_a_name():
    names = {1: "pump", 2: "fan", 3: "fan", 4: "bank"}
    for seed in range(200):
        random = np.random.default_rng(seed)
        pairs = zip(
            random.integers(1, 7, 30).tolist(), random.integers(5, size=30).tolist(), strict=True
        )
        moves = [Move(former, new, former in names) for former, new in pairs]
        succession = follow(moves, names)
        held = defaultdict(set)
        for move, new in zip(moves, succession.labels, strict=True):
            held[new] |= {names.get(move.former)} - {None}
        assert all(len(inside) <= 1 for inside in held.values())
        continued = list(succession.continues.values())
        assert len(continued) == len(set(continued))
        assert {names.get(former) for former in continued} >= set().union(*held.values())


def test_a_stray_is_neither_a_split_nor_a_merge():
    succession = follow([Move(7, 0)] * 20 + [Move(7, 1)] + [Move(9, 1)] * 20, {})
    assert (succession.continues, succession.changes) == ({0: 7, 1: 9}, [])


def test_vectors_that_share_a_cluster_are_one_category():
    full, part, other = ("frequency", "voltage_magnitude:A"), ("frequency",), ("rocof",)
    merged = categories.merge([full, full, part, other, full], [0, 0, 0, 1, 2])
    assert merged.of_vector == {full: "V(A) f", part: "V(A) f", other: "df"}
    assert merged.of_cluster == {0: "V(A) f", 1: "df", 2: "V(A) f"}
