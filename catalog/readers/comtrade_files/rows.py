"""The rows of a data file as they are written, a bounded number at a time."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.readers.comtrade_files.configuration import SAMPLE_TYPES, RecordConfiguration
from catalog.readers.comtrade_files.record import Record, unicode_form

#: Room for the most channels that a record may have, at 40 characters each.
MAX_LINE_CHARACTERS = 2_000_000
VALUES_AT_ONCE = 1_000_000

#: The noise of a converter with nothing at its input.
_QUIET_COUNTS = 16
_NO_STAMP = 0xFFFFFFFF
#: Devices pad a file to a whole block with the end-of-file character.
_PADDING = 0x1A1A1A1A
_FROM_SPREADSHEET = str.maketrans(",;\t", ".,,")
_EMPTY_FIELD = re.compile(r",[ \t]*(?=,|$)")


@dataclass(frozen=True, eq=False)
class DataRows:
    """`numbers` and `stamps` are (rows,); `samples` is (analogs + digitals, rows), unscaled.

    A missing stamp or sample is NaN.
    """

    numbers: NDArray[np.int64]
    stamps: NDArray[np.float64]
    samples: NDArray[np.float64]
    progress: float


def read(record: Record, config: RecordConfiguration) -> Iterator[DataRows]:
    size = max(record.data.stat().st_size, 1)
    at_once = max(VALUES_AT_ONCE // (len(config.analogs) + len(config.digitals)), 2)
    with record.data.open("rb") as file:
        file.seek(record.offset)
        if config.data_type == "ASCII":
            tables = _text_tables(file, record, config, at_once)
        else:
            tables = _binary_tables(file, config, at_once)
        for table in tables:
            numbers = np.clip(np.nan_to_num(table[0]), 0, 1e15).astype(np.int64)
            table[~np.isfinite(table)] = np.nan
            yield DataRows(numbers, table[1], table[2:], file.tell() / size)


def _binary_tables(
    file: BinaryIO, config: RecordConfiguration, at_once: int
) -> Iterator[NDArray[np.float64]]:
    """Tables of (number, stamp, analogs and digitals; rows)."""
    digitals = len(config.digitals)
    layout = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analogs", SAMPLE_TYPES[config.data_type], (len(config.analogs),)),
            ("digitals", "u1", (2 * -(-digitals // 16),)),
        ]
    )
    declared = config.segments[-1].last or np.inf
    unsigned: NDArray[np.bool_] | None = None
    while len(block := file.read(at_once * layout.itemsize)) >= layout.itemsize:
        rows = np.frombuffer(block, layout, len(block) // layout.itemsize)
        zero_padding = (rows["number"] == 0) & (np.arange(len(rows)) >= declared)
        declared -= len(rows)
        rows = rows[(rows["number"] != _PADDING) & ~zero_padding]
        if len(rows):
            stamps = np.where(rows["stamp"] == _NO_STAMP, np.nan, rows["stamp"])
            bits = np.unpackbits(rows["digitals"], axis=1, count=digitals, bitorder="little")
            analogs = _without_binary_markers(rows["analogs"].T, config.revision)
            if config.data_type == "BINARY":
                unsigned = _are_unsigned(config, analogs) if unsigned is None else unsigned
                analogs[unsigned] %= 2**16
            yield np.vstack([rows["number"], stamps, analogs, bits.T])


def _are_unsigned(config: RecordConfiguration, counts: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Channels that declare more than 15 bits can hold, and that cannot be negative.

    A wave that is signed after all would jump by the whole range each time that it crosses zero.
    """
    declared = [
        signal.largest_sample >= 2**15
        and (signal.smallest_sample >= 0 or (signal.phase.endswith("m") and not signal.offset))
        for signal in config.analogs
    ]
    signed, unsigned = (np.nansum(np.abs(np.diff(c)), axis=1) for c in (counts, counts % 2**16))
    return np.asarray(np.array(declared, bool) & (unsigned <= signed))


def _without_binary_markers(
    samples: NDArray[np.signedinteger | np.floating], revision: int
) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):  # a signalling NaN is one more way to say missing
        values = samples.astype(np.float64)
    if samples.dtype.kind == "f":
        missing = np.abs(values) >= np.finfo(np.float32).max
    else:
        missing = values == -(2.0 ** (8 * samples.itemsize - 1))
    if revision == 1991 and samples.itemsize == 2:
        missing |= _marked_by_minus_one(values, missing)
    values[missing] = np.nan
    return values


def _marked_by_minus_one(
    values: NDArray[np.float64], missing: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """0xFFFF marks a missing sample in 1991, but is also the -1 of a wave that crosses zero, or
    of a quiet channel."""
    is_marker, places = values == -1, np.arange(values.shape[1])
    is_sample = ~is_marker & ~missing
    earlier = np.maximum.accumulate(np.where(is_sample, places, -1), axis=1)
    later = np.minimum.accumulate(np.where(is_sample, places, len(places))[:, ::-1], axis=1)[
        :, ::-1
    ]
    padded = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
    before, after = (np.take_along_axis(padded, at, axis=1) for at in (earlier, later))
    crosses = ((before + 1) * (after + 1) < 0) & (later - earlier == 2)
    is_quiet = np.fmax(np.abs(before), np.abs(after)) <= _QUIET_COUNTS
    return np.asarray(is_marker & ~crosses & ~is_quiet)


def _text_tables(
    file: BinaryIO, record: Record, config: RecordConfiguration, at_once: int
) -> Iterator[NDArray[np.float64]]:
    width = 2 + len(config.analogs) + len(config.digitals)
    largest = np.array([signal.largest_sample for signal in config.analogs])[:, None]
    encoding = record.data_encoding or unicode_form(file.read(8)) or "utf-8"
    file.seek(record.offset)
    text = io.TextIOWrapper(file, encoding, "replace")
    lines = _lines(text, record, width)
    while some := list(islice(lines, min(at_once, 50_000))):
        table = _numbers(some, record).T
        analogs = table[2 : 2 + len(config.analogs)]
        # A marker inside the channel's declared range is a value like any other.
        if config.revision > 1991:
            analogs[(analogs == 99999) & (largest <= 99999)] = np.nan
        analogs[(analogs == 999999) & (largest <= 999999)] = np.nan
        yield table
    text.detach()


def _lines(text: io.TextIOWrapper, record: Record, width: int) -> Iterator[str]:
    """The rows that are not empty, each cut to `width` fields."""
    while line := text.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{record.data} has a line of over {MAX_LINE_CHARACTERS:,} characters. "
                "Check the data type in the record's configuration."
            )
        line = line.strip("\ufeff\x1a\x00 \n").replace('"', "")
        if ";" in line or ("\t" in line and "," not in line):  # as a spreadsheet saves it
            line = line.translate(_FROM_SPREADSHEET)
        spare = line.count(",") + 1 - width
        if not line.strip(", \t"):
            continue
        if spare > 0 and line.endswith("," * spare):
            line = line[:-spare]
        elif spare:
            raise InputError(
                f"{record.data} has a row of {width + spare} fields, {line[:60]!r}, where its "
                f"configuration describes {width}. It is cut short, damaged or another record's: "
                "copy or export the record again."
            )
        yield line


def _numbers(lines: list[str], record: Record) -> NDArray[np.float64]:
    try:
        return np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        lines = [_EMPTY_FIELD.sub(",nan", line) for line in lines]
    try:
        return np.array([line.split(",") for line in lines], np.float64)
    except ValueError as error:
        raise InputError(
            f"{record.data} holds a value that is not a number: "
            f"{str(error).partition(': ')[2][:60]}. Mend it, or export the record again."
        ) from error
