"""The record of missing and bad data."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from sqlalchemy import delete, insert, text
from sqlalchemy.orm import Session

from catalog.db.models.measurements import ChannelRow, QualitySpan
from catalog.domain.findings import BadSpan
from catalog.samples.windows import WINDOW_FRAMES, Window

#: A window with more gaps than this is listed as missing from its first gap to its last. A device
#: at half its source's rate would otherwise take a row for every sample.
MOST_GAPS = 100

_RECORD_COVERAGE = text(Path(__file__).with_name("record_coverage.sql").read_text("utf-8"))


def record_coverage(db: Session, offered: range, windows: Sequence[Window]) -> None:
    """Bring the channels' extents and `missing` spans up to date with windows as now stored."""
    ids = windows[0].channel_ids.tolist()
    present: list[list[str]] = [[] for _ in ids]
    for window in windows:
        first, valid = window.first_frame, ~np.isnan(window.values)
        whole = f"[{first},{first + WINDOW_FRAMES})"
        for row, complete in enumerate(np.atleast_1d(valid.all(axis=1)).tolist()):
            if complete:
                present[row].append(whole)
                continue
            runs = first + np.flatnonzero(np.diff(valid[row], prepend=0, append=0)).reshape(-1, 2)
            kept = runs[[0, -1]] if len(runs) > MOST_GAPS + 1 else runs
            present[row] += [f"[{start},{stop})" for start, stop in kept.tolist()]
    ranges = ["{" + ",".join(runs) + "}" for runs in present]
    db.execute(
        _RECORD_COVERAGE,
        {"ids": ids, "present": ranges, "start": offered.start, "stop": offered.stop},
    )


def replace_bad_spans(
    db: Session, channels: Sequence[ChannelRow], frames: range, spans: Iterable[BadSpan]
) -> None:
    """Make `spans`, cut to `frames`, all that screening has found in those frames."""
    ids = {row.channel: row.channel_id for row in channels}
    db.execute(
        delete(QualitySpan).where(
            QualitySpan.channel_id.in_(ids.values()),
            QualitySpan.kind != "missing",
            QualitySpan.stop_frame > frames.start,
            QualitySpan.start_frame < frames.stop,
        )
    )
    stops: dict[tuple[int, str, int], int] = {}
    for span in spans:
        start, stop = max(int(span.start), frames.start), min(int(span.stop), frames.stop)
        if start < stop:
            key = (ids[span.channel], span.kind, start)
            stops[key] = max(stop, stops.get(key, stop))
    rows = [
        {"channel_id": channel_id, "kind": kind, "start_frame": start, "stop_frame": stop}
        for (channel_id, kind, start), stop in stops.items()
    ]
    if rows:
        db.execute(insert(QualitySpan), rows)
