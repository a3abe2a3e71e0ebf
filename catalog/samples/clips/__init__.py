"""Where a source's clips lie in time, and which clip a log's row names."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from sqlalchemy import ARRAY, BigInteger, any_, delete, func, literal, select
from sqlalchemy.orm import Session

from catalog.db.models.clips import Clip
from catalog.db.models.measurements import ChannelRow, QualitySpan, Source
from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import NS_PER_SECOND
from catalog.events import blocks

_MINUTE_NS = 60 * NS_PER_SECOND


def every(db: Session, source: Source) -> list[Clip]:
    query = select(Clip).where(Clip.source_id == source.source_id)
    return list(db.scalars(query.order_by(Clip.start_frame, Clip.record)))


def next_free_frame(db: Session, source: Source) -> int:
    """Where the next undated clip starts, counting on from the start of 1970.

    It gets a block of its own, outside the context of other clips' blocks. It starts on a
    whole minute, so that the seconds of an event's time are those into the clip.
    """
    layout, grid = blocks.layout(source), source.grid
    undated = (Clip.source_id == source.source_id) & ~Clip.dated
    last_stop = db.scalar(select(func.max(Clip.stop_frame)).where(undated))
    block = 0 if last_stop is None else layout.start_of(last_stop + layout.context) + layout.size
    minute = math.ceil(grid.time_ns(block + layout.context) / _MINUTE_NS)
    return grid.frame_at_ns(minute * _MINUTE_NS)


def forget_gaps(db: Session, source: Source) -> None:
    """The time from the end of one clip to the start of another is not missing data."""
    own = Clip.source_id == source.source_id
    # As values, not subqueries: a table that has just been filled has no statistics, and the
    # planner would then compare every span with every pair of clips.
    starts, stops = (
        any_(literal(list(db.scalars(select(column).where(own))), ARRAY(BigInteger)))
        for column in (Clip.start_frame, Clip.stop_frame)
    )
    channels = select(ChannelRow.channel_id).where(ChannelRow.source_id == source.source_id)
    db.execute(
        delete(QualitySpan).where(
            QualitySpan.channel_id.in_(channels),
            QualitySpan.kind == "missing",
            QualitySpan.start_frame == stops,
            QualitySpan.stop_frame == starts,
        )
    )


def _row_for(source: Source, clip: Clip, row: LoggedEvent) -> LoggedEvent:
    """A log's row, made to stand for a clip's main event."""
    start_ns, stop_ns = map(source.grid.time_ns, (clip.start_frame, clip.stop_frame))
    return replace(row, time_ns=start_ns, until_ns=stop_ns, record=clip.record, resolution_s=0.0)


def resolve(
    db: Session, source: Source, logged: Sequence[LoggedEvent], say: Callable[[str], None]
) -> list[LoggedEvent]:
    """The same rows, with the span and the path of its clip in each that names a file.

    A row gives any ending of the path, with or without the suffix, or the folder of clips that
    overlap. Rows that name no clip of this source are left out, and `say` is told.
    """
    if all(row.record is None for row in logged):
        return list(logged)
    named: defaultdict[str, list[Clip]] = defaultdict(list)
    for clip in every(db, source):
        for name in _names(clip):
            named[name].append(clip)
    rows = [row if row.record is None else _resolved(source, row, named) for row in logged]
    unknown = [row for row in rows if row.record is not None and row.until_ns is None]
    if unknown:
        lack = (
            f"{len(unknown):,} of the log's {len(rows):,} rows name no clip of source "
            f"{source.name!r}, such as {unknown[0].record!r} in line {unknown[0].line}."
        )
        if len(unknown) == len(rows):
            raise InputError(f"{lack} Ingest the files with --clips first.")
        say(f"{lack} They were left out.")
    return [row for row in rows if row.record is None or row.until_ns is not None]


def _resolved(source: Source, row: LoggedEvent, named: dict[str, list[Clip]]) -> LoggedEvent:
    parts = _parts(row.record or "")
    # The log may have been written on another machine, with other folders above the clips.
    endings = ("/".join(parts[first:]) for first in range(len(parts)))
    found = next(filter(None, map(named.get, endings)), None)
    if not found:
        return row
    if max(clip.start_frame for clip in found) >= min(clip.stop_frame for clip in found):
        raise InputError(
            f"Line {row.line} of the log names {row.record!r}, which could be {found[0].record} "
            f"or {found[-1].record}. Give the file with its folder."
        )
    return _row_for(source, found[0], row)


def _parts(path: str) -> list[str]:
    return [part for part in path.casefold().replace("\\", "/").split("/") if part.strip(". ")]


def _names(clip: Clip) -> Iterable[str]:
    *folders, file = _parts(clip.full_path)
    stem = PurePosixPath(file).stem
    spellings = {file, stem, PurePosixPath(stem).stem, f"{stem}.dat"}
    paths = [folders, *([*folders, spelling] for spelling in spellings)]
    return {"/".join(path[first:]) for path in paths for first in range(len(path))}


def folder_labels(
    db: Session, source: Source, full_paths: Collection[str] | None = None
) -> list[LoggedEvent]:
    """A row for each of these clips, or of all, with the name of its folder as the label.

    Clips that overlap share a row. Where each folder holds one such set, as in
    `fault/2024-03-01/north.csv`, the folder above it gives the label.
    """
    chosen = [c for c in every(db, source) if full_paths is None or c.full_path in full_paths]
    if not chosen:
        raise InputError(f"Source {source.name!r} has no clips. Ingest them with --clips.")
    by_folder: defaultdict[Path, list[LoggedEvent]] = defaultdict(list)
    for clip in chosen:
        rows = by_folder[Path(clip.full_path).parent]
        row = _row_for(source, clip, LoggedEvent(0, ""))
        if rows and row.time_ns < (until_ns := rows[-1].until_ns or 0):
            rows[-1] = replace(rows[-1], until_ns=max(until_ns, row.until_ns or 0))
        else:
            rows.append(row)
    are_sets = len(chosen) > len(by_folder) == sum(map(len, by_folder.values()))
    goes_up = are_sets and 1 < len({folder.parent for folder in by_folder}) < len(by_folder)
    return [
        replace(row, label=(folder.parent if goes_up else folder).name)
        for folder, rows in by_folder.items()
        for row in rows
    ]
