"""What the files of one command share: the names of their PMUs, their notes and their refusals."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from catalog import readers
from catalog.domain.errors import InputError
from catalog.readers import NotARecordingError, device_names
from catalog.readers.reading import ReadOptions
from catalog.samples import sources
from pmucat import terminal
from pmucat.services import session

#: Of messages that differ only in their files and numbers, this many are shown.
_SHOWN_ALIKE = 3
_SHOWN_FILES = 20


class FileTally:
    """A bad file does not stop the others, but fails the command once they are done."""

    def __init__(self, paths: Sequence[Path]) -> None:
        found = readers.listing(paths)
        self.files, self._named = found.files, paths
        self._tried = self._recordings = 0
        self._refusals: list[tuple[str, InputError]] = []
        self._passed_over: list[tuple[str, InputError]] = []
        self.unread = list(map(str, found.passed_over))

    @contextmanager
    def attempt(self, path: Path, *, counts: bool = True) -> Iterator[None]:
        """Without `counts`, it is a first step, which is counted as a file only if it fails."""
        self._tried += counts
        try:
            yield
        except InputError as error:
            self._tried += not counts
            is_harmless = isinstance(error, NotARecordingError) and path not in self._named
            (self._passed_over if is_harmless else self._refusals).append((str(path), error))

    def count(self, path: Path, recordings: int) -> None:
        self._recordings += recordings
        if not recordings:
            terminal.say(f"{path.name}: no samples of its own.")

    def tell_passed_over(self) -> None:
        for line in _grouped(self._passed_over):
            terminal.say(f"Passed over: {line}")
        if self.unread:
            terminal.say(
                f"Passed over, since they are not named like recordings: {_some(self.unread)}. "
                "To have one read, give its own path."
            )
        self._passed_over, self.unread = [], []

    def conclude(self) -> None:
        self.tell_passed_over()
        if self._refusals and self._tried == 1:
            raise self._refusals[0][1]
        if self._refusals:
            heading = f"{len(self._refusals):,} of {self._tried:,} files were refused:"
            raise InputError(bulleted(heading, _grouped(self._refusals)))
        if not self._recordings:
            raise InputError(f"There is no recording in {', '.join(map(str, self._named))}.")


class SharedNotes:
    """The notes on many files, with each kind of note told once."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[str, list[str]]] = {}

    def add(self, name: str, notes: Iterable[str]) -> None:
        for kind, note in {_kind(note, name): note for note in notes}.items():
            self._kinds.setdefault(kind, (note, []))[1].append(name)

    def lines(self, files: int) -> Iterator[str]:
        for note, names in self._kinds.values():
            more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
            which = "Each file" if len(names) == files else names[0] + more
            yield note if files == 1 else f"{which}: {note}"


def source_pmus(source: str) -> set[str]:
    with session() as db:
        found = sources.find(db, source)
        return {row.pmu for row in sources.channels(db, found)} if found else set()


def options_by_file(
    files: Sequence[Path], options: ReadOptions, known_pmus: Collection[str]
) -> dict[Path, ReadOptions]:
    with terminal.progress() as progress:
        progress("Comparing the files", None)
        by_file, notes = device_names.options_by_file(files, options, known_pmus)
    for note in notes:
        terminal.say(note)
    return by_file


def bulleted(heading: str, items: Iterable[object]) -> str:
    return "\n  ".join([heading, *map(str, items)])


def _kind(message: str, path: str) -> str:
    """What is left of a message without its file and its numbers."""
    return re.sub(r"[\d.,]+", "", message.replace(path, "").replace(Path(path).name, ""))


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN_FILES:,} more" if len(names) > _SHOWN_FILES else ""
    return ", ".join(names[:_SHOWN_FILES]) + more


def _grouped(errors: Sequence[tuple[str, InputError]]) -> Iterator[str]:
    kinds: dict[str, list[tuple[str, InputError]]] = {}
    for path, error in errors:
        kinds.setdefault(_kind(str(error), path), []).append((path, error))
    for alike in kinds.values():
        yield from (str(error) for _, error in alike[:_SHOWN_ALIKE])
        if rest := [path for path, _ in alike[_SHOWN_ALIKE:]]:
            yield f"The same goes for {_some(rest)}."
