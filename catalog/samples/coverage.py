"""When a source has data, told from its rollups and live frames without reading a sample."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from catalog.db.models.measurements import ChannelRow, LiveFrames, Rollup, Source
from catalog.samples.windows import WINDOW_FRAMES, start_of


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
    )
    if since:
        query = query.where(Rollup.started >= since)
    if until:
        query = query.where(Rollup.started <= until)
    grid = source.grid
    held = Counter({grid.frame_at(started): samples for started, samples in db.execute(query)})
    for start, frames in _live_frames(db, source).items():
        if (since or grid.time(start)) <= grid.time(start) <= (until or grid.time(start)):
            held[start] += frames
    found: list[Stretch] = []
    for start, frames in sorted(held.items()):
        stop, seconds = start + WINDOW_FRAMES, float(min(frames, WINDOW_FRAMES) / grid.rate)
        if found and found[-1].frames.stop == start:
            earlier = found.pop()
            start, seconds = earlier.frames.start, earlier.seconds + seconds
        found.append(Stretch(range(start, stop), seconds))
    return found


def _live_frames(db: Session, source: Source) -> Counter[int]:
    """How many frames wait to be packed into each window, by its first frame."""
    spans = select(LiveFrames.first_frame, LiveFrames.stop_frame).distinct()
    frames: set[int] = set()
    for first, stop in db.execute(spans.where(LiveFrames.source_id == source.source_id)):
        frames.update(range(first, stop))
    return Counter(map(start_of, frames))
