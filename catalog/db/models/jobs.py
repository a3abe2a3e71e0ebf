"""Job runs and schedules."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Index, UniqueConstraint, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from catalog.db.models.base import Base, Key, Now, Real, SourceId
from catalog.db.models.measurements import Source


class JobRun(Base):
    __tablename__ = "job_runs"
    __table_args__ = (
        # Two requests for the same work become one run, as long as it has not been started.
        Index(
            "job_runs_queued_once",
            "job",
            "source_id",
            text("md5(parameters::text)"),
            unique=True,
            postgresql_nulls_not_distinct=True,
            postgresql_where=text("status = 'queued' AND attempts = 0"),
        ),
        Index(
            "job_runs_running_once",
            "job",
            "source_id",
            unique=True,
            postgresql_nulls_not_distinct=True,
            postgresql_where=text("status = 'running'"),
        ),
        Index("job_runs_open", "run_id", postgresql_where=text("finished IS NULL")),
        Index("job_runs_history", "source_id", "job", "run_id"),
    )

    run_id: Mapped[Key]
    job: Mapped[str]
    source_id: Mapped[SourceId | None]
    parameters: Mapped[dict[str, Any]]
    started_by: Mapped[str]
    every_source: Mapped[bool]
    status: Mapped[str] = mapped_column(server_default="queued")
    attempts: Mapped[int] = mapped_column(server_default="0")
    queued: Mapped[Now]
    not_before: Mapped[Now]
    started: Mapped[datetime | None]
    deadline: Mapped[datetime | None]
    finished: Mapped[datetime | None]
    worker: Mapped[str | None]
    help_wanted: Mapped[int] = mapped_column(server_default="0")
    doing: Mapped[str | None]
    share_done: Mapped[Real | None]
    outcome: Mapped[dict[str, Any] | None]
    error: Mapped[str | None]

    source: Mapped[Source | None] = relationship(lazy="joined", viewonly=True)

    @property
    def subject(self) -> str:
        """What it works on."""
        return self.source.name if self.source else "catalog"


class Schedule(Base):
    __tablename__ = "schedules"
    __table_args__ = (UniqueConstraint("job", "source_id", postgresql_nulls_not_distinct=True),)

    schedule_id: Mapped[Key]
    job: Mapped[str]
    source_id: Mapped[SourceId | None]
    cron: Mapped[str | None]
    every: Mapped[timedelta | None]
    timezone: Mapped[str]
    parameters: Mapped[dict[str, Any]]
    next_run: Mapped[datetime | None]

    source: Mapped[Source | None] = relationship(lazy="joined", viewonly=True)
