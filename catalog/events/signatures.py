"""Storing and loading the waveforms that events keep."""

import hashlib
import json
from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from catalog.db.models.events import Event, SignatureRow
from catalog.db.models.measurements import Source
from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity

#: Signatures fetched by one query. One of a very wide source is about a megabyte.
_PAGE = 100


def to_row(event_id: int, signature: Signature) -> dict[str, object]:
    """The columns of a `SignatureRow`."""
    signals = signature.signals
    channels = [[c.pmu, c.name, c.quantity.value, c.phase, c.unit] for c in signals.channels]
    noise = signature.noise.tolist()
    samples = signals.values.astype("<f4").tobytes()
    described = json.dumps([int(signals.start), int(signature.onset), channels, noise]).encode()
    return {
        "event_id": event_id,
        "start_frame": int(signals.start),
        "channels": channels,
        "noise": noise,
        "samples": samples,
        "digest": hashlib.sha256(described + samples).digest(),
    }


def load(db: Session, source: Source, event_ids: Sequence[int]) -> Iterator[tuple[int, Signature]]:
    """Each event's id and signature, in the order given, a page at a time."""
    grid = source.grid
    for first in range(0, len(event_ids), _PAGE):
        page = [int(event_id) for event_id in event_ids[first : first + _PAGE]]
        query = select(SignatureRow.__table__, Event.onset_frame).join(Event)
        rows = {row.event_id: row for row in db.execute(query.where(Event.event_id.in_(page)))}
        for row in (rows[event_id] for event_id in page if event_id in rows):
            channels = tuple(
                Channel(pmu, name, Quantity(quantity), phase, unit)
                for pmu, name, quantity, phase, unit in row.channels
            )
            values = np.frombuffer(row.samples, "<f4").reshape(len(channels), -1).copy()
            signals = Recording(grid, row.start_frame, channels, values)
            yield row.event_id, Signature(signals, row.onset_frame, np.array(row.noise, np.float32))
