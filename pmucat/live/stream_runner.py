"""`stream run`: keeps a `listen` process running for each configured stream."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from celery.platforms import set_pdeathsig

from catalog.db import connection, database
from catalog.domain.errors import ServiceError
from catalog.samples import streams
from catalog.samples.streams import Stream
from pmucat import services
from pmucat.live import messages
from pmucat.live.stopping import signalled
from pmucat.services.home import Home

#: The pause before a listener is started again doubles from the first of these to the second.
RESTART_AFTER_S = (1.0, 60.0)
_LOOK_EVERY_S = 1.0
#: How long listeners get to store what they hold. Their buffers keep the rest.
_STOP_PATIENCE_S = 45.0


class _Listener:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._process: subprocess.Popen[bytes] | None = None
        self._started_at = self._due_at = time.monotonic()
        self._pause_s = 0.0

    def keep_running(self) -> None:
        now, (shortest, longest) = time.monotonic(), RESTART_AFTER_S
        if self._process and (code := self._process.poll()) is not None:
            ran_well = now - self._started_at > longest
            self._pause_s = shortest if ran_well else min(max(2 * self._pause_s, shortest), longest)
            self._process, self._due_at = None, now + self._pause_s
            messages.say(
                f"The listener of {self._stream.url} ended with code {code}. "
                f"Starting it again in {self._pause_s:g} s."
            )
        elif self._process is None and now >= self._due_at:
            self._started_at = now
            # No listener may outlive this process, since nothing would then stop it.
            self._process = subprocess.Popen(
                [sys.executable, "-m", "pmucat", *_arguments(self._stream)],
                # There it finds this very code, and no module of the user's own folder.
                cwd=Path(__file__).parents[2],
                env={**os.environ, "PMUCAT_HOME": str(Home.chosen().root)},
                preexec_fn=lambda: set_pdeathsig("SIGTERM"),
            )

    def tell_to_stop(self) -> None:
        if self._process:
            self._process.terminate()

    def wait(self, deadline: float) -> None:
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(deadline - time.monotonic(), 0))
            self._process.kill()
            self._process.wait()


def _arguments(stream: Stream) -> list[str]:
    values = {"source": stream.source, "id": stream.idcode, "pmu": stream.pmu}
    flags = ["--cfg3"] * stream.cfg3 + ["--passive"] * stream.passive
    options = (f"--{name}={value}" for name, value in values.items() if value is not None)
    return ["listen", stream.url, *options, *flags]


def _stop(listeners: list[_Listener]) -> None:
    deadline = time.monotonic() + _STOP_PATIENCE_S
    for listener in listeners:
        listener.tell_to_stop()
    for listener in listeners:
        listener.wait(deadline)


def run() -> None:
    """Until SIGINT or SIGTERM. While the database is away, the streams stay as last seen."""
    url = services.database_url()
    listeners: dict[Stream, _Listener] = {}
    with signalled() as told_to_stop:
        try:
            while not told_to_stop():
                if (wanted := _configured(url)) is not None:
                    _stop([listeners.pop(it) for it in list(listeners) if it not in wanted])
                    listeners |= {it: _Listener(it) for it in wanted if it not in listeners}
                for listener in listeners.values():
                    listener.keep_running()
                time.sleep(_LOOK_EVERY_S)
        finally:
            _stop(list(listeners.values()))


def _configured(url: str) -> list[Stream] | None:
    try:
        with database.session(url) as db:
            return [Stream.of(row) for row in streams.every(db)]
    except Exception as error:
        if connection.is_transient(error) or isinstance(error, ServiceError):
            return None
        raise
