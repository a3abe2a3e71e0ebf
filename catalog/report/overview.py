"""Channels over a long period, from rollups; and where their data is bad."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from catalog.db.models.measurements import ChannelRow
from catalog.domain.findings import BadSpan
from catalog.report.browse import rows

HOUR = timedelta(hours=1)

_BINS = """
    SELECT channel_id, array_agg(bin) AS bins, array_agg(minimum) AS minimum,
        array_agg(mean) AS mean, array_agg(maximum) AS maximum
    FROM (
        SELECT channel_id, floor(seconds / %(step_s)s)::integer AS bin, min(minimum) AS minimum,
            sum({total}) / sum(samples) AS mean, max(maximum) AS maximum
        FROM {table}, LATERAL (SELECT date_part('epoch', {time} - %(since)s) AS seconds) s
        WHERE channel_id = ANY(%(ids)s) AND {time} >= %(since)s AND {time} < %(until)s
        GROUP BY 1, 2
    ) b GROUP BY 1
"""
_BAD_SPANS = """
    SELECT channel_id, kind, lower(frames) AS start, upper(frames) AS stop FROM (
        SELECT channel_id, kind, unnest(range_agg(int8range(
            greatest(start_frame - %(start)s, 0) / %(step)s * %(step)s + %(start)s,
            (least(stop_frame, %(stop)s) - %(start)s + %(step)s - 1) / %(step)s * %(step)s
                + %(start)s
        ))) AS frames
        FROM quality_spans
        WHERE channel_id = ANY(%(ids)s) AND kind <> 'missing'
            AND stop_frame > %(start)s AND start_frame < %(stop)s
        GROUP BY 1, 2
    ) q ORDER BY start
"""


@dataclass(frozen=True, eq=False)
class Bins:
    """Each array is (channels, bins), in the channel's unit, and NaN where a bin has no data."""

    minimum: NDArray[np.float64]
    mean: NDArray[np.float64]
    maximum: NDArray[np.float64]


def from_rollups(
    db: Session, channels: Sequence[ChannelRow], since: datetime, step: timedelta, count: int
) -> Bins:
    """`count` bins of `step` each. A rollup counts in the bin in which it starts."""
    if step % HOUR:
        sql = _BINS.format(table="rollups", time="started", total="mean::float8 * samples")
    else:
        sql = _BINS.format(table="hourly_rollups", time="hour", total="total")
    place = {row.channel_id: index for index, row in enumerate(channels)}
    asked = {"ids": list(place), "since": since, "until": since + count * step}
    values = np.full((3, len(channels), count + 1), np.nan)
    for row in rows(db, sql, asked | {"step_s": step.total_seconds()}):
        values[:, place[row["channel_id"]], row["bins"]] = [
            row[name] for name in ("minimum", "mean", "maximum")
        ]
    return Bins(*values[:, :, :count])


def bad_spans(
    db: Session, channels: Sequence[ChannelRow], frames: range, step: int = 1
) -> list[BadSpan]:
    """Widened to whole steps of so many frames, so that a long period has few."""
    by_id = {row.channel_id: row.channel for row in channels}
    asked = {"ids": list(by_id), "start": frames.start, "stop": frames.stop, "step": step}
    return [
        BadSpan(by_id[row["channel_id"]], row["kind"], row["start"], row["stop"])
        for row in rows(db, _BAD_SPANS, asked)
    ]


def next_window(db: Session, channels: Sequence[ChannelRow], after: datetime) -> datetime | None:
    """When the first raw window of these channels starts, at or after a time."""
    sql = """SELECT min((
            SELECT min(started) FROM rollups WHERE channel_id = id AND started >= %(after)s
        )) AS started FROM unnest(%(ids)s) id"""
    (found,) = rows(db, sql, {"ids": [row.channel_id for row in channels], "after": after})
    started: datetime | None = found["started"]
    return started
