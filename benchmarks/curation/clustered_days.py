"""Takes recorded days through the commands, and scores clusters and labels against their logs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median
from typing import Any

from sklearn.metrics import adjusted_rand_score, matthews_corrcoef

from benchmarks.runner import Pmucat
from catalog.domain.recording import to_ns
from catalog.readers.event_log import read_log
from workers.methods.evaluation import scoring

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Agreement:
    """`purity` and `mcc` take each cluster to be named by its majority."""

    clusters: int
    purity: float
    mcc: float
    ari: float


@dataclass(frozen=True)
class FeederDays:
    """Day 1 is re-clustered and named, day 2 analysed, and then both are re-clustered."""

    new_kinds: int
    #: Those new kinds with no event in a cluster that holds another kind.
    new_kinds_apart: int
    known_named_right: float
    new_named: int
    ids_and_labels_kept: bool
    both_days: Agreement
    oscillation_hz: float | None
    damping_ratio: float | None


def analyse(pmucat: Pmucat, source: str, folder: Path, *days: int) -> None:
    pmucat("ingest", *(folder / f"day{day}.parquet" for day in days), "--source", source)
    pmucat("analyze", "--source", source)


def with_kinds(pmucat: Pmucat, source: str, folder: Path, *days: int) -> Rows:
    """The events that the days' logs hold, each with its logged `kind`."""
    rows = pmucat.sql("SELECT * FROM report.events WHERE source = %s ORDER BY onset", [source])
    logged = [row for day in days for row in read_log(folder / f"day{day}.events.csv")]
    pairs = scoring.detection([to_ns(row["onset"]) for row in rows], logged).pairs
    return [rows[found] | {"kind": logged[entry].label} for entry, found in pairs]


def majorities(kinds: Sequence[str], clusters: Sequence[int]) -> dict[int, str]:
    counts = defaultdict(Counter)
    for kind, cluster in zip(kinds, clusters, strict=True):
        counts[cluster][kind] += 1
    return {cluster: own.most_common(1)[0][0] for cluster, own in counts.items()}


def agreement(kinds: Sequence[str], clusters: Sequence[int]) -> Agreement:
    names = majorities(kinds, clusters)
    said = [names[cluster] for cluster in clusters]
    purity = mean(a == b for a, b in zip(kinds, said, strict=True))
    mcc, ari = matthews_corrcoef(kinds, said), adjusted_rand_score(kinds, clusters)
    return Agreement(len(names), float(purity), float(mcc), float(ari))


def columns(rows: Rows) -> tuple[list[str], list[int]]:
    return [row["kind"] for row in rows], [row["cluster_id"] for row in rows]


def feeder_days(pmucat: Pmucat, source: str, folder: Path) -> FeederDays:
    analyse(pmucat, source, folder, 1)
    pmucat("run", "recluster", "--source", source, "--method", "default")
    names = majorities(*columns(with_kinds(pmucat, source, folder, 1)))
    for cluster_id, name in names.items():
        pmucat("label", "cluster", cluster_id, name)
    analyse(pmucat, source, folder, 2)
    second = with_kinds(pmucat, source, folder, 2)
    known = [row for row in second if row["kind"] in names.values()]
    new = [row for row in second if row["kind"] not in names.values()]
    before = with_kinds(pmucat, source, folder, 1, 2)
    held = defaultdict(set)
    for row in before:
        held[row["cluster_id"]].add(row["kind"])
    new_kinds = {row["kind"] for row in new}

    pmucat("run", "recluster", "--source", source)
    after = with_kinds(pmucat, source, folder, 1, 2)
    named = {row["cluster_id"]: row["label"] for row in after if row["label_origin"] == "cluster"}
    labels_kept = all(
        a["label"] == b["label"] for a, b in zip(before, after, strict=True) if a["label"]
    )
    ringing = [r for r in after if r["kind"] == "damped_oscillation" and r["oscillation_hz"]]
    return FeederDays(
        len(new_kinds),
        len(new_kinds - {kind for kinds in held.values() if len(kinds) > 1 for kind in kinds}),
        float(mean(row["label"] == row["kind"] for row in known)),
        sum(row["label"] is not None for row in new),
        named == names and labels_kept,
        agreement(*columns(after)),
        median(row["oscillation_hz"] for row in ringing) if ringing else None,
        median(row["damping_ratio"] for row in ringing) if ringing else None,
    )
