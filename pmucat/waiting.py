"""Runs a job on the workers, and waits for it."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from sqlalchemy.orm import Session

from catalog import job_runs, presence, sources
from catalog.connection import DatabaseAwayError
from catalog.errors import PmucatError, ServiceError
from catalog.models.jobs import JobRun
from pmucat import services, terminal
from pmucat.services import background
from pmucat.services.daemon import START_TIMEOUT_S, Daemon
from pmucat.services.home import Home
from workers import jobs
from workers.jobs.interface import Outcome

_POLL_S = 0.05
_LOOK_EVERY_S = 1.0
#: A server that is away for longer than this is not just restarting.
_SERVER_PATIENCE_S = 30.0
#: A worker that was started here and has died this often will not do better next time.
_MOST_STARTS = 3


def run_job(
    job: str, source_name: str | None, parameters: Mapping[str, Any] | None = None
) -> dict[str, Outcome]:
    """Run a job on one source or on all, print what came of it, and return that by source."""
    queue, broker = jobs.named(job).queue, services.broker()
    with services.session() as db:
        for_all = source_name is None
        chosen = sources.every(db) if source_name is None else [sources.named(db, source_name)]
        run_ids = [
            job_runs.enqueue(db, job, source, parameters or {}, every_source=for_all)
            for source in chosen
        ]
    if not run_ids:
        terminal.say("The catalog has no source yet. Add one with `pmucat ingest`.")
        return {}
    broker.wake(queue, len(run_ids))
    try:
        with terminal.progress() as show:
            runs = _wait(run_ids, _Staffing(queue), show)
    except KeyboardInterrupt:
        terminal.say(f"{job} goes on in the background. See `pmucat status`.")
        raise
    if len(runs) < len(run_ids):
        terminal.say("A source was removed meanwhile.")
    return _report(runs)


class _Staffing:
    """Sees to it that a queue has a worker, or says why it cannot."""

    def __init__(self, queue: jobs.Queue) -> None:
        self._queue = queue
        self._looked_at = -_LOOK_EVERY_S
        self._seen_at = time.monotonic()
        self._starts = 0

    def ensure(self, db: Session, runs: list[JobRun]) -> None:
        if (now := time.monotonic()) - self._looked_at < _LOOK_EVERY_S:
            return
        self._looked_at = now
        job_runs.recover(db)
        db.commit()
        if any(run.status == "running" for run in runs) or presence.members(db, self._queue):
            self._seen_at, self._starts = now, 0
            return
        try:
            services.broker()  # without it no worker is present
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
    run_ids: list[int], staffing: _Staffing, show: Callable[[str, float], None]
) -> list[JobRun]:
    began = reached_at = time.monotonic()
    while True:
        try:
            with services.session() as db:
                runs = job_runs.by_id(db, run_ids)
                if all(run.finished for run in runs):
                    return runs
                staffing.ensure(db, runs)
            show(*_progress(runs))
            reached_at = time.monotonic()
        except DatabaseAwayError:
            if time.monotonic() - reached_at > _SERVER_PATIENCE_S:
                raise
        # Often at first, for quick jobs; long ones need not share the cores with this loop.
        time.sleep(min(_POLL_S + (time.monotonic() - began) / 100, _LOOK_EVERY_S / 2))


def _progress(runs: list[JobRun]) -> tuple[str, float]:
    share = sum(1.0 if run.finished else run.share_done or 0.0 for run in runs) / len(runs)
    for run in runs:
        if run.status == "running":
            return f"{run.source.name}: {run.doing or run.job}", share
    return "Waiting for a free worker", share


def _report(runs: list[JobRun]) -> dict[str, Outcome]:
    outcomes = {run.source.name: run.outcome for run in runs if run.outcome is not None}
    for name, outcome in outcomes.items():
        print(terminal.printable(f"{name}: {outcome.get('summary', 'done')}"), flush=True)
        for note in outcome.get("notes", ()):
            terminal.say(f"{name}: {note}")
    if failed := [run for run in runs if run.status == "failed"]:
        lines = (f"{run.job} failed on {run.source.name}: {run.error}" for run in failed)
        raise PmucatError(terminal.printable("\n".join(lines)))
    return outcomes
