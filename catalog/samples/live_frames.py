"""The frames of a live stream whose window is not finished. Rows are added, and never changed.

No sample is held both here and in a raw window, nor twice here. `windows` reads both tables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from catalog.db import binary_copy
from catalog.db.binary_copy import BIGINT, INTEGER
from catalog.db.models.measurements import Source

#: A row holds this many channels at most. A wide stream is then packed in short steps, and
#: reading one channel does not fetch all the others.
ROW_CHANNELS = 256

_COLUMNS = "first_frame, channel_ids, samples"


@dataclass(frozen=True, eq=False)
class LiveRun:
    """Consecutive frames within one window. `values` is (channels, frames), NaN where missing."""

    first_frame: int
    channel_ids: NDArray[np.int64]
    values: NDArray[np.float32]

    @property
    def stop_frame(self) -> int:
        return self.first_frame + int(self.values.shape[1])

    def copy_into(
        self,
        target: NDArray[np.float32],
        start: int,
        ids: NDArray[np.int64],
        rows: NDArray[np.intp],
    ) -> None:
        """Fill gaps in `target`, which begins at frame `start`. `ids` ascend, and lie in `rows`."""
        low, high = max(self.first_frame, start), min(self.stop_frame, start + target.shape[1])
        found = np.minimum(np.searchsorted(ids, self.channel_ids), len(ids) - 1)
        wanted = ids[found] == self.channel_ids
        place = rows[found[wanted]], slice(low - start, high - start)
        held = target[place]
        new = self.values[wanted, low - self.first_frame : high - self.first_frame]
        target[place] = np.where(np.isnan(held), new, held)


def add(db: Session, source: Source, run: LiveRun) -> None:
    order = np.argsort(run.channel_ids)
    groups = np.split(order, range(ROW_CHANNELS, len(order), ROW_CHANNELS))
    fields = [(INTEGER, source.source_id), (BIGINT, run.first_frame), (BIGINT, run.stop_frame)]
    rows = binary_copy.encode(
        len(groups),
        fields,
        [binary_copy.integer_array(run.channel_ids[group]) for group in groups],
        [run.values[group].astype("<f4").tobytes() for group in groups],
    )
    columns = "source_id, first_frame, stop_frame, channel_ids, samples"
    binary_copy.write(db, f"live_frames ({columns})", [rows])


def overlapping(
    db: Session, source: Source, channel_ids: Sequence[int], start: int, stop: int
) -> Iterator[LiveRun]:
    """The runs that may hold any of these channels in frames `start` to `stop`."""
    query = f"""
        SELECT {_COLUMNS} FROM live_frames
        WHERE source_id = %(source)s AND stop_frame > %(start)s AND first_frame < %(stop)s
            AND channel_ids[1] <= %(highest)s
            AND channel_ids[cardinality(channel_ids)] >= %(lowest)s
    """
    ends = {"lowest": min(channel_ids), "highest": max(channel_ids)}
    return _runs(db, query, {"source": source.source_id, "start": start, "stop": stop} | ends)


def take(db: Session, source: Source, window: range, first_channel: int) -> list[LiveRun]:
    """Delete and return those runs of a window whose channels begin with this one."""
    query = f"""
        DELETE FROM live_frames WHERE source_id = %(source)s AND channel_ids[1] = %(channel)s
            AND stop_frame > %(start)s AND stop_frame <= %(stop)s
        RETURNING {_COLUMNS}
    """
    span = {"start": window.start, "stop": window.stop}
    return list(_runs(db, query, {"source": source.source_id, "channel": first_channel} | span))


def _runs(db: Session, query: str, parameters: dict[str, int]) -> Iterator[LiveRun]:
    for first_frame, array, samples in binary_copy.read(db, query, parameters):
        ids = binary_copy.integers(array)
        values = np.frombuffer(samples, "<f4").reshape(len(ids), -1)
        yield LiveRun(binary_copy.integer(first_frame), ids, values)
