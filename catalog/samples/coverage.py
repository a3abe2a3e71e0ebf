"""When a source has data, told from its rollups without reading a sample."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from catalog.db.models.measurements import ChannelRow, Rollup, Source
from catalog.samples.windows import WINDOW_FRAMES


@dataclass(frozen=True)
class Stretch:
    """Consecutive raw windows, and how many seconds of them hold data."""

    frames: range
    seconds: float


def stretches(
    db: Session, source: Source, since: datetime | None = None, until: datetime | None = None
) -> list[Stretch]:
    """The runs of windows that start in a period, in order."""
    query = (
        select(Rollup.started, func.max(Rollup.samples))
        .join(ChannelRow)
        .where(ChannelRow.source_id == source.source_id)
        .group_by(Rollup.started)
        .order_by(Rollup.started)
    )
    if since:
        query = query.where(Rollup.started >= since)
    if until:
        query = query.where(Rollup.started <= until)
    grid = source.grid
    found: list[Stretch] = []
    for started, samples in db.execute(query):
        start = grid.frame_at(started)
        stop, seconds = start + WINDOW_FRAMES, float(samples / grid.rate)
        if found and found[-1].frames.stop == start:
            earlier = found.pop()
            start, seconds = earlier.frames.start, earlier.seconds + seconds
        found.append(Stretch(range(start, stop), seconds))
    return found
