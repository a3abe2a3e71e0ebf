"""Any channels as a C37.118 stream: a station for each PMU, with polar floating-point data."""

import math
import struct
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain, zip_longest

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND
from catalog.domain.vocabulary import (
    ANGLES,
    PER_UNIT,
    POWER_QUANTITIES,
    STATUS_UNIT,
    Channel,
    Quantity,
    phase_sign,
)
from catalog.readers.c37118 import frames
from catalog.readers.c37118.configuration import (
    COMPONENTS,
    FLOAT_ANALOGS,
    FLOAT_FREQUENCY,
    FLOAT_PHASORS,
    NAME_BYTES,
    POLAR,
    Analog,
    Configuration,
    PhasorChannel,
    Station,
)
from catalog.readers.c37118.frames import HEADER, OVERHEAD, FrameType

#: The most that a UDP datagram carries, just under the most that a frame may have.
MAX_SENT_BYTES = 65_507
_TIME_BASE = 1_000_000
_FORMAT = POLAR | FLOAT_PHASORS | FLOAT_ANALOGS | FLOAT_FREQUENCY
_ABSENT_STATUS = 0x8000
#: The row of values that stands for a channel that the PMU lacks; `data` adds it.
_NO_ROW = -1
_VOLTAGE = (Quantity.VOLTAGE_MAGNITUDE, Quantity.VOLTAGE_ANGLE)
_CURRENT = (Quantity.CURRENT_MAGNITUDE, Quantity.CURRENT_ANGLE)


class _Block:
    """One PMU's station, and the rows of values that fill its block of a data frame."""

    def __init__(self, channels: dict[int, Channel], idcode: int, nominal_hz: int) -> None:
        def first(quantity: Quantity, unit: str | None = None) -> int:
            rows = (
                r for r, c in channels.items() if c.quantity == quantity and unit in (None, c.unit)
            )
            return next(rows, _NO_ROW)

        self.status = first(Quantity.OTHER, STATUS_UNIT)
        self.frequency = [first(Quantity.FREQUENCY), first(Quantity.ROCOF)]
        self.phasors = _pairs(channels)
        placed = {self.status, *self.frequency, *(row for pair in self.phasors for row in pair)}
        self.analogs = [row for row in channels if row not in placed]
        self.station = Station(
            next(iter(channels.values())).pmu,
            idcode,
            _FORMAT,
            tuple(_phasor(channels.get(pair[0]) or channels[pair[1]]) for pair in self.phasors),
            tuple(_analog(channels[row]) for row in self.analogs),
            0,
            nominal_hz,
        )
        #: The row of each float that the block holds, in order, and what to multiply it by.
        self.rows = [*chain(*self.phasors), *self.frequency, *self.analogs]
        self.scales = [1, math.pi / 180] * len(self.phasors) + [1] * (2 + len(self.analogs))


class Encoder:
    """What is neither a phasor, a frequency nor a STAT word goes as an analog value."""

    def __init__(
        self, channels: Sequence[Channel], rate: Fraction, idcode: int, nominal_hz: int
    ) -> None:
        by_pmu: dict[str, dict[int, Channel]] = defaultdict(dict)
        for row, channel in enumerate(channels):
            by_pmu[channel.pmu][row] = channel
        self._blocks = [
            _Block(own, (idcode - 1 + position) % 0xFFFE + 1, nominal_hz)
            for position, own in enumerate(by_pmu.values())
        ]
        # DATA_RATE is a whole number of frames a second, or of seconds a frame.
        whole = Fraction(round(rate)) if rate >= 1 else Fraction(1, round(1 / rate))
        stations = tuple(block.station for block in self._blocks)
        self.configuration = Configuration(idcode, _TIME_BASE, whole, stations)
        if self.configuration.frame_bytes > MAX_SENT_BYTES:
            raise InputError(
                f"These {len(channels):,} channels need {self.configuration.frame_bytes:,} bytes a "
                f"frame, and C37.118 carries {MAX_SENT_BYTES:,}. Replay a file with fewer."
            )
        self._rows = np.concatenate([block.rows for block in self._blocks])
        self._scales = np.concatenate([block.scales for block in self._blocks])
        self._first_floats = np.cumsum([0, *(len(block.rows) for block in self._blocks[:-1])])
        self._status_rows = np.array([block.status for block in self._blocks])
        self._status_bytes = np.add.outer(self.configuration.status_offsets, (0, 1)).ravel()
        body = np.arange(HEADER.size, self.configuration.frame_bytes - 2)
        self._float_bytes = np.setdiff1d(body, self._status_bytes)

    def configuration_frames(self, kind: FrameType) -> list[bytes]:
        """None where CFG-1 or CFG-2 cannot hold it; only CFG-3 comes in fragments."""
        described = self.configuration
        rate = int(described.rate) if described.rate >= 1 else -described.rate.denominator
        body = b"".join(
            [
                struct.pack(">IH", described.time_base, len(described.stations)),
                *map(_station3 if kind == FrameType.CFG3 else _station2, described.stations),
                struct.pack(">h", rate),
            ]
        )
        room = MAX_SENT_BYTES - OVERHEAD
        if kind != FrameType.CFG3:
            return [frames.build(kind, described.idcode, body)] if len(body) <= room else []
        parts = [body[at : at + room - 2] for at in range(0, len(body), room - 2)]
        indexes = [*range(1, len(parts)), 0xFFFF] if len(parts) > 1 else [0]
        return [
            frames.build(kind, described.idcode, index.to_bytes(2) + part)
            for index, part in zip(indexes, parts, strict=True)
        ]

    def data(self, times_ns: NDArray[np.int64], values: NDArray[np.float32]) -> list[bytes]:
        """A frame for each time. `values` is (channels, frames)."""
        described = self.configuration
        sent = np.zeros((len(times_ns), described.frame_bytes), np.uint8)
        table = sent.view(described.layout)[:, 0]
        step_ns = NS_PER_SECOND // _TIME_BASE
        table["soc"], table["fracsec"] = np.divmod((times_ns + step_ns // 2) // step_ns, _TIME_BASE)
        padded = np.vstack([values, np.full(len(times_ns), np.nan, np.float32)]).T
        floats = (padded[:, self._rows] * self._scales).astype(">f4", order="C")
        absent = np.logical_and.reduceat(np.isnan(floats), self._first_floats, axis=1)
        status = np.clip(np.nan_to_num(padded[:, self._status_rows]), 0, 2**32 - 1).astype(np.int64)
        words = np.where(absent, _ABSENT_STATUS, status & 0xFFFF).astype(">u2", order="C")
        sent[:, self._float_bytes] = floats.view(np.uint8)
        sent[:, self._status_bytes] = words.view(np.uint8)
        start = struct.pack(">BBHH", 0xAA, 0x01, described.frame_bytes, described.idcode)
        return [frames.checksummed(start + row.tobytes()[len(start) : -2]) for row in sent]


def _pairs(channels: dict[int, Channel]) -> list[tuple[int, int]]:
    """The rows of each phasor's magnitude and angle. Either may be lacking."""
    rows: dict[tuple[bool, str | None], tuple[list[int], list[int]]] = {}
    for row, channel in channels.items():
        if channel.quantity in _VOLTAGE + _CURRENT:
            kind = channel.quantity in _CURRENT, channel.phase
            rows.setdefault(kind, ([], []))[channel.quantity in ANGLES].append(row)
    return sorted(pair for both in rows.values() for pair in zip_longest(*both, fillvalue=_NO_ROW))


def _phasor(channel: Channel) -> PhasorChannel:
    """In CFG-2 only a phasor's name can tell its phase, and that it is in per unit."""
    is_current = channel.quantity in _CURRENT
    name = channel.name.removesuffix(" magnitude")
    if name == channel.name or len(name.encode()) > NAME_BYTES or channel.unit == PER_UNIT:
        phase = phase_sign(channel.phase)
        name = ("I" if is_current else "V") + phase + " pu" * (channel.unit == PER_UNIT)
    return PhasorChannel(name, is_current, phase=channel.phase)


def _analog(channel: Channel) -> Analog:
    if channel.quantity in POWER_QUANTITIES:
        return Analog(f"{channel.quantity} {channel.phase or ''}".strip())
    return Analog(channel.name)


def _cut(name: str, size: int) -> bytes:
    return name.encode()[:size].decode(errors="ignore").encode()


def _counts(station: Station) -> bytes:
    return struct.pack(">4H", station.format, len(station.phasors), len(station.analogs), 0)


def _station2(station: Station) -> bytes:
    names = [station.name, *(p.name for p in station.phasors), *(a.name for a in station.analogs)]
    own, *of_channels = (_cut(name, NAME_BYTES).ljust(NAME_BYTES) for name in names)
    return b"".join(
        [
            *(own, station.idcode.to_bytes(2), _counts(station), *of_channels),
            *(struct.pack(">I", each.is_current << 24 | 100_000) for each in station.phasors),
            struct.pack(">I", 1 << 24 | 1) * len(station.analogs),
            struct.pack(">HH", station.nominal_hz == 50, 0),
        ]
    )


def _station3(station: Station) -> bytes:
    names = [station.name, *(p.name for p in station.phasors), *(a.name for a in station.analogs)]
    own, *of_channels = (bytes([len(cut)]) + cut for cut in (_cut(name, 255) for name in names))
    kinds = (
        each.is_current << 3 | COMPONENTS.index(each.phase if each.phase in COMPONENTS else None)
        for each in station.phasors
    )
    unknown_place = (math.inf,) * 3
    return b"".join(
        [
            *(own, station.idcode.to_bytes(2), bytes(16), _counts(station), *of_channels),
            *(struct.pack(">2xBxff", kind, 1, 0) for kind in kinds),
            struct.pack(">ff", 1, 0) * len(station.analogs),
            struct.pack(">3fc8xHH", *unknown_place, b"M", station.nominal_hz == 50, 0),
        ]
    )
