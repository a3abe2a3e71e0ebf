"""Takes folders of clips into the catalog, labels and analyses them, and gives one summary."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from catalog import readers
from catalog.db.models.clips import Clip
from catalog.domain.errors import InputError
from catalog.readers.archives import UnpackedArchive
from catalog.readers.reading import ReadOptions
from catalog.samples import clips, sources
from catalog.samples.clips import storing
from catalog.samples.clips.storing import ClipFile
from catalog.samples.ingest import Stored
from pmucat import terminal
from pmucat.loading.folders import FileTally, SharedNotes, bulleted, options_by_file, source_pmus
from pmucat.services import session

#: A new source takes the commonest rate among this many of its clips.
_RATES_COMPARED = 15
_SHOWN_CLIPS = 20


@dataclass
class _Progress:
    """What has become of the clips so far."""

    clips: list[Clip] = field(default_factory=list)
    changed: int = 0
    stored: list[Stored] = field(default_factory=list)
    notes: SharedNotes = field(default_factory=SharedNotes)


def ingest_clips(
    paths: Sequence[Path],
    source: str,
    options: ReadOptions,
    *,
    label_by_folder: bool = False,
    analyze: bool = True,
) -> list[Stored]:
    """Store each file, and each file in an archive, as a clip in a transaction of its own."""
    if options.start:
        terminal.say("--start was not used: clips without a date get their own places in 1970.")
    tally, done = FileTally(paths), _Progress()
    _store_all(dict(_clip_files(tally)), source, options.for_clips(), tally, done)
    tally.tell_passed_over()
    if done.clips:
        terminal.say(bulleted(_summary(done), done.notes.lines(len(done.clips))))
        _conclude(source, done, label_by_folder, analyze)
    tally.conclude()
    return done.stored


def _clip_files(tally: FileTally) -> Iterator[tuple[ClipFile, UnpackedArchive | None]]:
    for path in tally.files:
        with tally.attempt(path, counts=False):
            if readers.format_of(path) is not readers.ARCHIVES:
                yield _clip_file(path, path), None
                continue
            unpacked = UnpackedArchive(path)
            tally.unread += unpacked.passed_over
            for member in unpacked.members:
                yield _clip_file(member, unpacked.origin(member)), unpacked


def _clip_file(path: Path, known_as: Path) -> ClipFile:
    # A link is not followed, since the folder that holds it may be its label.
    full_path = known_as.parent.resolve() / known_as.name
    return ClipFile(path, *(terminal.printable(os.path.normpath(p)) for p in (known_as, full_path)))


def _store_all(
    files: dict[ClipFile, UnpackedArchive | None],
    source: str,
    options: ReadOptions,
    tally: FileTally,
    done: _Progress,
) -> None:
    paths = [file.path for file in files]
    options = replace(options, source_rate=_source_rate(source, paths, options))
    by_file = options_by_file(paths, options, source_pmus(source))
    taken = {file.full_path for file in files}
    with terminal.progress() as progress:
        for number, (file, unpacked) in enumerate(files.items()):
            progress(f"Storing {len(files):,} clips", number / len(files))
            with tally.attempt(Path(file.record)), ExitStack() as stack:
                if unpacked:
                    stack.enter_context(unpacked.naming())
                own = by_file[file.path]
                with session() as db:
                    found = storing.store(
                        db, source, file, readers.read(file.path, own), own, taken
                    )
                tally.count(file.path, int(found is not None))
                if found:
                    clip, stored, notes = found
                    taken.add(clip.full_path)
                    done.clips.append(clip)
                    done.stored += stored
                    done.changed += any(each.added or each.replaced for each in stored)
                    done.notes.add(file.record, notes)


def _source_rate(source: str, paths: Sequence[Path], options: ReadOptions) -> Fraction | None:
    with session() as db:
        if known := sources.find(db, source):
            return known.grid.rate
    rates: Counter[Fraction] = Counter()
    for path in paths[:: len(paths) // _RATES_COMPARED + 1]:
        with suppress(InputError):  # reported when the file is stored
            rates.update(reading.rate for reading in readers.read(path, options))
    return max(rates, key=lambda rate: (rates[rate], rate), default=None)


def _summary(done: _Progress) -> str:
    count, undated = len(done.clips), sum(not clip.dated for clip in done.clips)
    if not done.changed:
        return f"{_clips(count)} already stored; nothing changed."
    samples = sum(each.added + each.replaced for each in done.stored)
    pmus = {pmu for clip in done.clips for pmu in clip.pmus}
    return (
        f"{_clips(done.changed)} stored ({samples:,} samples of {len(pmus):,} "
        + ("PMU)" if len(pmus) == 1 else "PMUs)")
        + (f", {count - done.changed:,} already there." if count > done.changed else ".")
        + (f" {undated:,} without a date lie in 1970: see report.clips." if undated else "")
    )


def _clips(count: int) -> str:
    return f"{count:,} clip{'s' * (count != 1)}"


def _conclude(source_name: str, done: _Progress, label_by_folder: bool, analyze: bool) -> None:
    from catalog.curation import log_rows
    from pmucat.waiting import run_job
    from workers.actions import curation

    with session() as db:
        source = sources.named(db, source_name)
        clips.forget_gaps(db, source)
    if label_by_folder:
        with session() as db:
            rows = clips.folder_labels(db, source, {clip.full_path for clip in done.clips})
            curation.import_log(db, source, rows, "folders")
        counts = Counter(row.label for row in rows)
        listed = ", ".join(f"{label} {count:,}" for label, count in sorted(counts.items()))
        terminal.say(f"Labelled by folder: {listed}.")
    if not analyze:
        return
    run_job("analyze", source_name)
    run_job("recluster", source_name)
    records = {clip.record for clip in done.clips}
    with session() as db:
        empty = [row for row in log_rows.empty_clips(db, source) if row[0] in records]
    if empty:
        shown = [f"{record} ({label})" for record, label in empty[:_SHOWN_CLIPS]]
        more = ["The rest are in report.log_rows."] if len(empty) > _SHOWN_CLIPS else []
        heading = f"No event was detected in {len(empty):,} of the labelled clips:"
        terminal.say(bulleted(heading, [*shown, *more]))
