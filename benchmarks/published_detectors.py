"""The graph, subspace and matrix-profile detectors, each alone, and the papers' own thresholds."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import DATA, Table, verdict
from tests.runner import Pmucat

_DETECTORS = ("graph", "subspace", "matrix-profile")
_RECORDINGS = ("grid39", "grid140", "feeder")
_HEADINGS = ["Recording", "Precision", "Recall", "F1", "Target"]


def _alone(pmucat: Pmucat, detector: str, recording: str) -> list[object]:
    source = f"{recording}-{detector}"
    pmucat("ingest", DATA / recording / "day2.parquet", "--source", source)
    pmucat("analyze", "--source", source, "--detector", detector)
    log = DATA / recording / "day2.events.csv"
    (row,) = json.loads(pmucat("evaluate", log, "--source", source, "--format", "json").stdout)
    precision, recall, f1 = (row[name] or 0.0 for name in ("precision", "recall", "f1"))
    target = None
    if (detector, recording) == ("matrix-profile", "feeder"):
        target = verdict("recall 0.8 at precision 0.9", recall >= 0.8 and precision >= 0.9)
    elif detector != "matrix-profile" and recording == "grid39":
        target = verdict("F1 0.90", f1 >= 0.9)
    return [f"`{recording}`", precision, recall, f1, target]


def _published_valleys() -> list[object]:
    """The paper's rule on the raw current of phase A, five minutes at a time."""
    import polars

    from catalog.readers.event_log import read_log
    from workers.methods import scoring
    from workers.methods.detectors.matrix_profile.profile import self_join
    from workers.methods.spans import runs

    day = polars.read_parquet(DATA / "feeder" / "day2.parquet")
    window, onsets = 3 * 120, []
    for block in day.iter_slices(300 * 120):
        distance = self_join(block["F1.ia_m"].to_numpy(), window).distance
        if len(distance):
            threshold = distance.min() + (distance.max() - distance.min()) / 4
            for start, stop in runs(distance < threshold, window):
                lowest = start + int(distance[start:stop].argmin())
                onsets.append(block["Time"].dt.epoch("ns")[lowest + window // 2])
    score = scoring.detection(onsets, read_log(DATA / "feeder" / "day2.events.csv"), 3.0)
    name = "`feeder`, by the paper's min + (max - min) / 4 on one current, within 3 s"
    return [name, score.precision, score.recall, score.f1, None]


def detectors_alone() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        for detector in _DETECTORS:
            rows = [_alone(pmucat, detector, recording) for recording in _RECORDINGS]
            yield Table(
                f"`{detector}` alone",
                f"`analyze --detector {detector}` on day 2 of each simulation, with no labels and "
                "no tuning. An onset counts within 0.5 s.",
                _HEADINGS,
                [*rows, _published_valleys()] if detector == "matrix-profile" else rows,
            )


SECTIONS = {"detectors-alone": detectors_alone}
