"""The connection by which a worker or scheduler registers itself, and polls the queue."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress

import psycopg2
from psycopg2.extensions import connection as Connection  # noqa: N812
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from catalog.db import connection, database, schema
from catalog.queue import job_requests, worker_registry

_log = logging.getLogger(__name__)


class QueueMonitor:
    """If the database was away, the next `look` connects again."""

    def __init__(self, database_url: str, duty: str, processes: int = 1) -> None:
        self._url, self._duty, self._processes = database_url, duty, processes
        self._revision = schema.revisions()[-1]
        self._opened = ExitStack()
        self._db: Session | None = None
        self._link: Connection | None = None
        self._trouble = ""

    def look(self, work: Callable[[Session], None]) -> None:
        """Do `work` and commit. A failure is logged once, however often it repeats."""
        try:
            db = self._db or self._connect()
            self._require_own_schema(db)
            work(db)
            db.commit()
        except Exception as error:
            if (trouble := connection.first_line(error)) != self._trouble:
                unexpected = not connection.is_transient(error)
                _log.warning("Will keep trying: %s", trouble, exc_info=unexpected)
            self._trouble = trouble
            self.close()
        else:
            if self._trouble:
                _log.info("Working again")
            self._trouble = ""

    def requests(self) -> int:
        """How many runs commands have asked for since the last call. This sends no query."""
        if self._link is None:
            return 0
        with suppress(psycopg2.Error):  # the next look connects again
            self._link.poll()
        count = len(self._link.notifies)
        self._link.notifies.clear()
        return count

    def close(self) -> None:
        self._db = self._link = None
        with suppress(SQLAlchemyError):
            self._opened.close()

    def _connect(self) -> Session:
        self._db = self._opened.enter_context(database.dedicated_session(self._url))
        cursor = database.cursor(self._db)
        # Listen first, so that a command which finds this process registered can notify it.
        job_requests.listen(cursor, self._duty)
        self._db.commit()
        worker_registry.announce(database.cursor(self._db), self._duty, self._processes)
        self._db.commit()
        self._link = cursor.connection
        return self._db

    def _require_own_schema(self, db: Session) -> None:
        if schema.stored_revision(database.cursor(db)) != self._revision:
            _log.error("Stopping: another version of pmucat has migrated the database")
            raise SystemExit(1)
