"""The Celery app. Its only message wakes a process, which then takes a run from the database."""

import logging
import re
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urlsplit

from celery import Celery
from kombu.exceptions import OperationalError

from catalog.domain.errors import ServiceError
from workers.jobs import Queue

WAKE_UP = "pmucat.wake_up"

_SCHEMES = {"valkey": "redis", "valkeys": "rediss", "unix": "redis+socket"}
_TIMEOUT_S = 5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    url: str = field(repr=False)

    def __str__(self) -> str:
        """Where it is, without the password."""
        parts = urlsplit(self._celery_url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"

    @cached_property
    def _celery_url(self) -> str:
        scheme, _, rest = self.url.strip().partition("://")
        url = f"{_SCHEMES.get(scheme, scheme)}://{rest}"
        try:
            parts = urlsplit(url)
            readable = parts.port != 0 and "@" not in parts.path + parts.query + parts.fragment
        except ValueError:
            readable = False
        if not readable or not re.match(r"(rediss?|redis\+socket)://.", url):
            raise ServiceError(
                "The broker URL cannot be read. Set PMUCAT_BROKER_URL to "
                "redis://:PASSWORD@HOST:PORT/0, and percent-encode any @ / ? # in the password."
            )
        if parts.scheme == "rediss" and "ssl_cert_reqs" not in parts.query:
            url += f"{'&' if parts.query else '?'}ssl_cert_reqs=required"  # else none is checked
        return url

    @cached_property
    def app(self) -> Celery:
        app = Celery("pmucat", broker=self._celery_url, fixups=[])
        app.conf.update(
            # These two outrank a CELERY_BROKER_URL that was set for another program.
            broker_read_url=self._celery_url,
            broker_write_url=self._celery_url,
            accept_content=["json"],
            task_serializer="json",
            task_ignore_result=True,
            task_publish_retry=False,
            # A busy worker leaves the next wake-up to an idle one. Late acknowledgement would do so
            # too, but when those fail with the broker, the worker never takes another message.
            worker_disable_prefetch=True,
            worker_enable_remote_control=False,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_enable_prefetch_count_reduction=False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_transport_options={
                "global_keyprefix": "pmucat:",
                "socket_timeout": _TIMEOUT_S,
                "max_retries": 0,
            },
        )
        return app

    def check(self) -> None:
        with self.app.connection_for_write() as link:
            try:
                link.ensure_connection(max_retries=0)
            except (OperationalError, *link.channel_errors, ValueError, TypeError) as error:
                raise ServiceError(
                    f"Cannot connect to the broker {self}: {str(error).rstrip('.')}. Check that "
                    "it runs, and the address and password in PMUCAT_BROKER_URL."
                ) from None

    def wake(self, queue: Queue, count: int = 1) -> None:
        """Wake worker processes, after the commit. If this fails, they look by themselves soon."""
        if count < 1:
            return
        with self.app.connection_for_write() as link:
            try:
                for _ in range(count):
                    self.app.send_task(
                        WAKE_UP, queue=queue.value, connection=link, ignore_result=True
                    )
            except (OperationalError, *link.connection_errors, *link.channel_errors) as error:
                _log.info("A wake-up was lost: %s", error)
