"""A dry run: reads files through, and shows each different layout of columns once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import to_datetime
from catalog.readers import map_file
from catalog.readers.reading import Column, Reading, ReadOptions
from pmucat import terminal
from pmucat.loading.folders import FileTally, SharedNotes, bulleted, options_by_file

_HEADINGS = ("column", "pmu", "channel", "quantity", "phase", "unit", "conversion")


@dataclass
class _Layout:
    """The recordings that have the same columns and rate. `columns` are the first one's."""

    columns: tuple[Column, ...]
    rate: Fraction
    names: list[str] = field(default_factory=list)
    pmus: set[str] = field(default_factory=set)
    rows: int = 0
    ends_ns: list[int] = field(default_factory=list)
    notes: SharedNotes = field(default_factory=SharedNotes)


def preview(paths: Sequence[Path], options: ReadOptions, write_map: Path | None) -> None:
    tally, layouts = FileTally(paths), dict[object, _Layout]()
    by_file = options_by_file(tally.files, options, ())
    #: PMUs that are named after files are left out of a map, which serves them all.
    default_pmus = {own.pmu for own in by_file.values()}
    with terminal.progress() as progress:
        for done, (path, own) in enumerate(by_file.items()):

            def show(share: float, done: int = done, path: Path = path) -> None:
                progress(path.name, (done + share) / len(by_file))

            with tally.attempt(path):
                found = [_add(layouts, each, options, show) for each in readers.read(path, own)]
                tally.count(path, len(found))
                default_pmus.update(pmu for pmus in found if own.pmu_from for pmu in pmus)
    for layout in layouts.values():
        terminal.print_table(_HEADINGS, map(_column_row, layout.columns))
        terminal.say(bulleted(_extent(layout), layout.notes.lines(len(layout.names))))
    tally.conclude()
    if write_map:
        columns = {c.heading: c for layout in layouts.values() for c in layout.columns}
        map_file.write_map(list(columns.values()), write_map, default_pmus)
        terminal.say(f"Wrote {write_map}. Correct it, and give it with --map.")
    terminal.say("Nothing was stored.")


def _add(
    layouts: dict[object, _Layout],
    reading: Reading,
    options: ReadOptions,
    show: Callable[[float], None],
) -> set[str]:
    """Read a recording through, and count it to its layout. Returns its PMUs."""
    rows, ends_ns = 0, []
    for batch in reading.batches:
        show(batch.progress)
        rows += len(batch.times_ns)
        ends_ns += [int(batch.times_ns.min()), int(batch.times_ns.max())]
    if not rows:
        raise InputError(f"{reading.name} holds no samples.")
    channels = [column.channel for column in reading.columns if column.channel]
    pmus = {channel.pmu for channel in channels}
    # Files of one PMU each have the same layout, whatever their PMUs are called.
    shape = tuple(replace(c, pmu="") if len(pmus) == 1 else c for c in channels)
    layout = layouts.setdefault((reading.rate, shape), _Layout(reading.columns, reading.rate))
    layout.names.append(reading.name)
    layout.pmus |= pmus
    layout.rows += rows
    if reading.is_dated or not options.is_clip:
        layout.ends_ns += [min(ends_ns), max(ends_ns)]
    layout.notes.add(reading.name, reading.notes)
    return pmus


def _extent(layout: _Layout) -> str:
    name, others = layout.names[0], len(layout.names) - 1
    name += f" and {others:,} more with this layout" if others else ""
    span = "without a date"
    if layout.ends_ns:
        ends = (to_datetime(end(layout.ends_ns)) for end in (min, max))
        span = " to ".join(map(terminal.cell, ends))
    shown = {column.channel.pmu for column in layout.columns if column.channel}
    pmus = f" Their PMUs: {', '.join(sorted(layout.pmus)[:20])}." if layout.pmus - shown else ""
    return (
        f"{name}: {layout.rows:,} rows at {float(layout.rate):.7g} frames a second, {span}.{pmus}"
    )


def _column_row(column: Column) -> list[object]:
    if (channel := column.channel) is None:
        return [column.heading, None, None, f"({column.role})", None, None, None]
    scale = f"x {column.scale:g}" if column.scale != 1 else ""
    offset = f"{column.offset:+g}" if column.offset else ""
    described = (channel.pmu, channel.name, channel.quantity, channel.phase, channel.unit)
    return [column.heading, *described, f"{scale} {offset}".strip()]
