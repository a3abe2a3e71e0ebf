"""Reads C37.118 from files: raw streams, and pcap and pcapng captures."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.readers import NotARecordingError
from catalog.readers.c37118 import data
from catalog.readers.c37118.configuration import Configuration
from catalog.readers.c37118.scan import Scan, Sender
from catalog.readers.c37118.stream import Description
from catalog.readers.reading import Batch, Column, Reading, ReadOptions

#: How far to look for a configuration that is kept in a file of its own, or in an earlier part.
_MOST_NEIGHBOURS = 50
_NEIGHBOUR_BYTES = 2 << 20

Names = Mapping[tuple[Sender, Configuration], tuple[str, ...]]


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    """One reading, of every stream in the file; a first pass finds what they are.

    A file that holds only a configuration gives none: it serves the data files beside it.
    """
    notes: list[str] = []
    known: dict[Sender, Description] = {}
    scan = Scan(path, known)
    streams = _streams(scan)
    if scan.undescribed and (known := _configurations_beside(path, scan, notes)):
        scan = Scan(path, known)
        streams = _streams(scan)
    notes += _losses(scan)
    if not streams:
        _require_configuration(path, scan)
        return
    rate = _rate(path, {each.rate for _, each in streams}, options, notes)
    names, columns = _named(tuple(it for it in streams if it[1].rate == rate), options.pmu)
    yield Reading(path.name, rate, columns, _batches(Scan(path, known), names), notes)


@lru_cache(maxsize=8)  # a live stream is read several times a second
def _named(
    streams: tuple[tuple[Sender, Configuration], ...], default_pmu: str
) -> tuple[Names, tuple[Column, ...]]:
    names = _pmu_names(streams, default_pmu)
    columns = {
        column: None
        for (_, configuration), pmus in names.items()
        for station, pmu in zip(configuration.stations, pmus, strict=True)
        for column in data.columns(station, pmu)
    }
    return names, tuple(columns)


def _streams(scan: Scan) -> list[tuple[Sender, Configuration]]:
    return list({(each.sender, each.run.description.configuration): 0 for each in scan.runs()})


def _batches(scan: Scan, names: Names) -> Iterator[Batch]:
    for found in scan.runs():
        configuration = found.run.description.configuration
        if pmus := names.get((found.sender, configuration)):
            batch = data.decode(configuration, pmus, b"".join(found.run.frames))
            yield replace(batch, progress=found.progress)


def _require_configuration(path: Path, scan: Scan) -> None:
    if scan.undescribed:
        sender, size = next(iter(scan.undescribed.items()))
        raise InputError(
            f"{path} has data frames (IDCODE {sender.idcode}, {size} bytes) but no configuration "
            "frame that describes them. Put a file with that frame in the same folder, or record "
            "the stream from the start of its connection."
        )
    from_capture = any(sender.address for sender in scan.descriptions)
    if not scan.descriptions or from_capture or scan.skipped_bytes:
        raise NotARecordingError(
            f"{path} holds no C37.118 data frame with a sound checksum. "
            "Check that it was recorded from a PMU's side of a stream."
        )


def _losses(scan: Scan) -> Iterator[str]:
    if scan.skipped_bytes:
        yield f"Skipped {scan.skipped_bytes:,} bytes of damaged or incomplete frames."
    if scan.unreadable:
        yield f"Skipped {scan.unreadable:,} data frames that fit no configuration."


def _configurations_beside(path: Path, scan: Scan, notes: list[str]) -> dict[Sender, Description]:
    """For each stream that lacks one, the configuration that the neighbouring files agree on."""
    fitting: dict[Sender, dict[Configuration, tuple[Path, Description]]] = defaultdict(dict)
    neighbours = sorted(each for each in path.parent.iterdir() if each != path and each.is_file())
    neighbours.sort(key=lambda each: each.suffix != path.suffix)
    for neighbour in neighbours[:_MOST_NEIGHBOURS]:
        other = Scan(neighbour, {})
        with suppress(InputError, OSError):
            list(other.runs(_NEIGHBOUR_BYTES))
        for sender, description in other.descriptions.items():
            if scan.undescribed.get(sender) == description.configuration.frame_bytes:
                fitting[sender].setdefault(description.configuration, (neighbour, description))
    known = {}
    for sender, candidates in fitting.items():
        (neighbour, known[sender]), *others = candidates.values()
        if others:
            raise InputError(
                f"{path} has no configuration frame, and {neighbour.name} and {others[0][0].name} "
                "hold different ones that fit it. Put it in a folder with only the right one."
            )
        notes.append(f"The configuration of stream {sender.idcode} is that of {neighbour.name}.")
    return known


def _rate(path: Path, rates: set[Fraction], options: ReadOptions, notes: list[str]) -> Fraction:
    if len(rates) == 1:
        return rates.pop()
    listed = " and ".join(f"{float(rate):g}" for rate in sorted(rates))
    if (wanted := options.rate or options.source_rate) is None or wanted not in rates:
        raise InputError(
            f"{path} has streams at {listed} frames a second, and a source has one rate. "
            "Choose with --rate, once for each source."
        )
    notes.append(
        f"Of the streams at {listed} frames a second, those at {float(wanted):g} were read."
    )
    return wanted


def _pmu_names(streams: Sequence[tuple[Sender, Configuration]], default: str) -> Names:
    """A station's name, with the first thing that tells it from its namesakes, if it has any."""
    identities = {stream: list(_identities(*stream, default)) for stream in streams}
    namesakes = defaultdict(set)
    for name, marks in chain.from_iterable(identities.values()):
        namesakes[name].add(marks)

    def told_apart(name: str, marks: tuple[str, ...]) -> str:
        others = namesakes[name] - {marks}
        telling = (mark for n, mark in enumerate(marks) if all(o[n] != mark for o in others))
        return f"{name} ({next(telling, ' '.join(marks))})" if others else name

    return {key: tuple(told_apart(*each) for each in listed) for key, listed in identities.items()}


def _identities(
    sender: Sender, configuration: Configuration, default: str
) -> Iterator[tuple[str, tuple[str, ...]]]:
    seen: Counter[tuple[str, int]] = Counter()
    for station in configuration.stations:
        seen[station.name, station.idcode] += 1
        repeat = seen[station.name, station.idcode]
        yield station.name or default, (str(station.idcode), sender.address, f"#{repeat}")
