"""The process that empties the outbox. A worker starts one whenever a message is due.

It is not a job, because an alert must not wait for a free worker process. It is not a thread of the
worker either, because a process that forks is unsafe with threads.
"""

import logging
import os
import subprocess
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from sqlalchemy.orm import Session

from catalog.alerts import matching, outbox
from catalog.db import database
from workers.alerts import delivery
from workers.runtime import logs

#: Messages under way at once, so that a receiver that hangs holds up no other.
_AT_ONCE = 8
_LOOK_EVERY_S = 0.5
_URL_VARIABLE = "PMUCAT_DATABASE_URL"
_log = logging.getLogger("workers.alerts")


class Dispatcher:
    """A worker's part: it matches the rules, and starts the sender."""

    def __init__(self, database_url: str) -> None:
        self._url = database_url
        self._sender: subprocess.Popen[bytes] | None = None

    def look(self, db: Session) -> None:
        matching.fill_outbox(db)
        db.commit()
        if (not self._sender or self._sender.poll() is not None) and outbox.any_due(db):
            self._sender = subprocess.Popen(
                [sys.executable, "-m", __name__],
                # There it finds this very code, and no module of the user's own folder.
                cwd=Path(__file__).parents[2],
                env={**os.environ, _URL_VARIABLE: self._url},
                stdin=subprocess.DEVNULL,
            )


def send_what_is_due(database_url: str) -> None:
    """Returns once nothing is due or under way."""
    under_way: set[Future[None]] = set()
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        while True:
            with database.session(database_url) as db:
                message = outbox.begin_attempt(db) if len(under_way) < _AT_ONCE else None
            if message:
                under_way.add(pool.submit(delivery.attempt, database_url, message))
            elif under_way:
                done, under_way = wait(under_way, _LOOK_EVERY_S, FIRST_COMPLETED)
                for error in filter(None, (attempt.exception() for attempt in done)):
                    _log.error("An attempt to deliver broke off", exc_info=error)
            else:
                return


if __name__ == "__main__":
    logs.configure()
    send_what_is_due(os.environ[_URL_VARIABLE])
