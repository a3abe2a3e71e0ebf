"""Waveforms: the signature that an event keeps, and the samples of an event or of any period."""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import islice
from pathlib import Path

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.db.models.events import Event
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.files import whole_file
from catalog.domain.findings import Signature
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel
from catalog.events import signatures
from catalog.report.formats import comtrade_writer, export
from catalog.report.query import Answer
from catalog.report.selection import Selection
from catalog.samples import sources, windows

#: Samples as received reach this far to each side of an event.
MARGIN_S = 10.0
#: They are cut short at this many, so that an event of hours cannot fill the memory.
MOST_SAMPLES = 20_000_000
#: A period that is loaded whole, as for COMTRADE, holds at most this many: 1 GB.
MOST_PERIOD_SAMPLES = 250_000_000
COMTRADE = (".cfg", ".cff")
_TIMESTAMPTZ, _REAL = 1184, 700
_PAGE_ROWS = 500
_NAMES_SHOWN = 20


def _find(db: Session, event_id: int) -> tuple[Event, Source]:
    if not 0 < event_id <= LARGEST_ID or (event := db.get(Event, event_id)) is None:
        raise NotFoundError.event(event_id)
    return event, db.get_one(Source, event.source_id)


def signature(db: Session, event_id: int) -> Signature:
    for _, found in signatures.load(db, _find(db, event_id)[1], [event_id]):
        return found
    raise NotFoundError(f"Event {event_id} has no waveform.")


def received(
    db: Session,
    event_id: int,
    channels: Sequence[ChannelRow] | None = None,
    margin_s: float = MARGIN_S,
) -> Recording:
    """Unscreened samples of these channels or of all, over the event's whole length."""
    event, source = _find(db, event_id)
    channels, margin = channels or sources.channels(db, source), round(margin_s * source.grid.rate)
    start = event.onset_frame - margin
    stop = min(source.grid.frame_at(event.ended) + margin, start + MOST_SAMPLES // len(channels))
    recording = windows.load(db, source, start, stop, channels).trimmed()
    if not recording.length:
        raise NotFoundError(f"The samples of event {event_id} have expired. Its signature is kept.")
    return recording


def of_period(
    db: Session, selection: Selection, pmus: Collection[str] = (), channels: Collection[str] = ()
) -> Recording:
    """A period's samples as received, of the PMUs and channels with these names, or of all."""
    if selection.source is None:
        raise InputError("Samples come from one source at a time. Give --source.")
    source = sources.named(db, selection.source)
    rows = choose_channels(sources.channels(db, source), pmus, channels)
    first = max(filter(None, (min(_times(rows), default=None), selection.since)), default=None)
    last = max(_times(rows), default=None)
    if first is None or last is None or first > last:
        raise NotFoundError(f"Source {source.name!r} has no samples in that period.")
    grid = source.grid
    start, stop = frame_from(grid, first), grid.frame_at(last) + 1
    if selection.until:
        stop = max(start, min(stop, frame_from(grid, selection.until)))
    if (size := (stop - start) * len(rows)) > MOST_PERIOD_SAMPLES:
        raise InputError(
            f"That is {size:,} samples, and one record holds at most {MOST_PERIOD_SAMPLES:,}. "
            "Choose a shorter period or fewer PMUs, or write Parquet or CSV."
        )
    recording = windows.load(db, source, start, stop, rows).trimmed()
    if not recording.length:
        raise NotFoundError(f"Source {source.name!r} has no samples in that period.")
    return recording


def _times(rows: Sequence[ChannelRow]) -> list[datetime]:
    return [time for row in rows for time in (row.first_sample, row.last_sample) if time]


def frame_from(grid: FrameGrid, moment: datetime) -> int:
    """The first frame at or after a time."""
    frame = grid.frame_at(moment)
    return frame + (grid.time(frame) < moment)


def choose_channels(
    rows: Sequence[ChannelRow], pmus: Collection[str], names: Collection[str]
) -> list[ChannelRow]:
    """The channels of these PMUs that have one of these names or quantities. None means all."""
    require_pmus(rows, pmus)
    own = [row for row in rows if not pmus or row.pmu in pmus]
    require_channels([row.channel for row in own], names)
    return [row for row in own if not names or is_named(row.channel, names)]


def is_named(channel: Channel, names: Collection[str]) -> bool:
    """Whether `names` holds the channel's own name or its quantity. `voltage` is its magnitude."""
    return bool(
        {channel.name, channel.quantity, channel.quantity.removesuffix("_magnitude")} & set(names)
    )


def require_pmus(rows: Sequence[ChannelRow], pmus: Collection[str]) -> None:
    known = dict.fromkeys(row.pmu for row in rows)
    if unknown := [pmu for pmu in pmus if pmu not in known]:
        raise NotFoundError(f"There is no PMU {unknown[0]!r}. Choose from: {_some(known)}.")


def require_channels(channels: Sequence[Channel], names: Collection[str]) -> None:
    if unknown := [name for name in names if not any(is_named(c, [name]) for c in channels)]:
        known = dict.fromkeys([*(c.quantity for c in channels), *(c.name for c in channels)])
        raise NotFoundError(f"There is no channel {unknown[0]!r}. Choose from: {_some(known)}.")


def _some(names: Collection[str]) -> str:
    return ", ".join(islice(names, _NAMES_SHOWN)) + ", ..." * (len(names) > _NAMES_SHOWN)


def load(db: Session, event_id: int, *, raw: bool) -> Recording:
    return received(db, event_id) if raw else signature(db, event_id).signals.trimmed()


def as_answer(recording: Recording) -> Answer:
    """A `time` column, and a `PMU.channel [unit]` column for each channel."""
    names = (f"{c.pmu}.{c.name}" + (f" [{c.unit}]" if c.unit else "") for c in recording.channels)
    rows = (
        # Through text, a float32 keeps its shortest form.
        (recording.grid.time(frame), *(None if np.isnan(v) else float(str(v)) for v in values))
        for frame, values in enumerate(recording.values.T, recording.start)
    )
    types = (_TIMESTAMPTZ, *[_REAL] * len(recording.channels))
    return Answer(("time", *names), types, iter(lambda: list(islice(rows, _PAGE_ROWS)), []))


def write(recording: Recording, path: Path, zone: tzinfo = UTC) -> None:
    """As COMTRADE, or in any format of `export`."""
    if path.suffix.lower() not in (*COMTRADE, *export.FORMATS):
        raise InputError(
            f"{path.name} names no format. End it with {', '.join((*export.FORMATS, *COMTRADE))}."
        )
    if path.suffix.lower() not in COMTRADE:
        export.write(as_answer(recording), path, zone=zone)
        return
    with whole_file(path) as partial:
        comtrade_writer.write(recording, partial, zone)
        if path.suffix.lower() == ".cfg":
            ending = ".DAT" if path.suffix.isupper() else ".dat"
            partial.with_suffix(ending).replace(path.with_suffix(ending))
