"""What `status` reports. Looking starts nothing and changes nothing."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy.orm import Session

from catalog.alerts import mail_server, outbox, rules
from catalog.db import connection, database, schema, timescale
from catalog.db.partitions import is_hypertable
from catalog.domain.durations import format_span
from catalog.domain.errors import PmucatError, ServiceError
from catalog.events import blocks
from catalog.queue import job_runs, schedules, worker_registry
from catalog.report import reader_role
from catalog.samples import sources
from pmucat import services, terminal
from pmucat.live import stream_health
from pmucat.services import background
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres
from pmucat.services.valkey import Valkey
from workers.jobs import JOBS, Queue
from workers.runtime.app import Broker

_RECENT = timedelta(days=1)
#: A disk is low when it has less free than both of these. The database's log alone may take 2 GB.
_LOW_GB, _LOW_SHARE = 5.0, 0.1
#: A message that is still failing after this long is a fault.
_DELIVERY_GRACE = timedelta(minutes=5)
_START = "Start it with `pmucat up`."


@dataclass(frozen=True)
class Check:
    """One line of the report. `figures` are its numbers and times, for programs."""

    kind: str
    name: str
    healthy: bool
    state: str
    detail: str
    figures: Mapping[str, object] = field(default_factory=dict)


def checks(longest_lag: timedelta, least_free_gb: float | None = None) -> list[Check]:
    disk = list(_disk(least_free_gb))
    try:
        url = _database_url()
        with database.session(url) as db:
            storage = "TimescaleDB" if is_hypertable(db) else "daily partitions"
            version = database.cursor(db).connection.server_version // 10_000
            place = connection.describe(url) if services.outside_database_url() else "embedded"
            return [
                Check(
                    "service", "database", True, "up", f"{place}, PostgreSQL {version}, {storage}"
                ),
                _broker(),
                *disk,
                *_timescale(db),
                *_workers_and_scheduler(db),
                *_streams(db),
                *_backlogs(db, longest_lag),
                *_runs(db),
                *_schedules(db, longest_lag),
                *_alerts(db),
            ]
    except ServiceError as error:
        return [Check("service", "database", False, "down", str(error)), _broker(), *disk]


def _database_url() -> str:
    if not (url := services.outside_database_url()):
        if not (embedded := Postgres(Home.chosen())).is_ready():
            raise ServiceError(f"Embedded, in {embedded.home.root}. {_START}")
        url = embedded.url()
    if schema.checked_revision(url) != schema.revisions()[-1]:
        raise ServiceError("Its schema is missing or old. Run `pmucat db upgrade`.")
    return url


def _broker() -> Check:
    outside, embedded = services.outside_broker_url(), Valkey(Home.chosen())
    if not outside and not embedded.is_ready():
        return Check("service", "broker", False, "down", f"Embedded. {_START}")
    broker = Broker(outside or embedded.url())
    try:
        broker.check()
    except ServiceError as error:
        return Check("service", "broker", False, "down", str(error))
    return Check("service", "broker", True, "up", str(broker) if outside else "embedded")


def _disk(least_free_gb: float | None) -> Iterator[Check]:
    """The embedded database's disk. With an outside server, the home holds logs and live frames."""
    home = Home.chosen()
    if not (folder := next(filter(Path.exists, (Postgres(home).data, home.root)), None)):
        return
    usage = shutil.disk_usage(folder)
    free_gb, total_gb = usage.free / 1e9, usage.total / 1e9
    least = min(_LOW_GB, _LOW_SHARE * total_gb) if least_free_gb is None else least_free_gb
    detail = f"{free_gb:,.2f} of {total_gb:,.2f} GB are free at {home.root}"
    figures = {"free_bytes": usage.free, "total_bytes": usage.total}
    yield Check(
        "disk", "home", free_gb >= least, "ok" if free_gb >= least else "low", detail, figures
    )


def _timescale(db: Session) -> Iterator[Check]:
    if not is_hypertable(db):
        return
    if failure := timescale.compression_failure(db):
        yield Check("storage", "compression", False, "failed", failure)
    if warning := reader_role.warning(database.cursor(db)):
        yield Check("storage", "rights", True, "warning", warning)


def _workers_and_scheduler(db: Session) -> Iterator[Check]:
    """Without `up`, a missing worker is a fault only if there is none, or work waits for it."""
    members, is_up = worker_registry.members(database.cursor(db)), background.is_up(Home.chosen())
    unattended = is_up or any(member.duty == worker_registry.SCHEDULER for member in members)
    needed = {JOBS[run.job].queue for run in job_runs.unfinished(db) if run.job in JOBS}
    for duty in (worker_registry.SCHEDULER, *Queue):
        kind = "service" if duty == worker_registry.SCHEDULER else "worker"
        present = [member for member in members if member.duty == duty]
        for member in present:
            detail = member.name + (f", {member.processes} process(es)" if kind == "worker" else "")
            figures = {"process": member.name, "processes": member.processes}
            yield Check(kind, str(duty), True, "up", detail, figures)
        if not present:
            missed = unattended or duty in needed or (not members and duty == Queue.DETECT)
            effect = (
                "Nothing runs unasked." if kind == "service" else "No worker serves this queue."
            )
            yield Check(kind, str(duty), not missed, "down", f"{effect} {_START}")


def _streams(db: Session) -> Iterator[Check]:
    for it in stream_health.of_every_stream(db):
        yield Check("stream", it.name, it.healthy, it.state, it.detail, it.figures)


def _backlogs(db: Session, longest_lag: timedelta) -> Iterator[Check]:
    now = datetime.now(UTC)
    for source in sources.every(db):
        backlog = blocks.backlog(db, source)
        lag = max(now - (backlog.waiting_since or now), timedelta())
        detail = "all is analysed"
        if backlog.blocks:
            data = format_span(timedelta(seconds=backlog.seconds))
            detail = f"{backlog.blocks} block(s), up to {data} of data; lag {format_span(lag)}"
        if backlog.failed_blocks:
            first = blocks.failed(db, source)[:1]
            cause = "".join(f": {block.error or 'it killed its worker'}" for block in first)
            detail = f"{backlog.blocks} block(s) wait, and {backlog.failed_blocks} failed{cause}"
        figures = {
            "backlog_blocks": backlog.blocks,
            "backlog_seconds": backlog.seconds,
            "lag_seconds": lag.total_seconds(),
            "failed_blocks": backlog.failed_blocks,
        }
        state = "failed" if backlog.failed_blocks else "waiting" if backlog.blocks else "current"
        healthy = lag <= longest_lag and not backlog.failed_blocks
        yield Check("backlog", source.name, healthy, state, detail, figures)


def _runs(db: Session) -> Iterator[Check]:
    """A failure that a command has already shown to its user is listed, but is no fault."""
    for run in (*job_runs.unfinished(db), *job_runs.recent_failures(db, _RECENT)):
        failed, at = run.status == "failed", run.finished or run.started or run.queued
        doing = f"{run.doing}, {run.share_done or 0:.0%}" if run.doing else None
        detail = f"{run.subject}, {terminal.cell(at)}. {doing or run.error or ''}".strip()
        source = run.source and run.source.name
        figures = {"source": source, "run_id": run.run_id, "at": at, "error": run.error}
        healthy = not failed or run.started_by == "command"
        yield Check("failure" if failed else "run", run.job, healthy, run.status, detail, figures)


def _schedules(db: Session, longest_lag: timedelta) -> Iterator[Check]:
    for schedule in schedules.every(db):
        due, source = schedules.next_run(db, schedule), schedule.source and schedule.source.name
        overdue = datetime.now(UTC) - due > longest_lag
        timing = schedules.Timing.of(schedule)
        detail = f"{source or 'all sources'}, {timing}, next at {terminal.cell(due)}"
        state, figures = "overdue" if overdue else "set", {"source": source, "next_run": due}
        yield Check("schedule", schedule.job, not overdue, state, detail, figures)


def _alerts(db: Session) -> Iterator[Check]:
    """A rule that could not be delivered, and each destination whose last message failed."""
    for rule in rules.every(db):
        try:
            if rule.webhook:
                rules.webhook_url(db, rule.name, rule.webhook)
            if rule.email and not mail_server.find(db):
                raise ServiceError(mail_server.UNKNOWN)
        except PmucatError as error:
            yield Check("alert", rule.name, False, "incomplete", str(error))
        else:
            places = ", ".join(place.destination for place in outbox.destinations(rule))
            yield Check("alert", rule.name, True, "set", places)
    now = datetime.now(UTC)
    for message in outbox.last_attempts(db):
        if message.error and now - (message.finished or now) < _RECENT:
            healthy = not message.finished and now - message.queued < _DELIVERY_GRACE
            state = "failed" if message.finished else "retrying"
            detail = f"{message.destination}, {message.attempts} attempt(s). {message.error}"
            figures = {"message_id": message.message_id, "error": message.error}
            yield Check("delivery", message.alert or "report", healthy, state, detail, figures)


def on_this_machine(found: list[Check]) -> list[Check]:
    """What a container's own health depends on: the servers, and its worker or scheduler."""
    servers = [check for check in found if check.name in ("database", "broker")][:2]
    own = [check for check in found if worker_registry.is_here(str(check.figures.get("process")))]
    missing = Check("worker", "here", False, "down", "No worker or scheduler runs on this machine.")
    return servers + (own or [missing])
