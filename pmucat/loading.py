"""Takes files and tables into the catalog one by one, and tells the user what became of each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace as changed
from functools import partial
from pathlib import Path

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import to_datetime
from catalog.readers import NotARecordingError, map_file
from catalog.readers.reading import Column, Reading, ReadOptions
from catalog.samples import sources
from catalog.samples.ingest import Stored, store
from pmucat import terminal
from pmucat.services import session


def ingest(
    paths: Sequence[Path], source: str, options: ReadOptions, *, replace: bool = False
) -> list[Stored]:
    """Store each file in a transaction of its own."""
    results: list[Stored] = []

    def take(path: Path) -> int:
        stored = _store(path.name, partial(readers.read, path), source, options, replace)
        results.extend(stored)
        return len(stored)

    _each_file(paths, take)
    return results


def ingest_frame(
    data_frame: object, source: str, options: ReadOptions, *, replace: bool = False
) -> list[Stored]:
    """Store a polars, pandas or Arrow table."""
    from catalog.readers.frames import read_frame

    return _store(source, lambda how: [read_frame(data_frame, how)], source, options, replace)


def preview(paths: Sequence[Path], options: ReadOptions, write_map: Path | None) -> None:
    """Read the files through and print how each column is understood."""
    columns: dict[str, Column] = {}

    def take(path: Path) -> int:
        count = 0
        for reading in readers.read(path, options):
            count += 1
            terminal.print_table(
                ["column", "pmu", "channel", "quantity", "phase", "unit", "conversion"],
                map(_column_row, reading.columns),
            )
            columns.update((column.heading, column) for column in reading.columns)
            _tell(reading, _extent(reading))
        return count

    _each_file(paths, take)
    if write_map:
        map_file.write_map(list(columns.values()), write_map, default_pmu=options.pmu)
        terminal.say(f"Wrote {write_map}. Correct it, and give it with --map.")
    terminal.say("Nothing was stored.")


def _store(
    name: str,
    read: Callable[[ReadOptions], Iterable[Reading]],
    source: str,
    options: ReadOptions,
    replace: bool,
) -> list[Stored]:
    """Store all that `read` gives in one transaction, and then say what became of it."""
    with session() as db, terminal.progress() as progress:
        known = sources.find(db, source)
        rated = changed(options, source_rate=known.grid.rate if known else None)
        show = partial(progress, name)
        done = [
            (reading, store(db, source, reading, replace=replace, progress=show))
            for reading in read(rated)
        ]
    for reading, stored in done:
        _tell(reading, _outcome(stored, float(reading.rate)))
    return [stored for _, stored in done]


def _each_file(paths: Sequence[Path], take: Callable[[Path], int]) -> None:
    """A bad file does not stop the others, but fails the command once they are done.

    `take` returns the number of recordings in a file.
    """
    files, taken, errors = readers.files(paths), 0, []
    for path in files:
        try:
            if not (count := take(path)):
                terminal.say(f"{path.name}: no samples of its own.")
            taken += count
        except InputError as error:
            if isinstance(error, NotARecordingError) and path not in paths:
                terminal.say(f"Passed over: {error}")
            else:
                errors.append(error)
    if errors and len(files) == 1:
        raise errors[0]
    if errors:
        raise InputError(_listed(f"{len(errors)} of {len(files)} files were refused:", errors))
    if not taken:
        raise InputError(f"There is no recording in {', '.join(map(str, paths))}.")


def _listed(heading: str, items: Iterable[object]) -> str:
    return "\n  ".join([heading, *map(str, items)])


def _tell(reading: Reading, outcome: str) -> None:
    terminal.say(_listed(f"{reading.name}: {outcome}", dict.fromkeys(reading.notes)))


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


def _extent(reading: Reading) -> str:
    rows, ends = 0, []
    with terminal.progress() as progress:
        for batch in reading.batches:
            progress(reading.name, batch.progress)
            if len(batch.times_ns):
                rows += len(batch.times_ns)
                ends += [int(batch.times_ns.min()), int(batch.times_ns.max())]
    if not rows:
        raise InputError(f"{reading.name} holds no samples.")
    first, last = (terminal.cell(to_datetime(ns)) for ns in (min(ends), max(ends)))
    return f"{rows:,} rows at {float(reading.rate):.7g} frames a second, {first} to {last}."


def _column_row(column: Column) -> list[object]:
    if (channel := column.channel) is None:
        return [column.heading, None, None, f"({column.role})", None, None, None]
    scale = f"x {column.scale:g}" if column.scale != 1 else ""
    offset = f"{column.offset:+g}" if column.offset else ""
    described = (channel.pmu, channel.name, channel.quantity, channel.phase, channel.unit)
    return [column.heading, *described, f"{scale} {offset}".strip()]
