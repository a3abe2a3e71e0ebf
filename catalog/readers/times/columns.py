"""Whole columns of stamps as nanoseconds. No epoch time passes through a float."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal, InvalidOperation

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.times import text
from catalog.readers.times.text import EARLIEST_NS, LATEST_NS, StampError

_ZERO = ord("0")
_PLAIN_NUMBER = r"^[+-]?\d{1,19}(\.\d*)?$"


@dataclass(frozen=True, eq=False)
class Stamps:
    """All are (rows,). `ns` means nothing where not `given`, and is not yet UTC where `local`."""

    ns: NDArray[np.int64]
    given: NDArray[np.bool_]
    local: NDArray[np.bool_]


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as trimmed text, which is empty where there is none."""
    return cells.cast(pl.String).str.strip_chars(" \t\n\xa0\0'").fill_null("")


def from_dates(cells: pl.Series) -> Stamps:
    """A column that its file stores as dates with times."""
    assert isinstance(cells.dtype, pl.Datetime)
    ns = cells.dt.epoch("ns").fill_null(0).to_numpy()
    is_local = cells.dtype.time_zone is None
    return Stamps(ns, cells.is_not_null().to_numpy(), np.full(len(ns), is_local))


def from_text(cells: pl.Series, day_first: bool | None, zone: tzinfo) -> Stamps:
    """Cells without a digit hold no stamp.

    Stamps with their digits in the same places are read together: the seconds as an array, and
    all the rest by `text.parse`, once a minute.
    """
    is_new = np.ones(len(cells), bool)
    is_new[1:] = cells[1:].ne_missing(cells[:-1]).to_numpy()
    if 2 * is_new.sum() >= len(cells):
        return _from_distinct(as_text(cells), day_first, zone)
    # The rows of a long table repeat each stamp.
    starts = np.flatnonzero(is_new)
    try:
        once = _from_distinct(as_text(cells.gather(starts)), day_first, zone)
    except StampError as error:
        error.row = int(starts[error.row])
        raise
    repeats = np.diff(starts, append=len(cells))
    return Stamps(once.ns.repeat(repeats), once.given.repeat(repeats), once.local.repeat(repeats))


def _from_distinct(cells: pl.Series, day_first: bool | None, zone: tzinfo) -> Stamps:
    count, lengths = len(cells), cells.str.len_bytes().to_numpy()
    stamps = Stamps(np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool))
    for length in np.flatnonzero(np.bincount(lengths)[1:]) + 1:
        rows = np.flatnonzero(lengths == length)
        joined = (cells if len(rows) == count else cells.gather(rows)).str.join("")
        letters = np.frombuffer(joined.cast(pl.Binary).item(), np.uint8).reshape(-1, length)
        while len(rows):
            is_digit = letters - _ZERO < 10
            if np.array_equal(is_digit[1:], is_digit[:-1]):
                _read_alike(letters, rows, stamps, day_first, zone)
                break
            alike = (is_digit == is_digit[0]).all(axis=1)
            _read_alike(letters[alike], rows[alike], stamps, day_first, zone)
            letters, rows = letters[~alike], rows[~alike]
    return stamps


def _read_alike(
    letters: NDArray[np.uint8],
    rows: NDArray[np.intp],
    into: Stamps,
    day_first: bool | None,
    zone: tzinfo,
) -> None:
    # Latin-1 has a letter a byte, so that places in the text are places in `letters`.
    first = letters[0].tobytes().decode("latin-1")
    if not re.search("[0-9]", first):
        return
    minutes, within = letters.copy(), np.zeros(len(rows), np.int64)
    for place, worth_ns in _places_of_seconds(first):
        within += (letters[:, place] - _ZERO) * np.int64(worth_ns)
        minutes[:, place] = _ZERO
    keys = minutes.view(f"V{letters.shape[1]}")[:, 0]
    is_start = np.arange(len(rows)) == 0
    is_start[np.flatnonzero(minutes[1:] != minutes[:-1]) // letters.shape[1] + 1] = True
    starts = np.flatnonzero(is_start)
    _, seen_at, which = np.unique(keys[starts], return_index=True, return_inverse=True)
    parsed = []
    for row in starts[seen_at]:
        try:
            parsed.append(text.parse(minutes[row].tobytes().decode(), day_first, zone))
        except StampError as error:
            error.row = int(rows[row])
            raise
    if (beyond := within >= 61 * NS_PER_SECOND).any():
        raise StampError(
            "has over 60 seconds. Correct it, or remove its row", rows[beyond.argmax()]
        )
    lengths = np.diff(starts, append=len(rows))
    into.ns[rows] = np.array([stamp.ns for stamp in parsed])[which].repeat(lengths) + within
    into.local[rows] = np.array([not stamp.zoned for stamp in parsed])[which].repeat(lengths)
    # A leap second has no place in UTC nanoseconds, but a lone :60.000 is only rounding.
    has_leap = (within > 60 * NS_PER_SECOND).any()
    into.given[rows] = within < 60 * NS_PER_SECOND if has_leap else True


def _places_of_seconds(stamp: str) -> list[tuple[int, int]]:
    """Where each digit of the seconds is, and its worth in nanoseconds."""
    clock = text.clock_in(stamp)
    if clock is None or clock["second"] is None:
        return []
    whole = reversed(range(*clock.span("second")))
    places = [(place, NS_PER_SECOND * 10**power) for power, place in enumerate(whole)]
    fraction = range(*clock.span("fraction"))
    return places + [(place, 10**8 // 10**power) for power, place in enumerate(fraction)]


def from_numbers(cells: pl.Series, unit_ns: int, zero: int = 0) -> Stamps:
    """Counts of `unit_ns`, of which 1970 is number `zero`."""
    whole, fraction, given = whole_and_fraction(cells)
    low, high = zero + EARLIEST_NS // unit_ns, zero + LATEST_NS // unit_ns
    ns = (np.clip(whole, low, high) - zero) * unit_ns + np.rint(fraction * unit_ns).astype(np.int64)
    return Stamps(ns, given, np.zeros(len(ns), bool))


def whole_and_fraction(
    cells: pl.Series,
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]]:
    """Numbers, exactly, and where there is one. Either decimal mark is taken."""
    if cells.dtype.is_float():
        return _split_floats(cells)
    whole = cells.cast(pl.Int64, strict=False)
    if cells.dtype.is_integer() or (cells.dtype == pl.String and not whole.has_nulls()):
        return whole.fill_null(0).to_numpy(), np.zeros(len(cells)), whole.is_not_null().to_numpy()
    cells = as_text(cells).str.replace(",", ".", literal=True)
    floats = cells.cast(pl.Float64, strict=False)
    if (unread := floats.is_null() & cells.str.contains(r"\d")).any():
        raise StampError(
            "is not a number, as the other times are. Correct it", unread.arg_true()[0]
        )
    # Below this a float64 is exact to a part in a thousand million of the unit.
    if not (floats.abs() >= 1e7).any():
        return _split_floats(floats)
    given = floats.is_finite().fill_null(False)
    unusual = (given & ~cells.str.contains(_PLAIN_NUMBER)).arg_true()
    if len(unusual):
        cells = cells.scatter(unusual, [_without_exponent(cell) for cell in cells.gather(unusual)])
    parts = cells.str.split_exact(".", 1).struct.unnest()
    whole = parts.to_series(0).cast(pl.Int64, strict=False).fill_null(0)
    fraction = ("0." + parts.to_series(1).fill_null("0")).cast(pl.Float64, strict=False)
    signed = np.copysign(fraction.fill_null(0).to_numpy(), floats.fill_null(0).to_numpy())
    return whole.to_numpy(), signed, given.to_numpy()


def _split_floats(
    cells: pl.Series,
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]]:
    values = cells.cast(pl.Float64).to_numpy()
    given = np.isfinite(values)
    fraction, whole = np.modf(np.clip(np.where(given, values, 0), -9e18, 9e18))
    return whole.astype(np.int64), fraction, given


def _without_exponent(cell: str) -> str:
    try:
        return f"{Decimal(cell):.9f}"
    except InvalidOperation:
        return "0"
