"""What `run tune` gains, judged on a day whose log it never saw."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import DATA, Table
from benchmarks.runner import Pmucat

_TOO_HIGH = tuple(
    part
    for signal in ("voltage_magnitude", "frequency")
    for part in ("--set", f"rank.threshold_{signal}=200")
)
_STARTS = {"its defaults": (), "thresholds of 200": _TOO_HIGH}
_LAST_TUNING = """
    SELECT CASE WHEN outcome -> 'adopted' ? 'rank' THEN 'yes' ELSE 'no' END AS adopted
    FROM job_runs WHERE job = 'tune' ORDER BY finished DESC LIMIT 1
"""


def tuning() -> Iterator[Table]:
    folder, rows = DATA / "grid39", []
    with tempfile.TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:

        def day_two(*only: str) -> dict[str, float]:
            log = folder / "day2.events.csv"
            return json.loads(pmucat("evaluate", log, *only, "--alone", "--format", "json").stdout)[
                0
            ]

        for number, (start, setting) in enumerate(_STARTS.items()):
            source = ("--source", f"grid{number}")
            only = (*source, "--detector", "rank")
            pmucat("ingest", folder / "day1.parquet", *source)
            pmucat("label", "import", folder / "day1.events.csv", *source)
            pmucat("run", "train", *only, *setting)
            pmucat("analyze", *only, "--keep")
            pmucat("ingest", folder / "day2.parquet", *source)
            before = day_two(*only)["f1"]
            pmucat("run", "tune", *only, "--complete-log")
            after, (run,) = day_two(*only), pmucat.sql(_LAST_TUNING)
            rows.append(
                [start, before, run["adopted"], after["precision"], after["recall"], after["f1"]]
            )
    yield Table(
        "`rank` alone, before and after `run tune --complete-log`",
        "Tuned on the log of `grid39` day 1, and scored on the events of day 2, within 0.5 s. "
        "Simulated.",
        ["Starting from", "F1 before", "New settings adopted", "Precision", "Recall", "F1 after"],
        rows,
    )


SECTIONS = {"tuning": tuning}
