"""Names PMUs after their files or folders, where each file holds one PMU and does not name it."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND
from catalog.domain.vocabulary import Quantity
from catalog.readers.reading import Batch, PathPart, Reading, ReadOptions, with_channels

#: Files are compared by their first rows, and no more of them than this are opened for it.
_MOST_COMPARED = 48
_COMPARED_ROWS = 20_000
_LARGEST_LOG_BYTES = 2**20
_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d"
    r"(?:[T_ -]?[0-2]\d(?:[-_.:h]?[0-5]\d){0,2}(?:\.\d+)?Z?)?|1\d{9}(?:\d{3})*)(?!\d)"
)
_FILLER = re.compile(r"(?i)raw|data|export(ed)?|recording|measurements?|phasors?")
_COUNTER = re.compile(r"(?i)(e|ev|event|day|hour|run|case|part|rec|record|clip|test|trial)?\d*")


@dataclass(frozen=True, eq=False)
class _Opening:
    """A file's first rows."""

    path: Path
    rows: Batch
    period_ns: float
    is_dated: bool


def from_path(path: Path, part: PathPart) -> str:
    """The name of the file or its folder, without endings, dates and words such as `data`."""
    text = _stem(path) if part == "file" else path.absolute().parent.name
    return "_".join(_words(text)) or text


def as_one_pmu(reading: Reading, pmu: str) -> Reading:
    """A reading of one PMU under another name. One of several PMUs is left as it is."""
    channels = [column.channel for column in reading.columns if column.channel]
    if len({channel.pmu for channel in channels}) > 1:
        return reading
    return with_channels(reading, {channel: replace(channel, pmu=pmu) for channel in channels})


def options_by_file(
    files: Sequence[Path], options: ReadOptions, known_pmus: Collection[str] = ()
) -> tuple[dict[Path, ReadOptions], list[str]]:
    """How to read each file, and what the user should be told.

    Files that give other values for the same channels and times are of different devices. So are
    those that are named after a PMU that the source already has.
    """
    names: Mapping[Path, str] = {}
    if options.pmu_is_default and not options.pmu_from and options.pmu not in known_pmus:
        names = _known_names(files, known_pmus)
        if len(names) < len(files) > 1 and not options.replace:
            names = {**_names_of_simultaneous(files, options), **names}
    by_file = {
        path: replace(options, pmu=names[path], pmu_is_default=False) if path in names else options
        for path in files
    }
    counts = Counter(names.values())
    # A name that only one file has may be that of a log or a map beside the recordings.
    single = [path for path, name in names.items() if counts[name] == 1][:_MOST_COMPARED]
    pmus = sorted(
        set(counts) - {names[path] for path in single if not _is_recording(path, options)}
    )
    shown = ", ".join(pmus[:8]) + (f" and {len(pmus) - 8} more" if len(pmus) > 8 else "")
    note = f"Where a file does not name its PMU, its path does: {shown}. See --pmu and --pmu-from."
    return by_file, [note] if names else []


def _is_recording(path: Path, options: ReadOptions) -> bool:
    try:
        return path.stat().st_size > _LARGEST_LOG_BYTES or any(readers.read(path, options))
    except (InputError, OSError):
        return False


def _stem(path: Path) -> str:
    suffixes = {suffix for form in readers.FORMATS for suffix in form.suffixes}
    while path.suffix.lower() in suffixes:
        path = path.with_suffix("")
    return path.name


def _words(text: str) -> list[str]:
    words = re.split(r"[_ ]+", _DATE.sub("_", text))
    return [w for word in words if (w := word.strip("-.")) and not _FILLER.fullmatch(w)]


def _known_names(files: Sequence[Path], known_pmus: Collection[str]) -> dict[Path, str]:
    names = {}
    for path in files if known_pmus else ():
        # A short word, such as the 1 of day_1, names a PMU only if it is all of the name.
        words = [word for word in _words(_stem(path)) if len(word) > 2]
        spellings = (from_path(path, "file"), from_path(path, "folder"), *words)
        if name := next((each for each in spellings if each in known_pmus), None):
            names[path] = name
    return names


def _names_of_simultaneous(files: Sequence[Path], options: ReadOptions) -> dict[Path, str]:
    openings = _openings(files, options)
    pairs = [(a, b) for a, b in combinations(openings, 2) if _are_different_devices(a, b)]
    if not pairs:
        return {}
    first, second = pairs[0]
    if not first.is_dated:
        raise InputError(
            f"{first.path} and {second.path} have no dates, and --start would put both at one "
            "time. If they are separate recordings, give --clips. If they are different PMUs, "
            "give --pmu-from file or --pmu-from folder. Nothing was stored."
        )
    if options.is_clip and _share_a_made_up_date(openings):
        return {}
    paths = [(a.path, b.path) for a, b in pairs]
    for names in (_names_by_file(files, paths), {f: from_path(f, "folder") for f in files}):
        if all(names[a] != names[b] for a, b in paths):
            return names
    return {}


def _openings(files: Sequence[Path], options: ReadOptions) -> list[_Opening]:
    """Of the files without a PMU's name. Those whose paths give the same date are tried first."""
    by_date = defaultdict(list)
    for path in files:
        by_date[tuple(_DATE.findall(str(path)))].append(path)
    ordered = [path for group in sorted(by_date.values(), key=len, reverse=True) for path in group]
    openings: list[_Opening] = []
    for path in ordered[:_MOST_COMPARED]:
        try:
            reading = next(readers.read(path, options), None)
            rows = next(iter(reading.batches), None) if reading else None
        except InputError:
            continue  # reported when the file is read in earnest
        if reading is None or rows is None:
            continue
        names_itself = all(channel.pmu != options.pmu for channel in rows.channels)
        if names_itself or (options.is_clip and not reading.is_dated):
            break
        first = Batch(
            rows.channels, rows.times_ns[:_COMPARED_ROWS], rows.values[:, :_COMPARED_ROWS].copy()
        )
        openings.append(
            _Opening(path, first, float(NS_PER_SECOND / reading.rate), reading.is_dated)
        )
    return openings


def _are_different_devices(first: _Opening, second: _Opening) -> bool:
    """Whether many of the values that both give for one channel and frame differ.

    Not all need to, since neighbours share their frequency.
    """
    a, b = first.rows, second.rows
    if a.times_ns.max() < b.times_ns.min() or b.times_ns.max() < a.times_ns.min():
        return False
    frames = (np.rint((each.times_ns - a.times_ns[0]) / float(first.period_ns)) for each in (a, b))
    _, in_a, in_b = np.intersect1d(*frames, return_indices=True)
    differing = compared = 0
    for row, channel in enumerate(a.channels):
        if channel.quantity is not Quantity.OTHER and channel in b.channels:
            ours, theirs = a.values[row, in_a], b.values[b.channels.index(channel), in_b]
            both = np.isfinite(ours) & np.isfinite(theirs)
            differing += int((both & ~np.isclose(ours, theirs, rtol=1e-6, atol=0)).sum())
            compared += int(both.sum())
    # Exports that only touch, sharing a frame or two, are of one device.
    overlap = len(in_a) / min(len(a.times_ns), len(b.times_ns))
    return bool(4 * differing > compared and overlap > 0.1)


def _share_a_made_up_date(openings: Sequence[_Opening]) -> bool:
    """Simulated clips often all start at one round time."""
    starts = {int(opening.rows.times_ns.min()) for opening in openings}
    folders = {opening.path.parent for opening in openings}
    is_round = min(starts) % (60 * NS_PER_SECOND) == 0
    return len(starts) == 1 and (is_round or 1 < len(folders) < len(openings))


def _names_by_file(files: Sequence[Path], pairs: Sequence[tuple[Path, Path]]) -> dict[Path, str]:
    """Without the word that counts the recordings, as `e08` does in `e08_north`."""
    words = {path: _words(_stem(path)) for path in files}
    lengths = {len(words[path]) for pair in pairs for path in pair}
    if len(lengths) == 1:
        alike = [own for own in words.values() if len(own) in lengths]
        for place in reversed(range(min(lengths))):
            spellings = {own[place] for own in alike}
            is_counter = len(spellings) > 1 and all(map(_COUNTER.fullmatch, spellings))
            if is_counter and all(words[a][place] == words[b][place] for a, b in pairs):
                for own in alike:
                    del own[place]
    return {path: "_".join(own) or _stem(path) for path, own in words.items()}
