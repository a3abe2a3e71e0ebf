"""Writes the HTML report on a schedule, and has it mailed."""

import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from catalog.alerts import addresses, outbox
from catalog.db.models.jobs import JobRun
from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError
from catalog.queue import schedules
from catalog.report.local_time import zone_named
from catalog.report.selection import Selection
from catalog.samples import sources
from workers.jobs.interface import Outcome, Run
from workers.reporting import document

_ATTACHMENT = "pmucat-{date}.html"


def report(run: Run) -> Outcome:
    """Parameters: `output`, in which `{source}` and `{date}` are filled in; `email`; `period`.

    Runs for all sources make one report of them all, unless `output` names the source.
    """
    now, output = datetime.now(UTC), str(run.parameters.get("output") or "")
    email = addresses.mailboxes(run.parameters.get("email") or ())
    if not output and not email:
        raise InputError("A report needs an output file, or an e-mail address to go to.")
    row = run.db.get_one(JobRun, run.run_id)
    together = row.every_source and "{source}" not in output
    if together and not _leads(run, row):
        return {"summary": "It is part of the report on all sources.", "skipped": True}

    period = run.parameters.get("period")
    selection = Selection(
        source=None if together else run.source.name,
        since=now - parse_span(period) if period else None,
        until=now if period else None,
    )
    schedule = schedules.applying_to(run.db, "report", run.source)
    zone = zone_named(schedule.timezone if schedule and row.started_by == "schedule" else None)
    name = re.sub(r"[^\w-]", "_", run.source.name)
    with tempfile.TemporaryDirectory() as scratch:
        pattern = output or f"{scratch}/{_ATTACHMENT}"
        path = Path(
            pattern.replace("{source}", name).replace("{date}", f"{now.astimezone(zone):%Y-%m-%d}")
        )
        count = document.write(run.db, selection, path, run.progress, zone)
        if email:
            covers = (selection.source or "all sources") + (f", last {period}" if period else "")
            facts = {"covers": covers, "event_count": count, "file_name": path.name}
            outbox.add_report(run.db, email, facts, path.read_bytes())
    summary = f"Wrote {path if output else 'a report'}, with {count} events."
    return {
        "events": count,
        "output": str(path) if output else None,
        "summary": summary + (f" It is being mailed to {', '.join(email)}." if email else ""),
    }


def _leads(run: Run, row: JobRun) -> bool:
    """Whether this is the one run, of those queued for all sources, that makes their report."""
    schedule = schedules.applying_to(run.db, "report", run.source)
    if schedule and row.started_by == "schedule":
        return schedules.served_by(run.db, schedule)[0] is run.source
    return sources.every(run.db)[0] is run.source
