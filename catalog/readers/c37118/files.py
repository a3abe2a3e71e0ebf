"""Reads C37.118 from files: raw streams, and pcap and pcapng captures."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np

from catalog.domain.errors import InputError
from catalog.domain.nominal import WIDEST_DEVIATION_HZ
from catalog.domain.vocabulary import Channel
from catalog.readers import NotARecordingError, code_pages
from catalog.readers.c37118 import data
from catalog.readers.c37118.configuration import Configuration, Hints
from catalog.readers.c37118.scan import FileScan, Sender
from catalog.readers.c37118.stream import Description
from catalog.readers.c37118.survey import Origin, StreamSurvey
from catalog.readers.c37118.time_quality import TimeQuality
from catalog.readers.reading import Batch, Reading, ReadOptions

#: How far to look for a configuration that is kept in a file of its own, or in an earlier part.
_MOST_NEIGHBOURS = 50
_NEIGHBOUR_BYTES = 2 << 20

Names = Mapping[Origin, tuple[str, ...]]


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    """One reading, of every stream in the file; a first pass finds what they are.

    A file that holds only a configuration gives none: it serves the data files beside it.
    """
    notes: list[str] = []
    known: dict[Sender, Description] = {}
    hints = Hints(options.encoding and code_pages.codec_named(options.encoding), options.rate)
    survey = StreamSurvey(scan := FileScan(path, known, hints))
    if (
        scan.undescribed
        and not scan.fault
        and (known := _configurations_beside(path, scan, hints, notes))
    ):
        survey = StreamSurvey(scan := FileScan(path, known, hints))
    notes += _losses(scan)
    if not survey.streams:
        _require_configuration(path, scan)
        return
    rates = {origin: _true_rate(path, survey, origin, options, notes) for origin in survey.streams}
    rate = _rate(path, set(rates.values()), options, notes)
    names = _pmu_names([origin for origin in rates if rates[origin] == rate], options.pmu)
    for raw in (raw for origin in names for raw in origin.configuration.undecoded):
        code_pages.check_readable(str(path), code_pages.as_utf8(raw, notes).decode())
    stations = [
        pair
        for origin, pmus in names.items()
        for pair in zip(origin.configuration.stations, pmus, strict=True)
    ]
    columns = {column: None for pair in stations for column in data.columns(*pair)}
    ((nominal_hz, _),) = Counter(station.nominal_hz for station, _ in stations).most_common(1)
    batches = _batches(FileScan(path, known, hints), survey, names, notes)
    yield Reading(path.name, rate, tuple(columns), batches, notes, nominal_hz=nominal_hz)


def read_live(path: Path, options: ReadOptions) -> Iterator[Reading]:
    """As `read`, for a listener's file of a few frames, which is too short to be judged.

    The configuration is believed, and no name or stamp refuses it.
    """
    scan = FileScan(path, {}, Hints())
    survey = StreamSurvey(scan)
    if not survey.streams:
        _require_configuration(path, scan)
        return
    notes: list[str] = []
    rate = _rate(path, {origin.configuration.rate for origin in survey.streams}, options, notes)
    names = _pmu_names(list(survey.streams), options.pmu)
    nominals = {
        column: station.nominal_hz
        for origin, pmus in names.items()
        for station, pmu in zip(origin.configuration.stations, pmus, strict=True)
        for column in data.columns(station, pmu)
    }
    floats = {c.channel: hertz for c, hertz in nominals.items() if not c.unit_is_stated}
    batches = _batches(FileScan(path, {}, Hints()), survey, names, notes)
    yield Reading(path.name, rate, tuple(nominals), (_absolute(b, floats) for b in batches), notes)


def _absolute(batch: Batch, nominal_hz: Mapping[Channel | None, int]) -> Batch:
    """A floating-point FREQ near zero is a deviation. Exactly zero is a dropout."""
    rows = [row for row, channel in enumerate(batch.channels) if channel in nominal_hz]
    sent = batch.values[rows]
    offsets = np.array([nominal_hz[batch.channels[row]] for row in rows], np.float32)[:, None]
    batch.values[rows] = sent + offsets * ((sent != 0) & (np.abs(sent) < WIDEST_DEVIATION_HZ))
    return batch


def _batches(
    scan: FileScan, survey: StreamSurvey, names: Names, notes: list[str]
) -> Iterator[Batch]:
    quality = TimeQuality()
    for found in scan.runs():
        if pmus := names.get(origin := survey.origin(found)):
            frames = b"".join(found.run.frames)
            batch = data.decode(origin.configuration, pmus, frames)
            if not (kept := quality.usable(origin.configuration, frames)).all():
                batch = Batch(batch.channels, batch.times_ns[kept], batch.values[:, kept])
            yield replace(batch, progress=found.progress)
    notes += quality.notes()


def _true_rate(
    path: Path, survey: StreamSurvey, origin: Origin, options: ReadOptions, notes: list[str]
) -> Fraction:
    """The configuration's, unless the stamps show that it is wrong."""
    if survey.lacks_fractions(origin):
        raise InputError(
            f"The frames of {path} all have the same fraction of a second (FRACSEC), so their "
            "times within each second are unknown. Correct the device's clock and record again."
        )
    declared, shown = origin.configuration.rate, survey.shown_rate(origin)
    if shown is None:
        is_alone = len({each.configuration.rate for each in survey.streams}) == 1
        return options.rate if options.rate and is_alone else declared
    if shown == declared:
        return declared
    # Frames that come more slowly than declared may only be lost ones.
    is_believed = shown > declared or shown == (options.rate or options.source_rate)
    notes.append(
        f"Its configuration says {float(declared):g} frames a second, and its stamps show "
        f"{float(shown):g}. "
        + ("The stamps were believed." if is_believed else "To store it so, give that as --rate.")
    )
    return shown if is_believed else declared


def _require_configuration(path: Path, scan: FileScan) -> None:
    if scan.fault:
        raise InputError(f"The configuration frame of {path} {scan.fault}.")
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


def _losses(scan: FileScan) -> Iterator[str]:
    if scan.skipped_bytes:
        yield f"Skipped {scan.skipped_bytes:,} bytes of damaged or incomplete frames."
    if scan.unreadable:
        yield f"Skipped {scan.unreadable:,} data frames that fit no configuration."


def _configurations_beside(
    path: Path, scan: FileScan, hints: Hints, notes: list[str]
) -> dict[Sender, Description]:
    """For each stream that lacks one, the configuration that the neighbouring files agree on."""
    fitting: dict[Sender, dict[Configuration, tuple[Path, Description]]] = defaultdict(dict)
    neighbours = sorted(each for each in path.parent.iterdir() if each != path and each.is_file())
    neighbours.sort(key=lambda each: each.suffix != path.suffix)
    for neighbour in neighbours[:_MOST_NEIGHBOURS]:
        other = FileScan(neighbour, {}, hints)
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
        if options.rate not in (None, *rates):
            notes.append("--rate was not used, since the stamps keep to another rate.")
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


def _pmu_names(streams: Sequence[Origin], default: str) -> Names:
    """A station's name, with the first thing that tells it from its namesakes, if it has any."""
    identities = {stream: list(_identities(*stream, default)) for stream in streams}
    namesakes = defaultdict(set)
    for name, marks in chain.from_iterable(identities.values()):
        namesakes[name].add(marks)

    def told_apart(name: str, marks: tuple[str, ...]) -> str:
        others = namesakes[name] - {marks}
        telling = (
            mark for n, mark in enumerate(marks) if mark and all(o[n] != mark for o in others)
        )
        return f"{name} ({next(telling, ' '.join(filter(None, marks)))})" if others else name

    return {key: tuple(told_apart(*each) for each in listed) for key, listed in identities.items()}


def _identities(
    sender: Sender, port: str, configuration: Configuration, default: str
) -> Iterator[tuple[str, tuple[str, ...]]]:
    seen: Counter[tuple[str, int]] = Counter()
    for station in configuration.stations:
        seen[station.name, station.idcode] += 1
        repeat = seen[station.name, station.idcode]
        yield station.name or default, (str(station.idcode), sender.address, port, f"#{repeat}")
