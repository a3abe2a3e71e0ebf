"""The jobs that workers run. A new job is one module here and one line in `JOBS`."""

import importlib
import os
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from types import ModuleType

from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError


class Queue(StrEnum):
    """Each queue has worker processes of its own, so that slow jobs never delay detection."""

    DETECT = "detect"
    LEARN = "learn"


@dataclass(frozen=True)
class Job:
    """The function `name` in the module `workers.jobs.<name>`."""

    name: str
    queue: Queue
    hours: float
    #: Only pmucat itself starts it, so it has no schedule.
    internal: bool = False

    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.name}")

    @property
    def time_limit(self) -> timedelta:
        chosen = os.environ.get("PMUCAT_TIME_LIMIT")
        return parse_span(chosen) if chosen else timedelta(hours=self.hours)


JOBS = {
    job.name: job
    for job in (
        Job("analyze", Queue.DETECT, hours=12),
        Job("live", Queue.DETECT, hours=1, internal=True),
        Job("measure", Queue.DETECT, hours=12),
        Job("train", Queue.LEARN, hours=6),
        Job("tune", Queue.LEARN, hours=6),
        Job("recluster", Queue.LEARN, hours=2),
        Job("refine", Queue.LEARN, hours=2),
        Job("discover", Queue.LEARN, hours=6),
        Job("retention", Queue.LEARN, hours=2),
        Job("report", Queue.LEARN, hours=1),
        Job("backup", Queue.LEARN, hours=12),
    )
}


#: The jobs that a user can run or schedule.
NAMES = [name for name, job in JOBS.items() if not job.internal]


def named(name: str) -> Job:
    if name not in NAMES:
        raise InputError(f"There is no job named {name!r}. Choose from: {', '.join(NAMES)}.")
    return JOBS[name]


def time_limits(queue: Queue) -> dict[str, timedelta]:
    """The jobs of a queue, each with its limit."""
    return {job.name: job.time_limit for job in JOBS.values() if job.queue == queue}
