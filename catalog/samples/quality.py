"""The record of missing and bad data."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from sqlalchemy import text
from sqlalchemy.orm import Session

from catalog.db.binary_copy import array_text
from catalog.db.models.measurements import ChannelRow
from catalog.domain.findings import BadSpan
from catalog.samples.windows import WINDOW_FRAMES, Window

#: A window with more gaps than this is listed as missing from its first gap to its last. A device
#: at half its source's rate would otherwise take a row for every sample.
MOST_GAPS = 100

_RECORD_COVERAGE = text(Path(__file__).with_name("record_coverage.sql").read_text("utf-8"))
_SCREENED = text("""
    SELECT channel_id, kind, start_frame, stop_frame FROM quality_spans
    WHERE channel_id = ANY(CAST(:ids AS integer[])) AND kind <> 'missing'
        AND stop_frame > :start AND start_frame < :stop
""")
_COLUMNS = "ids", "kinds", "starts", "stops"
_GIVEN = """
    unnest(CAST(:ids AS integer[]), CAST(:kinds AS text[]), CAST(:starts AS bigint[]),
        CAST(:stops AS bigint[])) AS g (channel_id, kind, start_frame, stop_frame)
"""
_DELETE = text(f"""
    DELETE FROM quality_spans q USING {_GIVEN}
    WHERE (q.channel_id, q.kind, q.start_frame) = (g.channel_id, g.kind, g.start_frame)
""")
_INSERT = text(f"""
    INSERT INTO quality_spans (channel_id, kind, start_frame, stop_frame) SELECT * FROM {_GIVEN}
""")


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
    """Make `spans`, cut to `frames`, all that screening has found in those frames.

    Rows that are right already stay, since a live stream's block is screened many times.
    """
    ids = {row.channel.key: row.channel_id for row in channels}
    stops: dict[tuple[int, str, int], int] = {}
    for span in spans:
        start, stop = max(int(span.start), frames.start), min(int(span.stop), frames.stop)
        if start < stop:
            key = (ids[span.channel.key], span.kind, start)
            stops[key] = max(stop, stops.get(key, stop))
    wanted = {(*key, stop) for key, stop in stops.items()}
    where = {"ids": array_text(ids.values()), "start": frames.start, "stop": frames.stop}
    stored = {tuple(row) for row in db.execute(_SCREENED, where)}
    for statement, rows in ((_DELETE, stored - wanted), (_INSERT, wanted - stored)):
        if rows:
            columns = map(array_text, zip(*sorted(rows), strict=True))
            db.execute(statement, dict(zip(_COLUMNS, columns, strict=True)))
