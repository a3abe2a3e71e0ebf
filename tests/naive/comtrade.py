"""COMTRADE records written line by line from the standard, and the DFT as a plain sum."""

import cmath
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

_FORMS = {"BINARY": ("h", -(2**15)), "BINARY32": ("i", -(2**31)), "FLOAT32": ("f", math.nan)}


def phasor(seconds: Sequence[float], wave: Sequence[float], hertz: float) -> complex:
    """Of one whole cycle of samples."""
    terms = (x * cmath.exp(-2j * math.pi * hertz * t) for t, x in zip(seconds, wave, strict=True))
    return math.sqrt(2) / len(wave) * sum(terms)


@dataclass
class Analog:
    name: str
    phase: str
    unit: str
    values: Sequence[float]
    gain: float = 0.01
    offset: float = 0.0
    ratio: str = "1,1,P"
    skew_us: float = 0.0
    circuit: str = ""


@dataclass
class Record:
    analogs: list[Analog]
    #: (name, phase field, bits)
    digitals: list[tuple[str, str, Sequence[int]]] = field(default_factory=list)
    #: (rate, last sample); None leaves the times to the stamps.
    rates: list[tuple[float, int]] | None = None
    stamps: Sequence[int] | None = None
    revision: int = 2013
    data_type: str = "FLOAT32"
    line_hz: float = 60
    start: str = "02/03/2024,10:00:00.000000"
    zone: str = "0,0"

    def write(self, path: Path) -> Path:
        if path.suffix == ".cff":
            data = self.data()
            size = "" if self.data_type == "ASCII" else f": {len(data)}"
            text = f"--- file type: CFG ---\r\n{self.configuration()}--- file type: HDR ---\r\n"
            marker = f"A note\r\n--- file type: DAT {self.data_type}{size} ---\r\n"
            path.write_bytes((text + marker).encode() + data)
        else:
            path.write_bytes(self.configuration().encode())
            path.with_suffix(".dat").write_bytes(self.data())
        return path

    def configuration(self) -> str:
        old, analogs, digitals = self.revision == 1991, len(self.analogs), len(self.digitals)
        lines = ["Sub," + ("" if old else f",{self.revision}")]
        lines.append(f"{analogs + digitals},{analogs}A,{digitals}D")
        for n, each in enumerate(self.analogs, 1):
            lines.append(
                f"{n},{each.name},{each.phase},{each.circuit},{each.unit},{each.gain},"
                f"{each.offset},{each.skew_us},-32767,32767" + ("" if old else f",{each.ratio}")
            )
        for n, (name, phase, _) in enumerate(self.digitals, 1):
            lines.append(f"{n},{name},0" if old else f"{n},{name},{phase},,0")
        lines += [str(self.line_hz), str(len(self.rates or []))]
        lines += [f"{r},{n}" for r, n in self.rates or [(0, len(self.analogs[0].values))]]
        lines += [self.start, self.start, self.data_type]
        lines += [] if old else ["1"]
        lines += [self.zone, "0,0"] if self.revision == 2013 else []
        return "".join(line + "\r\n" for line in lines)

    def data(self) -> bytes:
        return b"".join(self._row(row) for row in range(len(self.analogs[0].values)))

    def _row(self, row: int) -> bytes:
        stamp = round(row / self.rates[0][0] * 1e6) if self.stamps is None else self.stamps[row]
        samples = [(each.values[row] - each.offset) / each.gain for each in self.analogs]
        bits = [int(values[row]) for _, _, values in self.digitals]
        if self.data_type == "ASCII":
            missing = {1991: "999999", 1999: "99999", 2013: ""}[self.revision]
            texts = [missing if math.isnan(x) else round(x) for x in samples]
            return ",".join(map(str, [row + 1, stamp, *texts, *bits])).encode() + b"\r\n"
        code, missing = _FORMS[self.data_type]
        missing = -1 if self.revision == 1991 else missing
        out = struct.pack("<II", row + 1, stamp % 2**32)
        for x in samples:
            out += struct.pack(
                "<" + code, missing if math.isnan(x) else x if code == "f" else round(x)
            )
        for at in range(0, len(bits), 16):
            out += struct.pack("<H", sum(bit << n for n, bit in enumerate(bits[at : at + 16])))
        return out
