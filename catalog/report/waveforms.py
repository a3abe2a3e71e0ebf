"""An event's waveform: the signature that it keeps, or the samples around it as received."""

from itertools import islice
from pathlib import Path

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.files import whole_file
from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.events import signatures
from catalog.report import comtrade_writer, export
from catalog.report.query import Answer
from catalog.samples import sources, windows

#: Samples as received reach this far to each side of an event.
MARGIN_S = 10.0
#: They are cut short at this many, so that an event of hours cannot fill the memory.
MOST_SAMPLES = 20_000_000
_COMTRADE = (".cfg", ".cff")
_TIMESTAMPTZ, _REAL = 1184, 700
_PAGE_ROWS = 500


def _find(db: Session, event_id: int) -> tuple[Event, Source]:
    if not 0 < event_id <= LARGEST_ID or (event := db.get(Event, event_id)) is None:
        raise NotFoundError.event(event_id)
    return event, db.get_one(Source, event.source_id)


def signature(db: Session, event_id: int) -> Signature:
    for _, found in signatures.load(db, _find(db, event_id)[1], [event_id]):
        return found
    raise NotFoundError(f"Event {event_id} has no waveform.")


def received(db: Session, event_id: int) -> Recording:
    """Unscreened samples of every channel, over the event's whole length."""
    event, source = _find(db, event_id)
    channels, margin = sources.channels(db, source), round(MARGIN_S * source.grid.rate)
    start = event.onset_frame - margin
    stop = min(source.grid.frame_at(event.ended) + margin, start + MOST_SAMPLES // len(channels))
    recording = windows.load(db, source, start, stop, channels).trimmed()
    if not recording.length:
        raise NotFoundError(f"The samples of event {event_id} have expired. Its signature is kept.")
    return recording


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


def write(recording: Recording, path: Path) -> None:
    """As COMTRADE, or in any format of `export`."""
    if path.suffix.lower() not in (*_COMTRADE, *export.FORMATS):
        raise InputError(
            f"{path.name} names no format. End it with {', '.join((*export.FORMATS, *_COMTRADE))}."
        )
    if path.suffix.lower() not in _COMTRADE:
        export.write(as_answer(recording), path)
        return
    with whole_file(path) as partial:
        comtrade_writer.write(recording, partial)
        if path.suffix.lower() == ".cfg":
            ending = ".DAT" if path.suffix.isupper() else ".dat"
            partial.with_suffix(ending).replace(path.with_suffix(ending))
