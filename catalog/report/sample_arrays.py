"""The selected samples of a source, as arrays in order of time, all from one snapshot."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby, islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from catalog.db import connection, database
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.errors import NotFoundError
from catalog.domain.recording import NS_PER_SECOND, FrameGrid, to_ns
from catalog.domain.vocabulary import Channel, Quantity
from catalog.report import query, views
from catalog.report.selection import Selection
from catalog.samples import sources, windows
from catalog.samples.windows import WINDOW_FRAMES

#: Samples are handed on in pieces of about this many, or of one window if that is more.
PIECE_SAMPLES = 1_000_000
_SLOW_PIECE_FRAMES = 300
_NAMES_SHOWN = 20

_CHANNELS = text("""
    SELECT pmu, channel, quantity, phase, unit FROM report.channels WHERE source = :source
    ORDER BY pmu, channel
""")
_MAY_READ_TABLES = text("SELECT has_table_privilege(to_regclass('raw_windows'), 'SELECT')")


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames that hold a value: `times_us` since 1970, and `values` as (channels, frames)."""

    times_us: NDArray[np.int64]
    values: NDArray[np.float32]


@contextmanager
def selected(
    url: str, selection: Selection, pmus: Sequence[str] = (), names: Sequence[str] = ()
) -> Iterator[tuple[list[Channel], Iterator[Frames]]]:
    """The channels, by PMU and name, and their samples. Without `pmus` or `names`, of them all."""
    in_sql = views.select(url, "samples", selection)  # which also refuses what cannot apply
    with connection.explained(), database.dedicated_session(url) as db:
        db.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))
        channels = _channels(db, selection, pmus, names)
        if not channels:
            yield channels, iter(())
        elif db.scalar(_MAY_READ_TABLES):
            source = sources.named(db, selection.source or "")
            yield channels, _from_windows(db, source, channels, selection)
        else:  # the read-only role sees the `report` schema alone
            db.rollback()
            with query.ask(url, in_sql, selection.parameters) as answer:
                yield channels, _from_rows(answer.rows(), channels)


def _channels(
    db: Session, selection: Selection, pmus: Sequence[str], names: Sequence[str]
) -> list[Channel]:
    rows = db.execute(_CHANNELS, {"source": selection.source})
    found = [Channel(pmu, name, Quantity(it), phase, unit) for pmu, name, it, phase, unit in rows]
    for what, asked, known in (
        ("PMU", pmus, {channel.pmu for channel in found}),
        ("channel", names, {channel.name for channel in found}),
    ):
        if unknown := set(asked) - known:
            some = ", ".join(sorted(known)[:_NAMES_SHOWN]) + ", ..." * (len(known) > _NAMES_SHOWN)
            raise NotFoundError(
                f"Source {selection.source!r} has no {what} {min(unknown)!r}. It has: {some}."
            )
    return [
        channel
        for channel in found
        if selection.pmu in (None, channel.pmu)
        and (not pmus or channel.pmu in pmus)
        and (not names or channel.name in names)
    ]


def _from_windows(
    db: Session, source: Source, channels: Sequence[Channel], selection: Selection
) -> Iterator[Frames]:
    own = select(ChannelRow.pmu, ChannelRow.name, ChannelRow.channel_id)
    rows = db.execute(own.where(ChannelRow.source_id == source.source_id))
    known = {(pmu, name): channel_id for pmu, name, channel_id in rows}
    ids = [known[channel.pmu, channel.name] for channel in channels]
    starts = windows.occupied(db, source, ids, selection.since, selection.until)
    for span in _spans(starts, max(1, PIECE_SAMPLES // len(ids))):
        times = _times_us(source.grid, span)
        low = times.searchsorted(to_ns(selection.since) // 1000) if selection.since else 0
        high = times.searchsorted(to_ns(selection.until) // 1000) if selection.until else len(span)
        if low < high:
            values = windows.load_values(db, source, ids, span[low], span[high - 1] + 1)
            held = ~np.isnan(values).all(axis=0)
            if held.any():
                yield Frames(times[low:high][held], values if held.all() else values[:, held])


def _spans(window_starts: Iterable[int], most_frames: int) -> list[range]:
    """Neighbouring windows, joined."""
    spans: list[range] = []
    for start in window_starts:
        joins = spans and spans[-1].stop == start and len(spans[-1]) + WINDOW_FRAMES <= most_frames
        spans.append(range(spans.pop().start if joins else start, start + WINDOW_FRAMES))
    return spans


def _times_us(grid: FrameGrid, frames: range) -> NDArray[np.int64]:
    """Exactly as SQL's `frame_time` rounds: to a nanosecond, and that to a microsecond."""
    rate, step = grid.rate.numerator, NS_PER_SECOND * grid.rate.denominator
    first_ns, first_rest = divmod(frames.start * step + rate // 2, rate)
    step_ns, step_rest = divmod(step, rate)
    counts = np.arange(len(frames), dtype=np.int64 if rate * len(frames) < 2**62 else object)
    ns = first_ns + counts * step_ns + (first_rest + counts * step_rest) // rate
    return np.asarray((grid.phase_ns + ns + 500) // 1000, np.int64)


def _from_rows(rows: Iterable[query.Row], channels: Sequence[Channel]) -> Iterator[Frames]:
    """The same from the rows of `report.samples`, in order of time. This is far slower."""
    position = {(channel.pmu, channel.name): row for row, channel in enumerate(channels)}
    wanted = (row for row in rows if row[1:3] in position)
    frames = ((time, list(samples)) for time, samples in groupby(wanted, itemgetter(0)))
    while some := list(islice(frames, _SLOW_PIECE_FRAMES)):
        values = np.full((len(channels), len(some)), np.nan, np.float32)
        for column, (_, samples) in enumerate(some):
            values[[position[row[1:3]] for row in samples], column] = [row[5] for row in samples]
        yield Frames(np.array([to_ns(time) // 1000 for time, _ in some]), values)
