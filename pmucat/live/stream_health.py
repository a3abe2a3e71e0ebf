"""Whether each configured stream has a listener, and whether its frames come."""

import time
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from catalog.db import database
from catalog.db.models.measurements import StreamRow
from catalog.domain.durations import format_span
from catalog.samples import sources, streams

#: A stream is silent when no frame was stored for this long, or for three frames if that is longer.
SILENT_AFTER = timedelta(seconds=15)
_START_PATIENCE_S = 15.0


@dataclass(frozen=True)
class StreamHealth:
    """`state` is receiving, silent or down. `figures` are for programs."""

    name: str
    state: str
    detail: str
    figures: dict[str, object]

    @property
    def healthy(self) -> bool:
        return self.state == "receiving"


def of_every_stream(db: Session) -> list[StreamHealth]:
    now = db.execute(select(func.clock_timestamp())).scalar_one()
    return [_health(db, row, now) for row in streams.every(db)]


def wait_for_listeners(url: str, stream_id: int | None = None) -> list[StreamHealth]:
    """Give new listeners, of one stream or of all, a moment to receive or to say why not."""
    deadline = time.monotonic() + _START_PATIENCE_S
    while True:
        with database.session(url) as db:
            every = of_every_stream(db)
        found = [it for it in every if stream_id in (None, it.figures["stream_id"])]
        known = (it.healthy or (it.state == "silent" and it.figures["trouble"]) for it in found)
        if all(known) or time.monotonic() > deadline:
            return found
        time.sleep(0.2)


def _health(db: Session, row: StreamRow, now: datetime) -> StreamHealth:
    source = sources.find(db, row.source)
    patience = max(SILENT_AFTER, timedelta(seconds=float(3 / source.grid.rate) if source else 0))
    age = max(now - row.last_frame_at, timedelta()) if row.last_frame_at else None
    last = "no frame yet" if age is None else f"last frame {format_span(age)} ago"
    detail = f"{row.url}, {last}" + (f": {row.trouble.rstrip('.')}." if row.trouble else ".")
    if not streams.has_listener(db, streams.Stream.of(row)):
        state, detail = "down", f"{detail} No listener runs. `pmucat up` keeps one running."
    elif row.trouble or age is None or age > patience:
        state = "silent"
    else:
        state = "receiving"
    names = "stream_id", "source", "url", "idcode", "last_frame_at", "trouble"
    return StreamHealth(row.source, state, detail, {name: getattr(row, name) for name in names})
