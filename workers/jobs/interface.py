"""What a job is given and gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source

#: A job's counts and figures, stored as JSON with its run. Two keys are for people: `summary`,
#: one sentence, and `notes`, a list of further ones.
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """One run of a job on one source. `db` is committed when the job returns, or by the job."""

    run_id: int
    db: Session
    source: Source
    parameters: Mapping[str, Any]
    #: Tells whoever waits what is being done, and the share of it that is done.
    progress: Callable[[str, float], None]
    #: Wakes up to this many other workers, which call the job's `assist` function.
    enlist: Callable[[int], None]


@dataclass(frozen=True)
class CatalogRun:
    """One run of a job that works on the whole catalog, and so has no source."""

    database_url: str
    parameters: Mapping[str, Any]
    progress: Callable[[str, float], None]
