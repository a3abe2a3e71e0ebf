"""Data frames (clause 6.3) as channels and values, many frames at a time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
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


@lru_cache(maxsize=4096)  # a live stream asks twice a second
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
    found += [column("FREQ", Quantity.FREQUENCY), column("DFREQ", Quantity.ROCOF)]
    words = [column(f"DIGITAL {n + 1}", Quantity.OTHER) for n in range(station.digital_words)]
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
    channels: list[Channel] = []
    rows = []
    with np.errstate(all="ignore"):  # absent data is NaN, and may be a signalling one
        for position, (station, pmu) in enumerate(zip(configuration.stations, pmus, strict=True)):
            described = columns(station, pmu)
            channels += [column.channel for column in described if column.channel]
            scales = np.array([[column.scale] for column in described])
            rows.append((_values(station, table[str(position)]) * scales).astype(np.float32))
    values = np.vstack(rows)
    values[np.isinf(values)] = np.nan
    return Batch(tuple(channels), times_ns, values)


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


def _values(station: Station, block: NDArray[np.void]) -> NDArray[np.float64]:
    """(channels, frames)."""
    gains = np.array([each.scale or 1.0 for each in station.analogs])
    offsets = np.array([each.offset for each in station.analogs])
    analogs = _numbers(block["analogs"]) * gains + offsets
    parts = (_phasors(station, block["phasors"]), _frequency(station, block["frequency"]), analogs)
    return np.column_stack([block["stat"], *parts, block["digitals"]]).T


def _numbers(sent: NDArray[np.generic]) -> NDArray[np.float64]:
    numbers = sent.astype(np.float64)
    if sent.dtype.kind == "i":
        numbers[numbers == _ABSENT] = np.nan
    return numbers


def _phasors(station: Station, sent: NDArray[np.generic]) -> NDArray[np.float64]:
    """(frames, 2 * phasors): each phasor's magnitude, then its angle in degrees."""
    first, second = np.moveaxis(_numbers(sent), -1, 0)
    if not station.format & POLAR:
        magnitude, angle = np.hypot(first, second), np.arctan2(second, first)
    elif station.format & FLOAT_PHASORS:
        magnitude, angle = first, second
    else:
        # The magnitude is unsigned and may be anything, so only the angle can mark absence.
        magnitude = np.where(np.isnan(second), np.nan, sent[..., 0].astype(np.uint16))
        angle = second * 1e-4
    magnitude = magnitude * np.array([each.scale for each in station.phasors])
    offsets = np.array([each.angle_offset for each in station.phasors])
    if offsets.any():
        angle = (angle - offsets + np.pi) % (2 * np.pi) - np.pi
    return np.stack([magnitude, np.degrees(angle)], axis=-1).reshape(len(sent), -1)


def _frequency(station: Station, sent: NDArray[np.generic]) -> NDArray[np.float64]:
    """(frames, 2): hertz, and hertz a second."""
    numbers = _numbers(sent)
    if not station.format & FLOAT_FREQUENCY:
        numbers *= (1e-3, 1e-2)
        numbers[:, 0] += station.nominal_hz
    return numbers
