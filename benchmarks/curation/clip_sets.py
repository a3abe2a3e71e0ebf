"""Clusters and identification on the labelled folders of clips."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.curation import baselines
from benchmarks.curation.cases import Case, learned, names, stored
from benchmarks.curation.clustered_days import agreement
from benchmarks.harness import DATA, Table
from benchmarks.runner import Pmucat
from workers.methods.clustering.partition import partition
from workers.methods.comparison import fingerprint, shape
from workers.methods.dictionary import Form

FOLDERS = {
    "substation": "substation/records",
    "appliances": "appliances/clips",
    "feeder34": "feeder34/records",
}
#: The events that are learned from, and those that are then identified.
Trial = tuple[Sequence[Case], Sequence[Case]]


def main_events(pmucat: Pmucat, source: str, folder: Path) -> list[Case]:
    """Each clip's main event. It is clustered before it is labelled, which could part clusters."""
    pmucat("ingest", folder, "--source", source, "--clips")
    pmucat("ingest", folder, "--source", source, "--label-by-folder", "--no-analyze")
    query = "SELECT event_id, label FROM report.events WHERE source = %s AND label_origin = 'log'"
    rows = pmucat.sql(f"{query} ORDER BY onset", [source])
    return stored(pmucat, source, {row["event_id"]: (row["label"], ()) for row in rows})


def leaving_one_out(cases: Sequence[Case], fewest: int) -> list[Trial]:
    """Each event of a class that has at least `fewest`, against all other events."""
    labels = [case.label for case in cases]
    tested = [case for case in cases if labels.count(case.label) >= fewest]
    return [([other for other in cases if other is not case], [case]) for case in tested]


def by_round(cases: Sequence[Case]) -> list[Trial]:
    """Each round of recording, against the others. A file's name begins with its round."""
    rounds = [Path(case.record).name.rpartition("_")[0] for case in cases]
    pairs = list(zip(rounds, cases, strict=True))
    return [
        ([c for own, c in pairs if own != name], [c for own, c in pairs if own == name])
        for name in sorted(set(rounds))
    ]


def outcomes(trials: Sequence[Trial], answer) -> list[bool]:
    """`answer` takes the two parts of a trial. Unknown counts as wrong."""
    return [
        said == case.label
        for known, tested in trials
        for said, case in zip(answer(known, tested), tested, strict=True)
    ]


def by_dictionary(known: Sequence[Case], tested: Sequence[Case], form: Form = Form.EXTENDED):
    return names(learned(known, form), tested)


def clips() -> Iterator[Table]:
    with TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        sets = {name: main_events(pmucat, name, DATA / path) for name, path in FOLDERS.items()}
    yield from tables(sets)


def tables(sets: dict[str, list[Case]]) -> Iterator[Table]:
    yield Table(
        "Clusters of clips",
        "Each clip's main event after `ingest --clips`, with no labels. A cell is the adjusted "
        "Rand index (ARI) against the folders, and the number of clusters. Ward clustering works "
        "on the measures, and is told the true number.",
        ("Set", "Events", "Classes", "Default", "Shape alone", "Published", "Ward"),
        [(f"`{name}`", *_clustered(cases)) for name, cases in sets.items()],
    )
    rounds = by_round(sets["appliances"])
    trials = {
        "`substation`: each record left out, of the classes that have three": leaving_one_out(
            sets["substation"], 3
        ),
        "`appliances`: from two rounds, the third": rounds,
        "`appliances`: from one round, the other two": [(one, rest) for rest, one in rounds],
        "`feeder34`: each event left out, of the classes that have two": leaving_one_out(
            sets["feeder34"], 2
        ),
    }
    methods = (
        by_dictionary,
        lambda known, tested: by_dictionary(known, tested, Form.PUBLISHED),
        baselines.nearest_neighbour,
    )
    yield Table(
        "Identification of clips",
        "How many are named right; unknown counts as wrong. 1-NN is the nearest neighbour on the "
        "measures.",
        ("Test", "Answers", "Default", "Published", "1-NN"),
        [
            (name, sum(len(tested) for _, tested in own), *(sum(outcomes(own, m)) for m in methods))
            for name, own in trials.items()
        ],
    )


def _clustered(cases: Sequence[Case]) -> Iterator[object]:
    labels = [case.label for case in cases]
    yield from (len(cases), len(set(labels)))
    shapes = fingerprint.of_shapes(np.array([shape.of(case.signature) for case in cases]))
    for clusters in (
        [case.cluster_id for case in cases],
        partition(shapes).labels.tolist(),
        baselines.published_clusters(cases).labels.tolist(),
        baselines.ward(cases),
    ):
        score = agreement(labels, clusters)
        yield f"{score.ari:.2f} ({score.clusters})"
