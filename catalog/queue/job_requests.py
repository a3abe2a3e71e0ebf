"""Asking for job runs, and following them.

This takes the driver's cursor, not a session: a command that only waits for the workers would
otherwise spend longer importing SQLAlchemy and Celery than a short job takes.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from psycopg2.extensions import cursor as Cursor  # noqa: N812

from catalog.domain.errors import InputError, NotFoundError

Starter = Literal["command", "schedule", "data"]
#: These run once for the whole catalog. Every other job has a run for each source.
CATALOG_JOBS = frozenset({"backup"})

# A command takes over a waiting run of the same work, so that its user hears of any trouble.
_ENQUEUE = """
    INSERT INTO job_runs AS r (job, source_id, parameters, started_by, every_source)
    VALUES (%s, %s, %s, %s, %s)
    ON CONFLICT (job, source_id, md5(parameters::text)) WHERE status = 'queued' AND attempts = 0
    DO UPDATE SET
        started_by = CASE excluded.started_by WHEN 'command' THEN 'command' ELSE r.started_by END,
        every_source = CASE excluded.started_by
            WHEN 'command' THEN excluded.every_source ELSE r.every_source END
    RETURNING run_id
"""
_STATES = """
    SELECT job, coalesce(name, 'catalog'), status, doing, share_done, outcome, error
    FROM job_runs LEFT JOIN sources USING (source_id) WHERE run_id = ANY(%s) ORDER BY run_id
"""


@dataclass(frozen=True)
class RunState:
    """How far a run has come."""

    job: str
    source: str
    status: str
    doing: str | None
    share_done: float | None
    outcome: dict[str, Any] | None
    error: str | None

    @property
    def finished(self) -> bool:
        return self.status in ("succeeded", "failed")


def enqueue(
    cursor: Cursor,
    job: str,
    source_id: int | None,
    parameters: Mapping[str, Any],
    started_by: Starter,
    every_source: bool,
) -> int:
    """Queue a run, unless the same one is waiting already. Returns its id."""
    values = job, source_id, json.dumps(dict(parameters)), started_by, every_source
    cursor.execute(_ENQUEUE, values)
    return int(cursor.fetchall()[0][0])


def request(
    cursor: Cursor, job: str, queue: str, source_name: str | None, parameters: Mapping[str, Any]
) -> list[int]:
    """Queue a command's runs, on one source or on all. The queue's workers hear of the commit."""
    chosen, for_all = _source_ids(cursor, job, source_name), source_name is None
    run_ids = [enqueue(cursor, job, each, parameters, "command", for_all) for each in chosen]
    for run_id in run_ids:
        cursor.execute("SELECT pg_notify(%s, %s)", (_channel(queue), str(run_id)))
    return run_ids


def check_scope(job: str, source_name: str | None) -> None:
    if job in CATALOG_JOBS and source_name is not None:
        raise InputError(f"{job} covers the whole catalog, and takes no source. Leave it out.")


def _source_ids(cursor: Cursor, job: str, source_name: str | None) -> list[int | None]:
    check_scope(job, source_name)
    if job in CATALOG_JOBS:
        return [None]
    cursor.execute("SELECT name, source_id FROM sources ORDER BY name")
    known = dict(cursor.fetchall())
    if source_name is None:
        return list(known.values())
    if source_name not in known:
        raise NotFoundError.source(source_name, list(known))
    return [known[source_name]]


def listen(cursor: Cursor, queue: str) -> None:
    """Have this connection notified of each run that a command requests on a queue."""
    cursor.execute(f"LISTEN {_channel(queue)}")


def states(cursor: Cursor, run_ids: Collection[int]) -> list[RunState]:
    """In the order of their ids. The runs of a source that has been removed are left out."""
    cursor.execute(_STATES, (list(run_ids),))
    return [RunState(*row) for row in cursor.fetchall()]


def _channel(queue: str) -> str:
    return f"pmucat_{queue}_runs"
