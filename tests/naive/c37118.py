"""C37.118 frames and captures, written field by field from the standard's tables."""

import cmath
import math
import struct
from dataclasses import dataclass, field

SOC = 1_700_000_000
VOLTS_A_COUNT = 2.5


def crc(data: bytes) -> int:
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte << 8
        for _ in range(8):
            remainder = (remainder << 1 ^ (0x1021 if remainder & 0x8000 else 0)) & 0xFFFF
    return remainder


def frame(kind: int, body: bytes, idcode: int = 7, soc: int = SOC, fracsec: int = 0) -> bytes:
    start = struct.pack(">BBHHII", 0xAA, kind << 4 | 2, len(body) + 16, idcode, soc, fracsec) + body
    return start + struct.pack(">H", crc(start))


@dataclass
class Values:
    """One PMU's measurements in one frame. None is absent."""

    phasors: list[complex | None]
    hertz: float | None = 60.0
    rocof: float = 0.0
    analogs: list[float] = field(default_factory=list)
    digitals: list[int] = field(default_factory=list)
    stat: int = 0


@dataclass
class Pmu:
    """A phasor whose name starts with I is a current."""

    name: str = "North"
    format: int = 15
    phasors: tuple[str, ...] = ("VA",)
    analogs: tuple[str, ...] = ()
    words: int = 0
    nominal: int = 60
    idcode: int = 7
    scale: float = VOLTS_A_COUNT
    #: Only CFG-3 can say these.
    angle_offset: float = 0.0
    component: int = 4

    def cfg2(self) -> bytes:
        names = [*self.phasors, *self.analogs, *["bit"] * 16 * self.words]
        out = self.name.encode().ljust(16, b"\0")
        out += struct.pack(">5H", self.idcode, self.format, *self._counts())
        out += b"".join(name.encode().ljust(16) for name in names)
        for name in self.phasors:
            out += struct.pack(">I", name.startswith("I") << 24 | round(self.scale * 1e5))
        out += bytes(4 * len(self.analogs) + 4 * self.words)
        return out + struct.pack(">HH", self.nominal == 50, 1)

    def cfg3(self) -> bytes:
        names = [self.name, *self.phasors, *self.analogs, *["bit"] * 16 * self.words]
        own, *others = (bytes([len(name.encode())]) + name.encode() for name in names)
        out = own + struct.pack(">H16s4H", self.idcode, b"id", self.format, *self._counts())
        out += b"".join(others)
        for name in self.phasors:
            scale = 1.0 if self.format & 2 else self.scale
            kind = name.startswith("I") << 3 | self.component
            out += struct.pack(">HBBff", 0, kind, 0, scale, self.angle_offset)
        out += struct.pack(">ff", 1, 0) * len(self.analogs) + bytes(4 * self.words)
        return out + struct.pack(">fffciiHH", 1, 2, 3, b"P", 0, 0, self.nominal == 50, 1)

    def data(self, values: Values) -> bytes:
        out = struct.pack(">H", values.stat) + b"".join(map(self._phasor, values.phasors))
        if self.format & 8:
            out += struct.pack(">ff", values.hertz or math.nan, values.rocof)
        else:
            millihertz = round((values.hertz - self.nominal) * 1000) if values.hertz else -32768
            out += struct.pack(">hh", millihertz, round(values.rocof * 100))
        for value in values.analogs:
            out += struct.pack(">f", value) if self.format & 4 else struct.pack(">h", round(value))
        return out + b"".join(struct.pack(">H", word) for word in values.digitals)

    def _counts(self) -> tuple[int, int, int]:
        return len(self.phasors), len(self.analogs), self.words

    def _phasor(self, value: complex | None) -> bytes:
        polar = self.format & 1
        if self.format & 2:
            if value is None:
                return struct.pack(">ff", math.nan, math.nan)
            return struct.pack(">ff", *(cmath.polar(value) if polar else (value.real, value.imag)))
        if value is None:
            return struct.pack(">hh", 0 if polar else -32768, -32768)
        value /= self.scale
        if polar:
            return struct.pack(">Hh", round(abs(value)), round(cmath.phase(value) * 1e4))
        return struct.pack(">hh", round(value.real), round(value.imag))


@dataclass
class Device:
    pmus: list[Pmu] = field(default_factory=lambda: [Pmu()])
    rate: int = 30
    time_base: int = 1_000_000
    idcode: int = 7

    def cfg2(self, kind: int = 3) -> bytes:
        return frame(kind, self._body([pmu.cfg2() for pmu in self.pmus]), self.idcode)

    def cfg3(self, fragment_bytes: int = 60_000) -> list[bytes]:
        body = self._body([pmu.cfg3() for pmu in self.pmus])
        parts = [body[at : at + fragment_bytes] for at in range(0, len(body), fragment_bytes)]
        indexes = [0] if len(parts) == 1 else [*range(1, len(parts)), 65535]
        numbered = zip(indexes, parts, strict=True)
        return [frame(5, struct.pack(">H", n) + part, self.idcode) for n, part in numbered]

    def data(self, number: int, values: list[Values]) -> bytes:
        """Frame `number` from `SOC` on. The time quality flags are set, and no part of FRACSEC."""
        seconds, within = divmod(number, self.rate) if self.rate > 0 else (-number * self.rate, 0)
        fracsec = 0x07 << 24 | round(within * self.time_base / self.rate)
        body = b"".join(pmu.data(own) for pmu, own in zip(self.pmus, values, strict=True))
        return frame(0, body, self.idcode, SOC + seconds, fracsec)

    def ramp(self, start: int, stop: int, stat: int = 0) -> list[bytes]:
        """Frames in which every magnitude is ten times the frame's number, plus 1000."""
        return [
            self.data(n, [Values([1000 + 10 * n] * len(p.phasors), stat=stat) for p in self.pmus])
            for n in range(start, stop)
        ]

    def _body(self, blocks: list[bytes]) -> bytes:
        head = struct.pack(">IH", 0x80 << 24 | self.time_base, len(blocks))
        return head + b"".join(blocks) + struct.pack(">h", self.rate)


def ip(protocol: int, payload: bytes, sender: int = 1, fragment: int = 0) -> bytes:
    addresses = bytes([192, 0, 2, sender, 192, 0, 2, 99])
    fields = (0x45, 0, 20 + len(payload), 1, fragment, 64, protocol, 0)
    return struct.pack(">BBHHHBBH", *fields) + addresses + payload


def tcp(payload: bytes, sequence: int, flags: int = 0x18) -> bytes:
    return (
        struct.pack(">HHIIBBHHH", 4712, 5000, sequence % 2**32, 0, 0x50, flags, 9, 0, 0) + payload
    )


def udp(payload: bytes, ports: tuple[int, int] = (4713, 5000)) -> bytes:
    return struct.pack(">4H", *ports, 8 + len(payload), 0) + payload


def ethernet(packet: bytes) -> bytes:
    return (bytes(12) + b"\x08\x00" + packet).ljust(60, b"\0")


def pcap(packets: list[bytes], link: int = 101, order: str = "<") -> bytes:
    out = struct.pack(order + "IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link)
    return out + b"".join(struct.pack(order + "4I", 0, 0, len(p), len(p)) + p for p in packets)


def pcapng(packets: list[tuple[int, bytes]], order: str = "<") -> bytes:
    """Each packet comes with its link type, and each link type is an interface."""

    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    links = sorted({link for link, _ in packets})
    out = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    out += b"".join(block(1, struct.pack(order + "HHI", link, 0, 0)) for link in links)
    for link, packet in packets:
        head = struct.pack(order + "5I", links.index(link), 0, 0, len(packet), len(packet))
        out += block(6, head + packet)
    return out
