"""Writes a recording as a COMTRADE phasor record (IEEE C37.111-2013, Annex H), in FLOAT32."""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import BinaryIO

import numpy as np

from catalog.domain import nominal
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLE_OF, ANGLES, Channel, Quantity, phase_sign

_ROWS_AT_ONCE = 10_000
_FREQUENCIES = {Quantity.FREQUENCY: "F", Quantity.ROCOF: "df"}


def write(recording: Recording, path: Path, zone: tzinfo = UTC) -> None:
    """Write one file if `path` ends in .cff; otherwise a .cfg and a .dat of its name.

    Missing samples are NaN. A comma in a name becomes a semicolon, since COMTRADE cannot quote.
    """
    # A time stamp has 32 bits, so a record of over 71 minutes counts in larger steps.
    stamp_us = max(1, math.ceil(recording.length / recording.rate * 1e6 / 0xFFFFFFFE))
    layout = np.dtype(
        [("number", "<u4"), ("stamp", "<u4"), ("values", "<f4", (len(recording.channels),))]
    )
    configuration = _configuration(recording, stamp_us, zone).encode()
    if path.suffix.lower() == ".cff":
        size = layout.itemsize * recording.length
        data = path
        heading = (
            b"--- file type: CFG ---\r\n%s--- file type: INF ---\r\n--- file type: HDR ---\r\n"
            b"--- file type: DAT FLOAT32: %d ---\r\n" % (configuration, size)
        )
    else:
        case = str.upper if path.suffix.isupper() else str.lower
        path.with_suffix(case(".cfg")).write_bytes(configuration)
        data, heading = path.with_suffix(case(".dat")), b""
    with data.open("wb") as file:
        file.write(heading)
        _write_rows(file, recording, layout, stamp_us)


def _configuration(recording: Recording, stamp_us: int, zone: tzinfo) -> str:
    count = len(recording.channels)
    first = recording.grid.time(recording.start).astimezone(zone)
    start, offset = first.strftime("%d/%m/%Y,%H:%M:%S.%f"), _time_code(first)
    lines = [
        "pmucat,export,2013",
        f"{count},{count}A,0D",
        *(_analog(number, each) for number, each in enumerate(recording.channels, 1)),
        str(nominal.shown_by(recording.values[recording.rows(Quantity.FREQUENCY)]) or 0),
        "1",
        f"{recording.rate!r},{recording.length}",
        start,
        start,
        "FLOAT32",
        str(stamp_us),
        f"{offset},{offset}",
        "0,0",
    ]
    return "".join(f"{line}\r\n" for line in lines)


def _time_code(moment: datetime) -> str:
    """The offset from UTC as COMTRADE writes it: 0, -5 or +5h30."""
    offset = (moment.utcoffset() or timedelta()) // timedelta(minutes=1)
    hours, minutes = divmod(abs(offset), 60)
    sign = "-" if offset < 0 else "+" * (offset > 0)
    return f"{sign}{hours}" + (f"h{minutes:02}" if minutes else "")


def _analog(number: int, channel: Channel) -> str:
    """The circuit field spells out the PMU and the quantity, which a name may leave open."""
    phase = phase_sign(channel.phase)
    part = "m" if channel.quantity in ANGLE_OF else "a" if channel.quantity in ANGLES else ""
    texts = (
        f"{channel.pmu}:{channel.name}",
        _FREQUENCIES.get(channel.quantity, phase + part),
        f"{channel.pmu} {channel.quantity}",
        channel.unit,
    )
    fields = (re.sub(r"[\x00-\x1f]", " ", text).replace(",", ";") for text in texts)
    return f"{number},{','.join(fields)},1,0,0,-3.4028235E38,3.4028235E38,1,1,P"


def _write_rows(file: BinaryIO, recording: Recording, layout: np.dtype, stamp_us: int) -> None:
    for low in range(0, recording.length, _ROWS_AT_ONCE):
        frames = np.arange(low, min(low + _ROWS_AT_ONCE, recording.length))
        rows = np.empty(len(frames), layout)
        rows["number"] = frames + 1
        rows["stamp"] = np.rint(frames / recording.rate * 1e6 / stamp_us)
        rows["values"] = recording.values[:, low : low + _ROWS_AT_ONCE].T
        file.write(rows.tobytes())
