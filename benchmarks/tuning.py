"""What `run tune` gains, judged on a day that it never saw."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import DATA, Table, verdict
from tests.support.runner import Pmucat

_DEAF = tuple(
    part
    for signal in ("voltage_magnitude", "frequency")
    for part in ("--set", f"rank.threshold_{signal}=200")
)
_LAST_TUNING = """
    SELECT (result ->> 'before')::float AS before, (result ->> 'after')::float AS after,
        CASE WHEN result ->> 'objection' IS NULL THEN 'yes' ELSE 'no' END AS adopted
    FROM job_runs, LATERAL (SELECT outcome -> 'detectors' -> 'rank' AS result) r
    WHERE job = 'tune' ORDER BY finished DESC LIMIT 1
"""


def tuning() -> Iterator[Table]:
    folder = DATA / "grid39"
    with tempfile.TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:

        def day_two(only: tuple[str, ...]) -> list[object]:
            pmucat("analyze", *only)
            scored = pmucat("evaluate", folder / "day2.events.csv", *only, "--format", "json")
            (row,) = json.loads(scored.stdout)
            return [row["precision"], row["recall"], row["f1"], verdict("0.90", row["f1"] >= 0.9)]

        rows = []
        for source, start, setting in (("s", "its defaults", ()), ("t", "deaf thresholds", _DEAF)):
            only = ("--source", source, "--detector", "rank")
            pmucat("ingest", folder / "day1.parquet", "--source", source)
            pmucat("label", "import", folder / "day1.events.csv", "--source", source)
            pmucat("run", "train", *only, *setting)
            pmucat("run", "tune", *only)
            (run,) = pmucat.sql(_LAST_TUNING)
            pmucat("ingest", folder / "day2.parquet", "--source", source)
            rows.append([start, run["before"], run["after"], run["adopted"], *day_two(only)])
    yield Table(
        "`rank` alone, after `run tune`",
        "Tuned on `grid39` day 1 and scored on day 2 (simulated). The held-out figures are the "
        "job's own, on the last 40 % of day 1's log. Deaf thresholds are 200 for every signal.",
        [
            "Starting from",
            "Held-out F1 before",
            "After",
            "Adopted",
            "Precision",
            "Recall",
            "F1",
            "Target",
        ],
        rows,
    )


SECTIONS = {"tuning": tuning}
