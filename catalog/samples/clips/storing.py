"""Stores one file as a clip: at its own date, or at the next free place in 1970."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from catalog.db.models.clips import Clip
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.events import blocks
from catalog.readers.reading import PathPart, Reading, ReadOptions
from catalog.samples import clips, ingest, sources
from catalog.samples.clips import conforming
from catalog.samples.ingest import Stored, placement

#: A clip is held in memory: this is an hour of 200 channels at 120 frames a second.
MOST_SAMPLES = 100_000_000


@dataclass(frozen=True)
class ClipFile:
    """`path` is where it is read, which for a member of an archive is a temporary folder."""

    path: Path
    #: As the user knows it, and the same from the root of the file system.
    record: str
    full_path: str

    def digest(self) -> str:
        """Of its bytes, and for COMTRADE those of both of its files."""
        is_record = self.path.suffix.lower() in (".cfg", ".dat")
        halves = (self.path.with_suffix(suffix) for suffix in (".cfg", ".CFG", ".dat", ".DAT"))
        found = hashlib.sha256()
        for part in filter(Path.is_file, halves) if is_record else [self.path]:
            with part.open("rb") as file:
                found.update(hashlib.file_digest(file, "sha256").digest())
        return found.hexdigest()


def store(
    db: Session,
    source_name: str,
    file: ClipFile,
    readings: Iterable[Reading],
    options: ReadOptions,
    taken: Collection[str],
) -> tuple[Clip, list[Stored], list[str]] | None:
    """The clip, what was stored of it, and the notes on it. None if the file has no samples.

    `taken` holds the full paths of other clips, of which this one is then not a moved copy. A new
    source gets the rate `options.source_rate`, or else this clip's.
    """
    whole = [each for reading in readings if (each := _in_memory(reading)).batches]
    if not whole:
        return None
    source = _locked_source(db, source_name, whole[0], options.source_rate)
    digest = file.digest()
    clip = _earlier(db, source, file, digest, taken)
    notes: list[str] = []
    is_dated = clip.dated if clip else whole[0].is_dated
    if clip is None and is_dated and _has_same_start(db, source, whole, _first_ns(whole), digest):
        is_dated = False
        notes.append("It starts at the same time as another clip, so its date was not believed.")
    stored = None
    if is_dated:
        whole = [_conformed(db, source, reading) for reading in whole]
        stored = _store_dated(db, source, whole, clip, options, notes)
    if is_dated := stored is not None:
        frames = _frames(source, whole)
    else:
        beside = clip or _of_same_set(db, source, file, options.pmu_from)
        start = beside.start_frame if beside else clips.next_free_frame(db, source)
        shift_ns = source.grid.time_ns(start) - _first_ns(whole)
        whole = [_conformed(db, source, _moved(reading, shift_ns)) for reading in whole]
        _check_room(db, source, file, frames := _frames(source, whole))
    if stored is None:
        stored = [ingest.store(db, source_name, each, replace=options.replace) for each in whole]
    if clip is None:
        clip = Clip(source_id=source.source_id, full_path=file.full_path, record=file.record)
        db.add(clip)
    clip.digest, clip.dated = digest, is_dated
    clip.start_frame, clip.stop_frame = frames.start, frames.stop
    clip.pmus = sorted(_pmus(whole))
    db.flush()
    return clip, stored, [*notes, *(note for reading in whole for note in reading.notes)]


def _first_ns(readings: Sequence[Reading]) -> int:
    return min(int(batch.times_ns.min()) for reading in readings for batch in reading.batches)


def _frames(source: Source, readings: Sequence[Reading]) -> range:
    """From the first to the last frame that the readings are stored at."""
    ends = []
    for reading in readings:
        batches = list(reading.batches)
        shift_ns = placement.shift_onto_grid(
            source.grid, replace(reading, notes=[]), batches[0].times_ns
        )
        ends += [
            source.grid.frame_at_ns(int(end(b.times_ns)) - shift_ns)
            for b in batches
            for end in (np.min, np.max)
        ]
    return range(min(ends), max(ends) + 1)


def _store_dated(
    db: Session,
    source: Source,
    readings: Sequence[Reading],
    clip: Clip | None,
    options: ReadOptions,
    notes: list[str],
) -> list[Stored] | None:
    """None if its date cannot be believed, since it mostly contradicts its device's other clips.

    A recorder that triggers twice in a row writes records that share some cycles, and the
    phasors of those differ in their last digits.
    """
    frames = _frames(source, readings)
    query = select(Clip).where(
        Clip.source_id == source.source_id,
        func.int8range(Clip.start_frame, Clip.stop_frame).op("&&")(
            func.int8range(frames.start, frames.stop)
        ),
    )
    others = [c for c in db.scalars(query) if c is not clip and _pmus(readings) & set(c.pmus)]
    try:
        with db.begin_nested() if others else nullcontext():
            return [ingest.store(db, source.name, r, replace=options.replace) for r in readings]
    except InputError:
        if not others:
            raise
    rests = [_outside(source, reading, others) for reading in readings]
    rows = [sum(len(b.times_ns) for r in each for b in r.batches) for each in (rests, readings)]
    if 2 * rows[0] < rows[1] and clip is None:
        notes.append("Another clip has other values for its times, so its date was not believed.")
        return None
    notes.append("Where it overlaps another clip of its device, that one's samples were kept.")
    return [ingest.store(db, source.name, rest) for rest in rests if rest.batches]


def _outside(source: Source, reading: Reading, others: Sequence[Clip]) -> Reading:
    batches = []
    for batch in reading.batches:
        frames = source.grid.snap(batch.times_ns)
        inside = [(clip.start_frame <= frames) & (frames < clip.stop_frame) for clip in others]
        if (kept := ~np.any(inside, axis=0)).any():
            batches.append(
                replace(batch, times_ns=batch.times_ns[kept], values=batch.values[:, kept])
            )
    return replace(reading, batches=batches)


def _in_memory(reading: Reading) -> Reading:
    batches, samples = [], 0
    for batch in reading.batches:
        if (samples := samples + batch.values.size) > MOST_SAMPLES:
            raise InputError(
                f"{reading.name} has over {MOST_SAMPLES:,} samples, which is the limit for a clip. "
                "Ingest it without --clips."
            )
        if batch.values.size:
            batches.append(batch)
    return replace(reading, batches=batches)


def _locked_source(db: Session, name: str, reading: Reading, rate: Fraction | None) -> Source:
    known = sources.find(db, name)
    rate = known.grid.rate if known else rate or reading.rate
    keeps_its_phase = reading.is_dated and rate == reading.rate
    times_ns = next(iter(reading.batches)).times_ns if keeps_its_phase else np.zeros(1, np.int64)
    return placement.locked_source(db, name, replace(reading, rate=rate), times_ns)


def _earlier(
    db: Session, source: Source, file: ClipFile, digest: str, taken: Collection[str]
) -> Clip | None:
    """The clip from the same path, or from the same file before it was moved or copied."""
    if clip := db.get(Clip, (source.source_id, file.full_path)):
        return clip
    new = Path(file.full_path)
    alike = select(Clip).where(Clip.source_id == source.source_id, Clip.digest == digest)
    for clip in db.scalars(alike.order_by(Clip.start_frame)):
        old = Path(clip.full_path)
        if clip.full_path in taken or old.name != new.name:
            continue
        if not any(path.is_file() for path in (old, *old.parents)):  # nor an archive that holds it
            clip.full_path, clip.record = file.full_path, file.record
            return clip
        if old.parent.name == new.parent.name:
            return clip
    return None


def _pmus(readings: Sequence[Reading]) -> set[str]:
    return {c.channel.pmu for reading in readings for c in reading.columns if c.channel}


def _has_same_start(
    db: Session, source: Source, readings: Sequence[Reading], first_ns: int, digest: str
) -> bool:
    """Simulators stamp all their records alike. One device cannot start two at one instant."""
    query = select(Clip.pmus).where(
        Clip.source_id == source.source_id,
        Clip.start_frame == source.grid.frame_at_ns(first_ns),
        Clip.digest != digest,
    )
    return any(_pmus(readings) & set(pmus) for pmus in db.scalars(query))


def _of_same_set(db: Session, source: Source, file: ClipFile, part: PathPart | None) -> Clip | None:
    """Where files name PMUs, those of a folder were recorded together; and the other way round."""
    if part is None:
        return None
    path = Path(file.full_path)
    above = path.parent if part == "file" else path.parent.parent
    near = Clip.full_path.startswith(str(above), autoescape=True)
    for clip in db.scalars(
        select(Clip).where(Clip.source_id == source.source_id, ~Clip.dated, near)
    ):
        other = Path(clip.full_path)
        is_namesake = other.name == path.name and other.parent.parent == above
        if other.parent == above if part == "file" else is_namesake:
            return clip
    return None


def _moved(reading: Reading, shift_ns: int) -> Reading:
    batches = [replace(batch, times_ns=batch.times_ns + shift_ns) for batch in reading.batches]
    return replace(reading, batches=batches)


def _conformed(db: Session, source: Source, reading: Reading) -> Reading:
    if abs(reading.rate / source.grid.rate - 1) > placement.SAME_RATE:
        reading = conforming.at_rate(reading, source.grid)
    known = [row.channel for row in sources.channels(db, source)]
    return _in_memory(conforming.with_known_names(reading, known))


def _check_room(db: Session, source: Source, file: ClipFile, frames: range) -> None:
    """A clip that has grown since it was given its place must not run into the next one."""
    last = frames.stop + blocks.layout(source).context
    query = select(Clip.record).where(
        Clip.source_id == source.source_id, Clip.start_frame.between(frames.start + 1, last)
    )
    if other := db.scalar(query.limit(1)):
        raise InputError(
            f"{file.record} is too long for its place in time, which ends before {other}. "
            "Rename the file to have it stored as a new clip."
        )
