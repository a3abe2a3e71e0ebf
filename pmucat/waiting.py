"""Runs a job on the workers, and waits for it."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from psycopg2.extensions import cursor as Cursor  # noqa: N812

from catalog.db import connection
from catalog.db.connection import DatabaseAwayError
from catalog.domain.errors import PmucatError, ServiceError
from catalog.queue import job_requests, worker_registry
from catalog.queue.job_requests import RunState
from pmucat import services, terminal
from pmucat.services import background
from pmucat.services.daemon import START_TIMEOUT_S, Daemon
from pmucat.services.home import Home
from workers import jobs

if TYPE_CHECKING:
    from workers.jobs.interface import Outcome

_POLL_S = 0.03
_LOOK_EVERY_S = 1.0
#: A server that is away for longer than this is not just restarting.
_SERVER_PATIENCE_S = 30.0
#: A worker that was started here and has died this often will not do better next time.
_MOST_STARTS = 3


def run_job(
    job: str, source_name: str | None, parameters: Mapping[str, Any] | None = None
) -> dict[str, "Outcome"]:
    """Run a job on one source or on all, print what came of it, and return that by source."""
    queue = jobs.named(job).queue
    with _cursor() as cursor, cursor.connection:
        if not worker_registry.members(cursor, queue):
            services.ensure_broker()  # a wrong address is reported before anything is queued
        run_ids = job_requests.request(cursor, job, queue, source_name, parameters or {})
    if not run_ids:
        terminal.say("The catalog has no source yet. Add one with `pmucat ingest`.")
        return {}
    try:
        with terminal.progress() as show:
            runs = _wait(run_ids, _WorkerStarter(queue), show)
    except KeyboardInterrupt:
        terminal.say(f"{job} goes on in the background. See `pmucat status`.")
        raise
    if len(runs) < len(run_ids):
        terminal.say("A source was removed meanwhile.")
    return _report(runs)


@contextmanager
def _cursor() -> Iterator[Cursor]:
    """Outside `with cursor.connection`, each of its statements commits by itself."""
    with connection.explained(), closing(connection.connect(services.database_url())) as link:
        link.autocommit = True
        yield link.cursor()


def _recover_runs() -> None:
    """With no worker present, nobody else would notice that a run has lost its own."""
    from catalog.queue import job_runs

    with services.session() as db:
        job_runs.recover(db)


class _WorkerStarter:
    """Starts a worker if the queue has none, or says why it cannot."""

    def __init__(self, queue: jobs.Queue) -> None:
        self._queue = queue
        self._looked_at = -_LOOK_EVERY_S
        self._seen_at = time.monotonic()
        self._starts = 0

    def ensure(self, cursor: Cursor, runs: list[RunState]) -> None:
        if (now := time.monotonic()) - self._looked_at < _LOOK_EVERY_S:
            return
        self._looked_at = now
        present = bool(worker_registry.members(cursor, self._queue))
        if present or any(run.status == "running" for run in runs):
            self._seen_at, self._starts = now, 0
            if not present:
                _recover_runs()
            return
        try:
            services.ensure_broker()  # without it no worker is present
        except ServiceError:
            if now - self._seen_at > _SERVER_PATIENCE_S:
                raise
            return
        own = background.worker(Home.chosen(), self._queue)
        if not own.pid():
            self._start(own)
        elif now - self._seen_at > START_TIMEOUT_S:
            raise ServiceError(
                f"No worker answers. The job stays queued. See {own.log}, then run "
                "`pmucat down` and try again."
            )

    def _start(self, own: Daemon) -> None:
        if self._starts == _MOST_STARTS:
            raise own.failure()
        self._starts += 1
        terminal.say(
            f"No worker serves the {self._queue} queue, so one is started here. "
            "`pmucat down` stops it."
        )
        background.start_worker(own.home, self._queue)


def _wait(
    run_ids: list[int], starter: _WorkerStarter, show: Callable[[str, float], None]
) -> list[RunState]:
    began = reached_at = time.monotonic()
    while True:
        try:
            with _cursor() as cursor:
                while True:
                    runs = job_requests.states(cursor, run_ids)
                    if all(run.finished for run in runs):
                        return runs
                    starter.ensure(cursor, runs)
                    show(*_progress(runs))
                    reached_at = time.monotonic()
                    # Often at first, for quick jobs; a long one is not worth asking after so often.
                    time.sleep(min(_POLL_S + (reached_at - began) / 500, _LOOK_EVERY_S / 2))
        except DatabaseAwayError:
            if time.monotonic() - reached_at > _SERVER_PATIENCE_S:
                raise
            time.sleep(_LOOK_EVERY_S / 2)


def _progress(runs: list[RunState]) -> tuple[str, float]:
    share = sum(1.0 if run.finished else run.share_done or 0.0 for run in runs) / len(runs)
    for run in runs:
        if run.status == "running":
            return f"{run.source}: {run.doing or run.job}", share
    return "Waiting for a free worker", share


def _report(runs: list[RunState]) -> dict[str, "Outcome"]:
    outcomes = {run.source: run.outcome for run in runs if run.outcome is not None}
    for name, outcome in outcomes.items():
        print(terminal.printable(f"{name}: {outcome.get('summary', 'done')}"), flush=True)
        for note in outcome.get("notes", ()):
            terminal.say(f"{name}: {note}")
    if failed := [run for run in runs if run.status == "failed"]:
        lines = (f"{run.job} failed on {run.source}: {run.error}" for run in failed)
        raise PmucatError(terminal.printable("\n".join(lines)))
    return outcomes
