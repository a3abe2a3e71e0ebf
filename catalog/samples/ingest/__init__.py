"""Takes a reading into the catalog: whole or not at all, and the same one twice changes nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

from sqlalchemy.orm import Session

from catalog.domain.errors import InputError
from catalog.domain.prefetch import one_ahead
from catalog.domain.vocabulary import Channel
from catalog.events import blocks
from catalog.readers.reading import Batch, Reading
from catalog.samples.ingest import placement
from catalog.samples.ingest.assembly import Assembly
from catalog.samples.ingest.merging import Merger


@dataclass(frozen=True)
class Stored:
    """What a reading held. `added` and `replaced` count the samples that changed the catalog."""

    source: str
    channels: int
    samples: int
    added: int
    replaced: int
    first: datetime
    last: datetime


def store(
    db: Session,
    source_name: str,
    reading: Reading,
    *,
    replace: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Stored:
    """Store the samples and record what must be analysed. The caller commits or rolls back."""
    batches = (batch for batch in reading.batches if len(batch.times_ns) and batch.channels)
    with one_ahead(batches) as ahead:  # decoded while the server takes the batch before
        return _store(db, source_name, reading, ahead, replace, progress)


def _store(
    db: Session,
    source_name: str,
    reading: Reading,
    batches: Iterator[Batch],
    replace: bool,
    progress: Callable[[float], None] | None,
) -> Stored:
    first = next(batches, None)
    if first is None:
        raise InputError(f"{reading.name} holds no samples.")
    source = placement.locked_source(db, source_name, reading, first.times_ns)
    shift_ns = placement.shift_onto_grid(source.grid, reading, first.times_ns)
    assembly = Assembly(source.grid, reading.name, replace)
    merger = Merger(db, source, reading.name, replace)
    ids: dict[tuple[Channel, ...], tuple[int, ...]] = {}
    for batch in chain([first], batches):
        if batch.channels not in ids:
            ids[batch.channels] = placement.channel_ids(db, source, reading, batch.channels)
        for parts in assembly.add(batch, source.grid.snap(batch.times_ns - shift_ns)):
            merger.merge(ids[parts[0].channels], parts)
        if progress:
            progress(batch.progress)
    for parts in assembly.drain():
        merger.merge(ids[parts[0].channels], parts)
    blocks.mark_changed(db, source, merger.changed)
    return Stored(
        source=source_name,
        channels=len(set(chain.from_iterable(ids))),
        samples=merger.samples,
        added=merger.added,
        replaced=merger.replaced,
        first=source.grid.time(merger.start),
        last=source.grid.time(merger.stop - 1),
    )
