"""Takes files and tables into the catalog one by one, and tells the user what became of each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace as changed
from functools import partial
from pathlib import Path

from catalog import readers
from catalog.readers.reading import Reading, ReadOptions
from catalog.samples import sources
from catalog.samples.ingest import Stored, store
from pmucat import terminal
from pmucat.loading.folders import FileTally, bulleted, options_by_file, source_pmus
from pmucat.services import session


def ingest(
    paths: Sequence[Path], source: str, options: ReadOptions, *, replace: bool = False
) -> list[Stored]:
    """Store each file in a transaction of its own."""
    tally, results = FileTally(paths), []
    options = changed(options, replace=replace)
    for path, own in options_by_file(tally.files, options, source_pmus(source)).items():
        with tally.attempt(path):
            stored = _store(path.name, partial(readers.read, path), source, own)
            tally.count(path, len(stored))
            results += stored
    tally.conclude()
    return results


def ingest_frame(
    data_frame: object, source: str, options: ReadOptions, *, replace: bool = False
) -> list[Stored]:
    """Store a polars, pandas or Arrow table."""
    from catalog.readers.frames import read_frame

    options = changed(options, replace=replace)
    return _store(source, lambda how: [read_frame(data_frame, how)], source, options)


def _store(
    name: str, read: Callable[[ReadOptions], Iterable[Reading]], source: str, options: ReadOptions
) -> list[Stored]:
    """Store all that `read` gives in one transaction, and then say what became of it."""
    with session() as db, terminal.progress() as progress:
        known = sources.find(db, source)
        rated = changed(options, source_rate=known.grid.rate if known else None)
        show = partial(progress, name)
        done = [
            (reading, store(db, source, reading, replace=options.replace, progress=show))
            for reading in read(rated)
        ]
    for reading, stored in done:
        outcome = _outcome(stored, float(reading.rate))
        terminal.say(bulleted(f"{reading.name}: {outcome}", dict.fromkeys(reading.notes)))
    return [stored for _, stored in done]


def _outcome(stored: Stored, rate: float) -> str:
    if not stored.samples:
        return "every value in it is missing."
    if not stored.added and not stored.replaced:
        return "already stored; nothing changed."
    held = stored.samples - stored.added - stored.replaced
    return (
        f"{stored.added:,} samples stored"
        + (f", {stored.replaced:,} replaced" if stored.replaced else "")
        + (f", {held:,} already there" if held else "")
        + f" ({stored.channels} channels at {rate:.7g} frames a second, "
        + f"{terminal.cell(stored.first)} to {terminal.cell(stored.last)})."
    )
