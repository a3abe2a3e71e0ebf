"""Operators' logs and events files: a time and a label a row, and perhaps a location."""

import csv
from datetime import datetime
from pathlib import Path

from catalog.findings import LoggedEvent
from catalog.recording import to_ns


def read_log(
    path: Path,
    *,
    timezone: str | None = None,
    start: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> list[LoggedEvent]:
    """The log's events, in the file's order."""
    with path.open(encoding=encoding or "utf-8-sig", newline="") as file:
        return [
            LoggedEvent(
                to_ns(datetime.fromisoformat(row["time"])),
                row["label"],
                tuple(row.get("location", "").split()),
                line=line,
            )
            for line, row in enumerate(csv.DictReader(file), 2)
        ]
