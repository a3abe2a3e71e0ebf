"""Log lines carry the job and source that they are about, and never a password."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PASSWORD = re.compile(r"(://[^/@:\s]*:)\S+(?=@)|(password=)[^\s&]+")
_subject: ContextVar[str] = ContextVar("subject", default="")


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        line = f"{when} {record.levelname} {record.process} {_subject.get()}"
        return _PASSWORD.sub(r"\1\2***", line + super().format(record))


def configure(**_: object) -> None:
    """Log to standard error: our own progress, and only the warnings of libraries."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("pmucat", "workers", "catalog"):
        logging.getLogger(package).setLevel(logging.INFO)


@contextmanager
def about(job: str, source: str, run_id: int) -> Iterator[None]:
    token = _subject.set(f"job={job} source={source!r} run={run_id} ")
    try:
        yield
    finally:
        _subject.reset(token)
