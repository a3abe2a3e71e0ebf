"""Restarts the processes that have died. Workers and the scheduler call it between tasks."""

import logging
import os
import sys
import time
from collections.abc import Callable

from catalog.domain.errors import ServiceError
from pmucat import services
from pmucat.services import background
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres
from workers.jobs import Queue

#: Short enough that a live stream waits only briefly, yet a failing start is not tried nonstop.
_RESTART_EVERY_S = 5.0
_log = logging.getLogger(__name__)


class Supervisor:
    """Call it often. It runs `restart` now and then, and ends a process whose home has gone."""

    def __init__(self, restart: Callable[[], None] | None) -> None:
        self._guard, self._restart = _home_guard(), restart
        self._looked_at = -_RESTART_EVERY_S

    def __call__(self) -> None:
        self._guard()
        if self._restart and time.monotonic() - self._looked_at >= _RESTART_EVERY_S:
            self._looked_at = time.monotonic()
            try:
                self._restart()
            except (ServiceError, OSError) as error:
                _log.warning("%s", error)


def restart_servers_and_workers() -> None:
    """Start those that do not run, and keep their logs short."""
    from catalog.samples import streams

    home, url = Home.chosen(), services.running_database_url()
    services.ensure_broker()
    for queue in Queue:
        background.start_worker(home, queue)
    if streams.any_configured(url):
        background.start_streams(home)
    for daemon in background.every(home):
        daemon.trim_log()


def _home_guard() -> Callable[[], None]:
    """A check that ends this process once the embedded database's folder has been removed.

    `down` could no longer find the process, and it would serve whatever is made there next.
    """
    if services.outside_database_url():
        return lambda: None
    data = Postgres(Home.chosen()).data
    held = os.open(data, os.O_RDONLY)  # keeps its inode from being used again

    def check() -> None:
        if not data.exists() or not os.path.samestat(os.fstat(held), data.stat()):
            _log.error("Stopping: %s was removed", data)
            sys.exit(1)

    return check
