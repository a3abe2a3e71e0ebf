"""Data frames (clause 6.3) as channels and values, many frames at a time."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND
from catalog.domain.vocabulary import (
    PER_UNIT,
    POWER_QUANTITIES,
    STATUS_UNIT,
    UNITS,
    Channel,
    Quantity,
)
from catalog.readers import naming, phasor_names
from catalog.readers.c37118.configuration import (
    FLOAT_FREQUENCY,
    FLOAT_PHASORS,
    POLAR,
    Analog,
    Configuration,
    Station,
)
from catalog.readers.reading import Batch, Column

_ABSENT = -0x8000
_PER_UNIT_NAME = re.compile(r"[ _(\[]pu[)\]]?$", re.I)


def columns(station: Station, pmu: str) -> tuple[Column, ...]:
    """A station's channels, in the order of `decode`'s rows."""

    def column(name: str, quantity: Quantity, phase: str | None = None, unit: str = "") -> Column:
        return Column(f"{pmu} {name}", Channel(pmu, name, quantity, phase, unit or UNITS[quantity]))

    found = [column("STAT", Quantity.OTHER, unit=STATUS_UNIT)]
    names = _distinct([each.name for each in station.phasors], "phasor", set())
    for phasor, name, phase in zip(station.phasors, names, phasor_names.phases(names), strict=True):
        kind = "current" if phasor.is_current else "voltage"
        unit = PER_UNIT if _PER_UNIT_NAME.search(name) else ""
        phase = phasor.phase or phase
        found.append(column(f"{name} magnitude", Quantity(f"{kind}_magnitude"), phase, unit))
        found.append(column(f"{name} angle", Quantity(f"{kind}_angle"), phase))
    # Against the standard, some devices send a floating-point FREQ as they would an integer one.
    is_integer = not station.format & FLOAT_FREQUENCY
    found.append(replace(column("FREQ", Quantity.FREQUENCY), unit_is_stated=is_integer))
    found.append(column("DFREQ", Quantity.ROCOF))
    words = [column(f"DIGITAL {n + 1}", Quantity.OTHER) for n in range(station.digital_words)]
    words = [replace(word, is_digital=True) for word in words]
    taken = {each.channel.name for each in found + words if each.channel}
    names = _distinct([each.name for each in station.analogs], "analog", taken)
    for analog, name in zip(station.analogs, names, strict=True):
        meaning = _meaning(analog)
        named = column(name, meaning.quantity, meaning.phase, meaning.unit)
        found.append(replace(named, scale=meaning.scale))
    return (*found, *words)


def decode(configuration: Configuration, pmus: Sequence[str], frames: bytes) -> Batch:
    """Whole data frames of this configuration, end to end. `pmus` names its stations."""
    table = np.frombuffer(frames, configuration.layout)
    fraction = (table["fracsec"] & 0xFFFFFF).astype(np.int64)
    times_ns = table["soc"].astype(np.int64) * NS_PER_SECOND
    times_ns += (fraction * NS_PER_SECOND + configuration.time_base // 2) // configuration.time_base
    channels, groups = _plan(configuration, tuple(pmus))
    values = np.empty((len(channels), len(table)), np.float32)
    sent = np.frombuffer(frames, np.uint8).reshape(len(table), configuration.frame_bytes)
    with np.errstate(all="ignore"):  # absent data is NaN, and may be a signalling one
        for group in groups:
            values[group.rows] = group.values(sent).T
    values[np.isinf(values)] = np.nan
    return Batch(channels, times_ns, values)


@lru_cache(maxsize=16)
def _plan(
    configuration: Configuration, pmus: tuple[str, ...]
) -> tuple[tuple[Channel, ...], list["_Group"]]:
    """All channels in order, and the stations in groups of one layout."""
    channels: list[Channel] = []
    alike: dict[tuple[int, np.dtype[np.void]], list[_Member]] = defaultdict(list)
    offsets = configuration.status_offsets
    for station, pmu, offset in zip(configuration.stations, pmus, offsets, strict=True):
        described = columns(station, pmu)
        member = _Member(station, offset, len(channels), [column.scale for column in described])
        alike[station.format, station.layout].append(member)
        channels += [column.channel for column in described if column.channel]
    return tuple(channels), [_Group(members) for members in alike.values()]


def _distinct(names: Sequence[str], unnamed: str, taken: set[str]) -> list[str]:
    """The names, with its position added to each that is blank, taken or repeated."""
    counts = Counter([*names, *taken])
    return [
        name if name and counts[name] == 1 else f"{name or unnamed} #{position}"
        for position, name in enumerate(names, 1)
    ]


def _meaning(analog: Analog) -> naming.Meaning:
    """An analog value is anything that its owner likes, so only a named power is believed."""
    meaning = naming.understand(analog.name)
    if analog.scale is not None and meaning.quantity in POWER_QUANTITIES:
        return meaning
    return naming.Meaning(None, analog.name)


@dataclass(frozen=True)
class _Member:
    """A station, where its bytes begin in a frame, and where its channels begin among all."""

    station: Station
    first_byte: int
    first_row: int
    scales: list[float]


class _Group:
    """Stations of one layout are decoded together, as a concentrator may send thousands."""

    def __init__(self, members: Sequence[_Member]) -> None:
        stations = [member.station for member in members]
        self._format, self._layout = stations[0].format, stations[0].layout
        self._bytes = np.add.outer([m.first_byte for m in members], range(self._layout.itemsize))
        self._scales = np.array([member.scales for member in members])
        self._phasor_scales = np.array([[p.scale for p in s.phasors] for s in stations])
        self._angle_offsets = np.array([[p.angle_offset for p in s.phasors] for s in stations])
        self._gains = np.array([[a.scale or 1.0 for a in s.analogs] for s in stations])
        self._offsets = np.array([[a.offset for a in s.analogs] for s in stations])
        self._nominal_hz = np.array([station.nominal_hz for station in stations])
        rows = np.add.outer([m.first_row for m in members], range(self._scales.shape[1]))
        self.rows = rows.ravel()

    def values(self, frames: NDArray[np.uint8]) -> NDArray[np.float64]:
        """(frames, channels), from (frames, bytes). Within, arrays are (frames, stations, ...)."""
        blocks = frames.take(self._bytes.ravel(), axis=1).view(self._layout)
        parts = [
            blocks["stat"][..., None],
            self._phasors(blocks["phasors"]),
            self._frequency(blocks["frequency"]),
            _numbers(blocks["analogs"]) * self._gains + self._offsets,
            blocks["digitals"],
        ]
        scaled: NDArray[np.float64] = np.concatenate(parts, axis=-1) * self._scales
        return scaled.reshape(len(frames), len(self.rows))

    def _phasors(self, sent: NDArray[np.generic]) -> NDArray[np.float64]:
        """Each phasor's magnitude, then its angle in degrees."""
        first, second = np.moveaxis(_numbers(sent), -1, 0)
        if not self._format & POLAR:
            magnitude, angle = np.hypot(first, second), np.arctan2(second, first)
        elif self._format & FLOAT_PHASORS:
            magnitude, angle = first, second
        else:
            # The magnitude is unsigned and may be anything, so only the angle can mark absence.
            magnitude = np.where(np.isnan(second), np.nan, sent[..., 0].astype(np.uint16))
            angle = second * 1e-4
        if (turned := self._angle_offsets.any(axis=1, keepdims=True)).any():
            wrapped = (angle - self._angle_offsets + np.pi) % (2 * np.pi) - np.pi
            angle = np.where(turned, wrapped, angle)
        pairs = np.stack([magnitude * self._phasor_scales, np.degrees(angle)], axis=-1)
        return pairs.reshape(*sent.shape[:2], 2 * sent.shape[2])

    def _frequency(self, sent: NDArray[np.generic]) -> NDArray[np.float64]:
        """Hertz, and hertz a second."""
        numbers = _numbers(sent)
        if not self._format & FLOAT_FREQUENCY:
            numbers *= (1e-3, 1e-2)
            numbers[..., 0] += self._nominal_hz
        return numbers


def _numbers(sent: NDArray[np.generic]) -> NDArray[np.float64]:
    numbers = sent.astype(np.float64)
    if sent.dtype.kind == "i":
        numbers[numbers == _ABSENT] = np.nan
    return numbers
