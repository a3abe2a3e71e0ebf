"""How well events are clustered and labelled."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from benchmarks.harness import DATA, Table, verdict

if TYPE_CHECKING:
    from catalog.domain.findings import Signature
    from tests.support.runner import Pmucat


def clusters() -> Iterator[Table]:
    from tests.support.runner import Pmucat

    with TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        yield _feeder(pmucat)
        yield from _grids(pmucat)


def _feeder(pmucat: "Pmucat") -> Table:
    from tests.support.clustered_days import feeder_days

    days = feeder_days(pmucat, "feeder", DATA / "feeder")
    both, hertz, damping = days.both_days, days.oscillation_hz or 0.0, days.damping_ratio or 0.0
    rows = [
        (
            "New kinds in clusters of their own",
            days.new_kinds_apart,
            "3",
            days.new_kinds_apart == 3,
        ),
        (
            "Day 2's known kinds named right",
            days.known_named_right,
            "0.97",
            days.known_named_right >= 0.97,
        ),
        ("Events of new kinds that got a name", days.new_named, "0", days.new_named == 0),
        ("Ids and labels survive", days.ids_and_labels_kept, "True", days.ids_and_labels_kept),
        ("Both days: MCC", both.mcc, "0.97", both.mcc >= 0.97),
        ("Both days: ARI", both.ari, "0.90", both.ari >= 0.9),
        ("Both days: clusters for 13 kinds", both.clusters, "at most 18", both.clusters <= 18),
        ("Ringing, median (Hz)", hertz, "5.17 within 2 %", abs(hertz / 5.17 - 1) <= 0.02),
        (
            "Its damping ratio, median",
            damping,
            "0.0264 within 20 %",
            abs(damping / 0.0264 - 1) <= 0.2,
        ),
    ]
    return Table(
        "Clusters and labels on the feeder (simulated)",
        "Through the commands: day 1 is analysed and re-clustered, each cluster is named, day 2 is "
        "analysed, and both are re-clustered. The paper's MCC of 0.938 is on other, private data.",
        ("Figure", "Measured", "Target"),
        [(what, value, verdict(target, met)) for what, value, target, met in rows],
    )


def _grids(pmucat: "Pmucat") -> Iterator[Table]:
    from tests.support.clustered_days import agreement, analyse, columns, with_kinds

    clustered, labelled = [], []
    for name, later in (("grid39", (2, 3)), ("grid140", (2,))):
        folder = DATA / name
        analyse(pmucat, name, folder, 1, *later)
        pmucat("run", "recluster", "--source", name)
        score = agreement(*columns(with_kinds(pmucat, name, folder, 1, *later)))
        met = verdict("25 clusters, 0.90", score.clusters <= 25 and score.purity >= 0.9)
        clustered.append((name, score.clusters, score.purity, met if name == "grid39" else None))
        for step, command in (
            ("day 1's log", ("label", "import", folder / "day1.events.csv")),
            ("and `run refine`", ("run", "refine")),
        ):
            pmucat(*command, "--source", name)
            rows = with_kinds(pmucat, name, folder, *later)
            right = mean(row["label"] == row["kind"] for row in rows)
            unnamed = mean(row["label"] is None for row in rows)
            alone = mean(row["identified_as"] == row["kind"] for row in rows)
            labelled.append((name, step, right, 1 - right - unnamed, unnamed, alone or None))
    yield Table(
        "Clusters on the grids (simulated)",
        "All days, analysed and re-clustered through the commands, with no labels given.",
        ("Grid", "Clusters", "Majority label right", "Target"),
        clustered,
    )
    yield Table(
        "Labels on the grids' later days (simulated)",
        "Shares of the later days' events, whose logs were not imported.",
        ("Grid", "Given", "Right", "Wrong", "Unnamed", "Dictionary alone right"),
        labelled,
    )


def cluster_methods() -> Iterator[Table]:
    from catalog.domain.clustering import Objective
    from tests.support.clustered_days import agreement
    from workers.methods.clustering.partition import partition

    similarities, objectives = [], []
    for name, (kinds, signatures) in _simulations():
        shapes = _shapes(signatures)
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


def _simulations() -> Iterator[tuple[str, tuple[list[str], list["Signature"]]]]:
    from pmucat.simulation import feeder, grid
    from tests.support.source_factory import cut
    from workers.methods import analysis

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


def _shapes(signatures: list["Signature"]):
    import numpy as np

    from workers.methods.comparison import shape

    return np.array([shape.of(signature) for signature in signatures])


def _by_similarity(kinds: list[str], signatures: list["Signature"]) -> Iterator[float]:
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform
    from sklearn.metrics import adjusted_rand_score

    from workers.methods.clustering import groups
    from workers.methods.comparison import maxcorr

    channels = [c for c in signatures[0].signals.channels if c.quantity in maxcorr.FEATURES]
    windows = maxcorr.windows(signatures, channels)
    for distances in (
        1 - maxcorr.published(windows, windows),
        groups.distances(_shapes(signatures)),
    ):
        tree = linkage(squareform(distances.clip(0), checks=False), "average")
        yield max(adjusted_rand_score(kinds, fcluster(tree, k, "maxclust")) for k in range(2, 30))


SECTIONS = {"clusters": clusters, "cluster-methods": cluster_methods}
