"""The plain methods that clusters and identification are measured against, and the paper's."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from benchmarks.curation.cases import Case
from workers.methods.clustering import published_learning
from workers.methods.clustering.partition import Partition

#: The columns of `report.measures` that are zero when nothing happens.
MEASURES = (
    "voltage_change",
    "current_change",
    "active_power_change",
    "reactive_power_change",
    "frequency_change",
    "inrush_peak",
    "transient_s",
    "sag_depth",
    "voltage_s",
    "rocof",
    "fault_current",
    "clearing_s",
)


def measures(cases: Sequence[Case]) -> NDArray[np.float64]:
    """(events, measures): signed logarithms, so that the largest events do not rule; scaled."""
    table = np.array([[getattr(c.assessment.measures, m) or 0.0 for m in MEASURES] for c in cases])
    small = [np.median(np.abs(own[own != 0])) / 3 if own.any() else 1.0 for own in table.T]
    table = np.arcsinh(table / small)
    return table / np.maximum(table.std(axis=0), 1e-9)


def ward(cases: Sequence[Case]) -> list[int]:
    """It is told the true number of classes, which pmucat is not."""
    count = len({case.label for case in cases})
    return fcluster(linkage(measures(cases), "ward"), count, "maxclust").tolist()


def nearest_neighbour(learned: Sequence[Case], tested: Sequence[Case]) -> list[str]:
    known, asked = np.split(measures([*learned, *tested]), [len(learned)])
    return [learned[np.linalg.norm(known - own, axis=1).argmin()].label for own in asked]


def published_clusters(cases: Sequence[Case]) -> Partition:
    vectors = {number: case.vector for number, case in enumerate(cases)}
    return published_learning.partition(vectors, lambda ids: ((n, cases[n].signature) for n in ids))
