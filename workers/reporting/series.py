"""Any channels over any period, reduced to as many points as a plot can show."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.durations import parse_span
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.findings import BadSpan
from catalog.domain.recording import Recording
from catalog.domain.units import prefixed
from catalog.domain.vocabulary import ANGLES, Channel, Quantity
from catalog.report import browse, local_time, overview, waveforms
from catalog.report.local_time import Moment
from catalog.report.overview import Bins
from catalog.report.selection import Selection
from catalog.samples import profiles, sources, windows
from catalog.samples.windows import WINDOW_FRAMES
from workers.methods.measures import traces
from workers.reporting import signals

#: More lines than this cannot be told apart.
MOST_CHANNELS = 120
#: Events that are marked.
MOST_EVENTS = 150
#: Unasked, PMUs are drawn until a panel has this many lines.
_USUAL_LINES = 4
#: A period is drawn from its samples if it has few enough of them, or too few rollups for a plot.
_MOST_SAMPLES, _FEWEST_ROLLUPS = 4_000_000, 60
#: Angles and derived powers have no rollups. Over a long period they are read at this many times.
_SPOT_READINGS = 150
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Request:
    """Left out, these are the only source, its whole span, first PMUs and main quantities."""

    source: str | None
    since: datetime | None = None
    until: datetime | None = None
    #: The period's length, where a start or an end is left out. With neither, the latest so long.
    span: timedelta | None = None
    pmus: Sequence[str] = ()
    #: Names of channels, or quantities.
    channels: Sequence[str] = ()
    #: Angles are drawn as their difference from this PMU's voltage angle.
    reference: str | None = None
    points: int = 1500

    def during(
        self, since: Moment | None, until: Moment | None, period: str | None, zone: tzinfo
    ) -> "Request":
        """The same for a period as a user gives it."""
        start, end = local_time.period(since, until, None, zone)
        return replace(self, since=start, until=end, span=parse_span(period) if period else None)


@dataclass(frozen=True, eq=False)
class Line:
    """Arrays have a value for each time of the series, and NaN where there is no data."""

    name: str
    channel: Channel
    minimum: NDArray[np.float64]
    mean: NDArray[np.float64]
    maximum: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Chart:
    """Lines that share an axis. `limits` is the range of their good data."""

    title: str
    unit: str
    lines: list[Line]
    limits: tuple[float, float]


@dataclass(frozen=True)
class BadStretch:
    pmu: str
    kind: str
    started: datetime
    ended: datetime


@dataclass(frozen=True, eq=False)
class Series:
    """Point k stands for the `step_s` seconds from `first` + k `step_s`.

    At the resolution `frames` it is one frame. Else it has the range of samples or of rollups.
    """

    source: str
    since: datetime
    until: datetime
    first: datetime
    step_s: float
    resolution: Literal["frames", "samples", "rollups"]
    charts: list[Chart]
    bad: list[BadStretch]


def load(db: Session, request: Request) -> Series:
    source = _source(db, request.source)
    rows = sorted(sources.channels(db, source), key=lambda row: row.channel_id)  # as in its files
    since, until = _period(source, rows, request)
    wanted = _chosen(rows, request)
    reader = _Reader(db, source, rows, wanted, request.reference)
    grid = source.grid
    frames = range(waveforms.frame_from(grid, since), waveforms.frame_from(grid, until))
    few = len(frames) * len(reader.rows) <= _MOST_SAMPLES
    short = few or len(frames) <= _FEWEST_ROLLUPS * WINDOW_FRAMES
    resolution: Literal["frames", "samples", "rollups"] = "rollups"
    if short:
        step = max(1, math.ceil(len(frames) / request.points))
        # Bins keep their places as the period moves, so that a live plot does not shimmer.
        start = frames.start - frames.start % step
        frames = range(start, start + step * max(1, math.ceil((frames.stop - start) / step)))
        bins, first = _binned(reader.read(frames), step), grid.time(frames.start)
        resolution, step_s = "frames" if step == 1 else "samples", float(step / grid.rate)
    expired = short and np.isnan(bins.mean).all() and len(frames) > WINDOW_FRAMES
    if expired or not short:
        span = _rollup_step(
            until - since, timedelta(seconds=float(WINDOW_FRAMES / grid.rate)), request.points
        )
        first = since - (since - _EPOCH) % span
        count = math.ceil((until - first) / span)
        bins, resolution, step_s = (
            reader.rolled_up(first, span, count),
            "rollups",
            span.total_seconds(),
        )
        step, start = max(1, round(step_s * grid.rate)), grid.frame_at(first)
        frames = range(start, start + step * count)
    spans = overview.bad_spans(db, reader.rows, frames, step)
    charts = _charts(wanted, bins, _spoilt(wanted, spans, frames, step, reader), request.reference)
    stretches = dict.fromkeys(
        BadStretch(s.channel.pmu, s.kind, grid.time(s.start), grid.time(s.stop)) for s in spans
    )
    return Series(source.name, since, until, first, step_s, resolution, charts, list(stretches))


def events_in(db: Session, series: Series) -> list[browse.Record]:
    """The most severe events of a series' period, with one that began earlier and lasts into it."""
    during = Selection(series.source, since=series.since, until=series.until)
    earlier = browse.events(db, Selection(series.source, until=series.since), 1)
    lasting = [event for event in earlier if event["ended"] > series.since]
    return browse.events(db, during, MOST_EVENTS, "severity") + lasting


def _source(db: Session, name: str | None) -> Source:
    if name is not None:
        return sources.named(db, name)
    if len(every := sources.every(db)) == 1:
        return every[0]
    names = ", ".join(source.name for source in every) or "none yet"
    raise InputError(f"Name the source to draw. The catalog holds: {names}.")


def _period(
    source: Source, rows: Sequence[ChannelRow], request: Request
) -> tuple[datetime, datetime]:
    times = [time for row in rows for time in (row.first_sample, row.last_sample) if time]
    if not times:
        raise NotFoundError(f"Source {source.name!r} has no samples yet.")
    if any(end and not 1900 < end.year < 2200 for end in (request.since, request.until)):
        raise InputError("Choose a period between the years 1900 and 2200.")
    until = request.until or source.grid.time(source.grid.frame_at(max(times)) + 1)
    since = request.since or (until - request.span if request.span else min(times))
    if request.since and request.span and not request.until:
        until = since + request.span
    if since >= until:
        raise InputError(
            "The period ends before it starts. The source has samples from "
            f"{min(times):%Y-%m-%d %H:%M:%S} to {max(times):%Y-%m-%d %H:%M:%S} UTC."
        )
    return since, until


def _chosen(rows: Sequence[ChannelRow], request: Request) -> list[Channel]:
    waveforms.require_pmus(rows, [*request.pmus, *filter(None, [request.reference])])
    own = [row for row in rows if not request.pmus or row.pmu in request.pmus]
    if request.channels:
        offered = signals.offered(own)
        waveforms.require_channels(offered, request.channels)
        wanted = [channel for channel in offered if waveforms.is_named(channel, request.channels)]
    else:
        stored = [row.channel for row in own]
        wanted = [c for c in stored if c.quantity not in traces.SECONDARY] or stored
    if request.reference and not any(channel.quantity in ANGLES for channel in wanted):
        wanted += [row.channel for row in own if row.quantity == Quantity.VOLTAGE_ANGLE]
    if not request.pmus:
        pmus = list(dict.fromkeys(channel.pmu for channel in wanted))
        lines = max(
            sum(c.pmu == pmus[0] and c.quantity == quantity for c in wanted)
            for quantity in Quantity
        )
        wanted = [c for c in wanted if c.pmu in pmus[: max(1, _USUAL_LINES // lines)]][
            :MOST_CHANNELS
        ]
    if len(wanted) > MOST_CHANNELS:
        raise InputError(
            f"That is {len(wanted)} channels, and a plot shows at most {MOST_CHANNELS}. "
            "Choose fewer PMUs or channels."
        )
    return wanted


def _rollup_step(length: timedelta, window: timedelta, points: int) -> timedelta:
    """Whole hours where those give enough points, since hourly rollups are quicker to read."""
    least = max(length / points, window)
    unit = overview.HOUR if least > overview.HOUR / 4 else window
    return math.ceil(least / unit) * unit


class _Reader:
    """Reads the wanted channels, stored or derived, with angles taken from the reference's."""

    def __init__(
        self,
        db: Session,
        source: Source,
        rows: Sequence[ChannelRow],
        wanted: Sequence[Channel],
        reference: str | None,
    ) -> None:
        self._db, self._source, self._wanted = db, source, wanted
        self._profile = profiles.load(db, source)
        angles = [
            row.channel
            for row in rows
            if row.pmu == reference and row.quantity == Quantity.VOLTAGE_ANGLE
        ]
        if reference and not angles:
            raise InputError(f"{reference} has no voltage angle. Choose another reference.")
        #: For each wanted angle, the reference's voltage angle of the same phase, if it has one.
        self.references = {
            channel: next((a for a in angles if a.phase == channel.phase), angles[0])
            for channel in wanted
            if angles and channel.quantity in ANGLES
        }
        self.rows = signals.needed(rows, [*wanted, *self.references.values()])

    def read(self, frames: range) -> Recording:
        samples = windows.load(self._db, self._source, frames.start, frames.stop, self.rows)
        found = signals.with_powers(samples, self._wanted, self._profile)
        for row, channel in enumerate(self._wanted):
            if channel in self.references:
                reference = samples.values[samples.channels.index(self.references[channel])]
                found.values[row] = _around_its_mean(found.values[row] - reference)
        return found

    def rolled_up(self, first: datetime, step: timedelta, count: int) -> Bins:
        stored = overview.from_rollups(self._db, self.rows, first, step, count)
        place = {row.channel: index for index, row in enumerate(self.rows)}
        values = np.full((3, len(self._wanted), count), np.nan)
        spot_rows = []
        for row, channel in enumerate(self._wanted):
            if channel in place and channel.quantity not in ANGLES:
                at = place[channel]
                values[:, row] = stored.minimum[at], stored.mean[at], stored.maximum[at]
            else:
                spot_rows.append(row)
        filled = np.flatnonzero(np.isfinite(stored.mean).any(axis=0))
        if spot_rows and len(filled):
            for group in np.array_split(filled, min(_SPOT_READINGS, len(filled))):
                reading = self._spot_reading(first + int(group[0]) * step)
                values[:, np.array(spot_rows)[:, None], group] = reading[spot_rows, None]
        return Bins(*values)

    def _spot_reading(self, after: datetime) -> NDArray[np.float32]:
        """Each channel's first value in the first window that starts at or after a time."""
        started = overview.next_window(self._db, self.rows, after) or after
        start = self._source.grid.frame_at(started)
        values = self.read(range(start, start + WINDOW_FRAMES)).values
        return np.asarray(values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)])


def _around_its_mean(degrees: NDArray[np.float32]) -> NDArray[np.float32]:
    """An angle within half a turn of its circular mean, so that one near 180 does not jump."""
    radians = np.radians(degrees[:: len(degrees) // 1000 + 1])
    mean = np.degrees(np.arctan2(np.nansum(np.sin(radians)), np.nansum(np.cos(radians))))
    return np.asarray((degrees - mean + 180) % 360 - 180 + mean, np.float32)


def _binned(samples: Recording, step: int) -> Bins:
    values = samples.values.reshape(len(samples.channels), -1, step)
    counts = np.count_nonzero(~np.isnan(values), axis=2)
    mean = np.nansum(values, axis=2, dtype=np.float64) / np.where(counts, counts, np.nan)
    low, high = (each.reduce(values, axis=2).astype(np.float64) for each in (np.fmin, np.fmax))
    angles = samples.rows(*ANGLES)
    # An angle that wraps within a bin has no mean there, so its first value stands for the bin.
    wraps = high[angles] - low[angles] > 180
    for each in (low, mean, high):
        each[angles] = np.where(wraps, values[angles, :, 0], each[angles])
    return Bins(low, mean, high)


def _spoilt(
    wanted: Sequence[Channel], spans: Sequence[BadSpan], frames: range, step: int, reader: _Reader
) -> NDArray[np.bool_]:
    """(channels, bins): where a channel, or one that it is worked out from, has bad data."""
    stored = {row.channel for row in reader.rows}
    rows_of = defaultdict(list)
    for row, channel in enumerate(wanted):
        parts = [channel] if channel in stored else [c for c in stored if c.pmu == channel.pmu]
        for part in (*parts, reader.references.get(channel)):
            rows_of[part].append(row)
    spoilt = np.zeros((len(wanted), len(frames) // step), bool)
    for span in spans:
        low, high = ((frame - frames.start) // step for frame in (span.start, span.stop))
        spoilt[rows_of[span.channel], low:high] = True
    return spoilt


def _charts(
    wanted: Sequence[Channel], bins: Bins, spoilt: NDArray[np.bool_], reference: str | None
) -> list[Chart]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a row of NaN
        lows = np.nanmin(np.where(spoilt, np.nan, bins.minimum), axis=1)
        highs = np.nanmax(np.where(spoilt, np.nan, bins.maximum), axis=1)
        levels = np.nan_to_num(np.nanquantile(bins.mean, 0.9, axis=1))
    alike = defaultdict(list)
    for row, channel in enumerate(wanted):
        alike[channel.quantity, channel.unit].append(row)
    charts = []
    for quantity, unit in sorted(alike, key=lambda key: list(traces.TITLES).index(key[0])):
        rows = alike[quantity, unit]
        names = dict(zip(rows, traces.names([wanted[row] for row in rows]), strict=True))
        title = traces.TITLES[quantity] + (
            f" from {reference}" if reference and quantity in ANGLES else ""
        )
        groups = [rows]
        if quantity == Quantity.VOLTAGE_MAGNITUDE and levels[rows].any():
            known = np.where(levels[rows] > 0, levels[rows], levels[rows].max())
            groups = [[rows[at] for at in own] for own in traces.by_level(known.tolist())]
        for own in groups:
            limits = _limits(lows[own], highs[own], bins.mean[own])
            factor, shown = prefixed(max(map(abs, limits)), unit)
            scaled = (each / factor for each in (bins.minimum, bins.mean, bins.maximum))
            low, mean, high = scaled
            lines = [Line(names[row], wanted[row], low[row], mean[row], high[row]) for row in own]
            charts.append(Chart(title, shown, lines, (limits[0] / factor, limits[1] / factor)))
    return charts


def _limits(
    lows: NDArray[np.float64], highs: NDArray[np.float64], means: NDArray[np.float64]
) -> tuple[float, float]:
    """The range of the good data; where there is none, that of whatever there is."""
    for low, high in ((lows, highs), (means, means)):
        if np.isfinite(low).any():
            return float(np.nanmin(low)), float(np.nanmax(high))
    return 0.0, 0.0
