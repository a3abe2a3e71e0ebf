"""Configuration frames: CFG-1 and CFG-2 (clause 6.4, table 8) and CFG-3 (table 10)."""

import struct
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from catalog.readers.c37118.frames import HEADER, OVERHEAD, FrameType

POLAR, FLOAT_PHASORS, FLOAT_ANALOGS, FLOAT_FREQUENCY = 1, 2, 4, 8
#: The phase of each of CFG-3's component codes.
COMPONENTS = ("zero", "positive", "negative", None, "A", "B", "C", None)
NAME_BYTES = 16
#: Leaves room in the catalog's names for a word such as "magnitude".
_LONGEST_NAME = 200


@dataclass(frozen=True)
class PhasorChannel:
    """The true phasor is the one sent times `scale`, turned back by `angle_offset` radians."""

    name: str
    is_current: bool
    scale: float = 1.0
    angle_offset: float = 0.0
    phase: str | None = None


@dataclass(frozen=True)
class Analog:
    name: str
    #: None for an integer in CFG-2, whose scaling the standard leaves to the user.
    scale: float | None = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Station:
    """One PMU's part of a stream. `format` holds the flags `POLAR` to `FLOAT_FREQUENCY`."""

    name: str
    idcode: int
    format: int
    phasors: tuple[PhasorChannel, ...]
    analogs: tuple[Analog, ...]
    digital_words: int
    nominal_hz: int

    @property
    def layout(self) -> np.dtype[np.void]:
        """Its block of a data frame (table 5)."""

        def number(flag: int) -> str:
            return ">f4" if self.format & flag else ">i2"

        return np.dtype(
            [
                ("stat", ">u2"),
                ("phasors", number(FLOAT_PHASORS), (len(self.phasors), 2)),
                ("frequency", number(FLOAT_FREQUENCY), (2,)),
                ("analogs", number(FLOAT_ANALOGS), (len(self.analogs),)),
                ("digitals", ">u2", (self.digital_words,)),
            ]
        )


@dataclass(frozen=True)
class Configuration:
    idcode: int
    #: The counts of FRACSEC in a second.
    time_base: int
    rate: Fraction
    stations: tuple[Station, ...]
    #: The names that are neither UTF-8 nor in the user's encoding, and were read as Latin-1.
    undecoded: tuple[bytes, ...] = field(default=(), compare=False)

    def __hash__(self) -> int:
        # A live stream's is looked up many times a second, and may have thousands of stations.
        return hash((self.idcode, self.frame_bytes, self.stations[:1]))

    @cached_property
    def layout(self) -> np.dtype[np.void]:
        """A whole data frame. Each station's block is named by its position."""
        blocks = [(str(n), station.layout) for n, station in enumerate(self.stations)]
        return np.dtype([("", "V6"), ("soc", ">u4"), ("fracsec", ">u4"), *blocks, ("", "V2")])

    @cached_property
    def status_offsets(self) -> tuple[int, ...]:
        """Where each station's STAT word starts in a data frame."""
        sizes = (station.layout.itemsize for station in self.stations[:-1])
        return tuple(accumulate(sizes, initial=HEADER.size))

    @cached_property
    def frame_bytes(self) -> int:
        return OVERHEAD + sum(station.layout.itemsize for station in self.stations)


@dataclass(frozen=True)
class Hints:
    """What the user says, for a configuration that leaves it open."""

    encoding: str | None = None
    rate: Fraction | None = None


class MalformedError(ValueError):
    """Ends the sentence "Its configuration frame ..."."""


class _Fields:
    """Takes the fields of a frame's body in turn; raises `struct.error` at its end."""

    def __init__(self, body: bytes, encoding: str | None) -> None:
        self._body, self._at, self._encoding = body, 0, encoding
        self.undecoded: list[bytes] = []

    def take(self, form: str) -> tuple[Any, ...]:
        fields = struct.unpack_from(">" + form, self._body, self._at)
        self._at += struct.calcsize(">" + form)
        return fields

    def name(self, kind: int, *, is_used: bool = True) -> str:
        (size,) = self.take("B") if kind == FrameType.CFG3 else (NAME_BYTES,)
        # What follows a NUL is whatever the device had in its memory.
        raw: bytes = self.take(f"{size}s")[0].lstrip(b"\0").partition(b"\0")[0]
        try:
            text = raw.decode()
        except UnicodeError:
            # A name that was cut to its field may end in half a character.
            text = raw.decode(self._encoding or "latin-1", "ignore")
            self.undecoded += [raw] if is_used and not self._encoding else []
        printable = "".join(each if each.isprintable() else " " for each in text)
        return " ".join(printable.split())[:_LONGEST_NAME]


@lru_cache(maxsize=16)  # devices repeat their configuration, often once a minute
def parse(kind: int, idcode: int, body: bytes, hints: Hints) -> Configuration:
    """The body of a CFG-3 is joined up, without its CONT_IDX."""
    fields = _Fields(body, hints.encoding)
    try:
        time_base, count = fields.take("IH")
        stations = tuple(_station(fields, kind) for _ in range(count))
        (rate,) = fields.take("h")
    except struct.error:
        raise MalformedError("ends before all the channels that it counts are described") from None
    if not stations:
        raise MalformedError("describes no PMU")
    if not (time_base := time_base & 0xFFFFFF):
        raise MalformedError("has a TIME_BASE of 0, so its times cannot be read")
    per_second = Fraction(rate) if rate > 0 else Fraction(1, -rate) if rate else hints.rate
    if per_second is None:
        raise MalformedError("gives a frame rate (DATA_RATE) of 0. Give the true one with --rate")
    return Configuration(idcode, time_base, per_second, stations, tuple(fields.undecoded))


def _station(fields: _Fields, kind: int) -> Station:
    name = fields.name(kind)
    idcode, form, phasor_count, analog_count, words = fields.take(
        "H16x4H" if kind == FrameType.CFG3 else "5H"
    )
    used = phasor_count + analog_count
    names = [fields.name(kind, is_used=n < used) for n in range(used + 16 * words)]
    phasor, analog = (_phasor3, _analog3) if kind == FrameType.CFG3 else (_phasor2, _analog2)
    phasors = tuple(phasor(fields, each, form) for each in names[:phasor_count])
    analogs = tuple(analog(fields, each, form) for each in names[phasor_count:][:analog_count])
    # Passed over: the digital masks; CFG-3's place, class, window and delay; the change count.
    (nominal,) = fields.take(f"{4 * words + (21 if kind == FrameType.CFG3 else 0)}xH2x")
    return Station(name, idcode, form, phasors, analogs, words, 50 if nominal & 1 else 60)


def _phasor2(fields: _Fields, name: str, form: int) -> PhasorChannel:
    (unit,) = fields.take("I")
    return PhasorChannel(
        name, bool(unit >> 24), 1.0 if form & FLOAT_PHASORS else (unit & 0xFFFFFF) * 1e-5
    )


def _analog2(fields: _Fields, name: str, form: int) -> Analog:
    fields.take("4x")
    return Analog(name, 1.0 if form & FLOAT_ANALOGS else None)


def _phasor3(fields: _Fields, name: str, form: int) -> PhasorChannel:
    kind, scale, angle_offset = fields.take("2xBxff")
    return PhasorChannel(name, bool(kind & 8), scale or 1.0, angle_offset, COMPONENTS[kind & 7])


def _analog3(fields: _Fields, name: str, form: int) -> Analog:
    scale, offset = fields.take("ff")
    return Analog(name, scale or 1.0, offset)
