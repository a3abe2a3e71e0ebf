"""Merges a reading's windows with those that are stored, and writes what changes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.samples import quality, windows
from catalog.samples.ingest import packing
from catalog.samples.ingest.assembly import Part, differ
from catalog.samples.windows import Window


class Merger:
    """Counts samples as it goes; `changed` holds the frame ranges that it has written."""

    def __init__(self, db: Session, source: Source, name: str, replace: bool) -> None:
        self._db, self._grid, self._name, self._replace = db, source.grid, name, replace
        self.samples = self.added = self.replaced = 0
        self.start, self.stop = 2**62, -(2**62)
        self.changed: list[range] = []
        packing.pack_all(db, source)  # so that the windows hold all that is stored

    def merge(self, channel_ids: Sequence[int], parts: Sequence[Part]) -> None:
        """Store windows of these channels, given in order of time."""
        db, grid, ids = self._db, self._grid, np.array(channel_ids)
        held = windows.stored(db, grid, channel_ids, (part.first_frame for part in parts))
        merged, rewritten = [], []
        for part in parts:
            values, changes = self._overlay(part, held.get(part.first_frame))
            merged.append(Window(part.first_frame, ids, values))
            if (rows := changes.any(axis=1)).any():
                whole = merged[-1]
                rewritten.append(
                    whole if rows.all() else Window(part.first_frame, ids[rows], values[rows])
                )
                self.changed.append(_span(part.first_frame, changes))
        windows.remove(db, grid, [window for window in rewritten if window.first_frame in held])
        if rewritten:
            windows.write(db, grid, rewritten)
        start = _span(parts[0].first_frame, parts[0].offered).start
        stop = _span(parts[-1].first_frame, parts[-1].offered).stop
        quality.record_coverage(db, range(start, stop), merged)
        self.start, self.stop = min(self.start, start), max(self.stop, stop)

    def _overlay(
        self, part: Part, old: NDArray[np.float32] | None
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """The window as it is to be, and where that is not as it was."""
        new = part.values
        given = ~np.isnan(new)
        self.samples += (count := int(np.count_nonzero(given)))
        if old is None:
            self.added += count
            return new, given
        clashes, fresh = differ(old, new), given & np.isnan(old)
        if not self._replace and clashes.any():
            column, row = np.argwhere(clashes.T)[0]
            channel, when = part.channels[row], self._grid.time(part.first_frame + column)
            raise InputError(
                f"{self._name} differs from samples that are already stored: {channel.name!r} of "
                f"{channel.pmu!r} at {when.isoformat()} is {old[row, column]:.7g}, and the file "
                f"has {new[row, column]:.7g}. If this is another device, name it with --pmu or "
                "--pmu-from; if the files are separate recordings, give --clips; to overwrite the "
                "stored samples, give --replace. Nothing was stored."
            )
        self.added += int(np.count_nonzero(fresh))
        self.replaced += int(np.count_nonzero(clashes))
        return np.where(fresh | clashes, new, old), fresh | clashes


def _span(first_frame: int, marked: NDArray[np.bool_]) -> range:
    """From the first to the last frame that is marked in any row."""
    at = np.flatnonzero(np.atleast_2d(marked).any(axis=0))
    return range(first_frame + int(at[0]), first_frame + int(at[-1]) + 1)
