"""Writes the HTML report on a schedule."""

import re
from datetime import UTC, datetime
from pathlib import Path

from catalog.db.models.jobs import JobRun
from catalog.domain.durations import parse_span
from catalog.report.selection import Selection
from workers.jobs.interface import Outcome, Run
from workers.reporting import document


def report(run: Run) -> Outcome:
    """`{source}` and `{date}` in `output` are filled in. `period` reaches back from now.

    A schedule for all sources whose file does not name the source gets one report of them all.
    """
    now, output = datetime.now(UTC), str(run.parameters["output"])
    together = "{source}" not in output and run.db.get_one(JobRun, run.run_id).every_source
    period = run.parameters.get("period")
    selection = Selection(
        source=None if together else run.source.name,
        since=now - parse_span(period) if period else None,
        until=now if period else None,
    )
    name = re.sub(r"[^\w-]", "_", run.source.name)
    path = Path(output.replace("{source}", name).replace("{date}", f"{now:%Y-%m-%d}"))
    count = document.write(run.db, selection, path, run.progress)
    return {"events": count, "output": str(path), "summary": f"Wrote {path}, with {count} events."}
