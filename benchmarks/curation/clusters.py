"""How well events are clustered and labelled."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score

from benchmarks.curation import baselines
from benchmarks.curation.cases import Case, detected
from benchmarks.curation.clustered_days import (
    agreement,
    analyse,
    feeder_days,
    majorities,
    with_kinds,
)
from benchmarks.curation.source_factory import cut
from benchmarks.harness import DATA, Table
from benchmarks.runner import Pmucat
from catalog.domain.clustering import Objective
from catalog.domain.findings import Signature
from catalog.domain.measures import Assessment
from pmucat.simulation import feeder, grid
from workers.methods import analysis
from workers.methods.clustering import groups, published
from workers.methods.clustering.partition import partition
from workers.methods.comparison import fingerprint, maxcorr, shape

DAYS = {"feeder": (1, 2), "grid39": (1, 2, 3), "grid140": (1, 2)}


def clusters() -> Iterator[Table]:
    with TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        yield from tables(pmucat)


def tables(pmucat: Pmucat) -> Iterator[Table]:
    yield _published(pmucat)
    yield _named_feeder(pmucat)
    for name in ("grid39", "grid140"):
        analyse(pmucat, name, DATA / name, *DAYS[name])
        pmucat("run", "recluster", "--source", name)
    found = {name: detected(pmucat, name, DATA / name, *days) for name, days in DAYS.items()}
    yield Table(
        "Clusters of whole days (simulated)",
        "All days' logged events that `analyze` found, after `run recluster`. Purity is the share "
        "that has its cluster's commonest label. Ward clustering works on the measures, and is "
        "told the true number of classes.",
        ("Set", "Events", "Method", "Clusters", "Purity", "ARI"),
        [(f"`{name}`", len(own), *row) for name, own in found.items() for row in _methods(own)],
    )
    yield Table(
        "Labels on the grids' later days (simulated)",
        "Shares of the later days' events that `analyze` found. Their logs were not imported.",
        ("Grid", "Given", "Right", "Wrong", "Unnamed"),
        [row for name in ("grid39", "grid140") for row in _labelled(pmucat, name)],
    )


def _published(pmucat: Pmucat) -> Table:
    folder, source = DATA / "feeder", ("--source", "feeder")
    analyse(pmucat, "feeder", folder, 1)
    rows = []
    for method in ("default", "published"):
        began = time.perf_counter()
        pmucat("run", "recluster", *source, "--method", method)
        taken, cases = time.perf_counter() - began, detected(pmucat, "feeder", folder, 1)
        score = agreement([case.label for case in cases], [case.cluster_id for case in cases])
        [run] = pmucat.sql("SELECT * FROM report.clusterings ORDER BY clustering_id DESC LIMIT 1")
        rows.append(
            (method, score.clusters, score.mcc, score.ari, run["solver"], run["gap"], taken)
        )
    return Table(
        "The published clustering (simulated)",
        f"`run recluster --method` on the {len(cases)} events of ten kinds of `feeder` day 1. For "
        "the MCC, each cluster is named by its majority. The paper's 0.938 is on its own data.",
        ("Method", "Clusters", "MCC", "ARI", "Solver", "Largest gap", "Seconds"),
        rows,
    )


def _named_feeder(pmucat: Pmucat) -> Table:
    days = feeder_days(pmucat, "feeder", DATA / "feeder")
    first, second = (detected(pmucat, "feeder", DATA / "feeder", day) for day in (1, 2))
    right, new_named = _published_assignment(first, second)
    return Table(
        "Naming one day's clusters (simulated)",
        f"The clusters of `feeder` day 1 are named, and day 2 is analysed. It has {days.new_kinds} "
        "new kinds. The published method assigns each event within its category.",
        ("Method", "Known kinds named right", "Events of new kinds that got a name"),
        [("default", days.known_named_right, days.new_named), ("published", right, new_named)],
    )


def _published_assignment(first: Sequence[Case], second: Sequence[Case]) -> tuple[float, int]:
    found = baselines.published_clusters(first)
    names = majorities([case.label for case in first], found.labels.tolist())
    matcher = published.CategoryMatcher(found.threshold)
    for number in names:
        chosen = first[np.where(found.labels == number, found.similarities, -1).argmax()]
        matcher.keep(number, published.category(chosen.vector), chosen.signature)
    right, new_named = [], 0
    for case in second:
        match = matcher.closest(case.signature, case.vector)
        if any(case.label == known.label for known in first):
            right.append(match is not None and names[match.cluster_id] == case.label)
        else:
            new_named += match is not None
    return float(mean(right)), new_named


def _methods(cases: Sequence[Case]) -> Iterator[tuple[object, ...]]:
    shapes = fingerprint.of_shapes(np.array([shape.of(case.signature) for case in cases]))
    for name, clusters in {
        "default": [case.cluster_id for case in cases],
        "shape alone": partition(shapes).labels.tolist(),
        "Ward": baselines.ward(cases),
    }.items():
        score = agreement([case.label for case in cases], clusters)
        yield name, score.clusters, score.purity, score.ari


def _labelled(pmucat: Pmucat, name: str) -> Iterator[tuple[object, ...]]:
    for step, command in (
        ("day 1's log", ("label", "import", DATA / name / "day1.events.csv")),
        ("and `run refine`", ("run", "refine")),
    ):
        pmucat(*command, "--source", name)
        rows = with_kinds(pmucat, name, DATA / name, *DAYS[name][1:])
        right = sum(row["label"] == row["kind"] for row in rows)
        unnamed = sum(row["label"] is None for row in rows)
        shares = (count / len(rows) for count in (right, len(rows) - right - unnamed, unnamed))
        yield f"`{name}`", step, *shares


def cluster_methods() -> Iterator[Table]:
    similarities, objectives = [], []
    for name, (kinds, signatures) in _simulations():
        shapes = _fingerprints(signatures)
        similarities.append((name, *_by_similarity(kinds, signatures)))
        scores = [agreement(kinds, partition(shapes, o).labels.tolist()) for o in Objective]
        objectives.append(
            (name, len(set(kinds)), *(x for s in scores for x in (s.clusters, s.purity, s.ari)))
        )
    yield Table(
        "MaxCorr, published and default (simulated)",
        "ARI of average linkage at its best number of clusters. Events are cut at their true "
        "onsets, and vary in size.",
        ("Source", "Published", "Default"),
        similarities,
    )
    yield Table(
        "The two objectives (simulated)",
        "Re-clustering of the same events, with the number of clusters chosen from the data.",
        (
            "Source",
            "Kinds",
            *(f"{o}: {x}" for o in Objective for x in ("clusters", "purity", "ARI")),
        ),
        objectives,
    )


def _simulations() -> Iterator[tuple[str, tuple[list[str], list[Signature]]]]:
    plain = feeder.Feeder(rate=60)
    runs = {
        "feeder": lambda: feeder.simulate(2400, plain, seed=11),
        "feeder, 10 times the noise, 4 times the drift": lambda: feeder.simulate(
            2400, replace(plain, noise=10, ambient=4), seed=12
        ),
        "feeder at 10 frames a second": lambda: feeder.simulate(
            2400, replace(plain, rate=10), seed=13
        ),
        "grid, 12 PMUs at 30 buses": lambda: grid.simulate(
            4800, grid.Grid(pmus=12, seed=5), seed=14
        ),
    }
    for name, simulate in runs.items():
        simulated = simulate()
        signals = analysis.prepare(simulated.recording).signals
        yield name, ([event.label for event in simulated.events], cut(signals, simulated.onsets))


def _fingerprints(signatures: list[Signature]):
    return np.concatenate([fingerprint.of(own, Assessment()) for own in signatures])


def _by_similarity(kinds: list[str], signatures: list[Signature]) -> Iterator[float]:
    channels = [c for c in signatures[0].signals.channels if c.quantity in maxcorr.FEATURES]
    windows = maxcorr.windows(signatures, channels)
    for distances in (
        1 - maxcorr.published(windows, windows),
        groups.distances(_fingerprints(signatures)),
    ):
        tree = linkage(squareform(distances.clip(0), checks=False), "average")
        yield max(adjusted_rand_score(kinds, fcluster(tree, k, "maxclust")) for k in range(2, 30))
