"""A record's samples as values at times, checked against what its configuration declares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.readers.comtrade_files import rows
from catalog.readers.comtrade_files.configuration import RecordConfiguration
from catalog.readers.comtrade_files.record import Record

#: No record lasts a year; a time beyond that comes from a damaged stamp.
_LONGEST_S = 366 * 86400.0
_COUNTER_SPANS = (2**16, 2**24, 2**31, *(10**digits for digits in range(6, 11)))
#: A stamp is compared with the median of this many around it.
_NEIGHBOURS = 7
_MOST_STRAYS = 0.1
_AGAIN = "copy or export the record again."


@dataclass(frozen=True, eq=False)
class Samples:
    """`seconds` is (rows,), from the record's start. `values` is (analogs + digitals, rows), in
    the units of the configuration and on its side of the transformers, NaN where missing."""

    seconds: NDArray[np.float64]
    values: NDArray[np.float64]
    progress: float


def read(record: Record, config: RecordConfiguration, notes: list[str]) -> Iterator[Samples]:
    signals = config.analogs + config.digitals
    gains = np.array([[signal.gain] for signal in signals])
    offsets = np.array([[signal.offset] for signal in signals])
    clock = _Clock(record, config)
    is_stamped, strays = not any(segment.rate for segment in config.segments), 0
    for some in rows.read(record, config):
        with np.errstate(all="ignore"):
            values = some.samples * gains + offsets
        values[np.isinf(values)] = np.nan
        if is_stamped and (stray := _stray_stamps(some.stamps)).any():
            # The clock counts every row, so these borrow the stamp of the row before them.
            sound = np.flatnonzero(~stray)
            before = np.searchsorted(sound, np.arange(len(stray)), side="right") - 1
            seconds = clock.seconds(replace(some, stamps=some.stamps[sound[before.clip(0)]]))
            strays += int(stray.sum())
            yield Samples(seconds[sound], values[:, sound], some.progress)
        else:
            yield Samples(clock.seconds(some), values, some.progress)
    if strays:
        notes.append(f"Left out {strays:,} samples that have no stamp, or one far from all others.")
    declared = config.segments[-1].last
    if clock.count < max(declared, 1) and not 0 < clock.count == config.highest_number:
        raise InputError(
            f"{record.data} holds {clock.count:,} samples, and its configuration declares "
            f"{declared:,}. It is cut short or another record's: {_AGAIN}"
        )
    if 0 < declared < clock.count:
        notes.append(f"The record declares {declared:,} samples; all {clock.count:,} were read.")


def _stray_stamps(stamps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A few that are missing, or out of order and far from their neighbours. Many are damage."""
    stray, steps = np.isnan(stamps), np.diff(stamps[~np.isnan(stamps)])
    if len(steps) > _NEIGHBOURS and (steps < 0).any():
        given = stamps[~stray]
        around = sliding_window_view(np.pad(given, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
        usual = max(float(np.median(steps)), 1)
        stray[~stray] = np.abs(given - np.median(around, axis=1)) > _NEIGHBOURS * usual
    return stray if stray.mean() <= _MOST_STRAYS else np.zeros_like(stray)


class _Clock:
    """Times the rows by the sampling rates where there are any, since stamps are rounded.

    Stamps that agree with the rates also show the gaps, which the rates cannot.
    """

    def __init__(self, record: Record, config: RecordConfiguration) -> None:
        self._record = record
        self._config = config
        self._lasts = np.array([segment.last for segment in config.segments])
        self._periods = np.array([1 / each.rate if each.rate else 0 for each in config.segments])
        self._before: tuple[int, float] | None = None
        self._elapsed = 0.0
        self._skips = False
        self._stamps_agree: bool | None = None
        #: The samples that the rows so far account for, including any that their numbers skip.
        self.count = 0

    def seconds(self, some: rows.DataRows) -> NDArray[np.float64]:
        first = self._before is None
        number, stamp = self._before or (int(some.numbers[0]) - 1, float(some.stamps[0]))
        self._before = int(some.numbers[-1]), float(some.stamps[-1])
        strides = self._strides(np.diff(some.numbers, prepend=number))
        positions = self.count + np.cumsum(strides)
        self.count = int(positions[-1])
        segment = np.minimum(np.searchsorted(self._lasts, positions), len(self._lasts) - 1)
        periods = self._periods[segment]
        stamped = self._stamped_steps(np.diff(some.stamps, prepend=stamp))
        steps = np.where(periods > 0, self._with_gaps(strides * periods, stamped, periods), stamped)
        if first:
            steps[0] = 0.0 if periods[0] else max(stamp * self._config.stamp_s, 0.0)
        seconds = self._elapsed + np.cumsum(steps, dtype=np.float64)
        if not (np.all(steps >= 0) and seconds[-1] < _LONGEST_S):
            raise InputError(
                f"{self._record.data} has time stamps that are missing, run backwards or leap "
                f"ahead, and no sampling rate settles them. It is damaged: {_AGAIN}"
            )
        self._elapsed = float(seconds[-1])
        return seconds

    def _strides(self, strides: NDArray[np.int64]) -> NDArray[np.int64]:
        # Some recorders do not number their rows, and some count in 16 bits.
        strides = np.where((strides == 0) | (strides == -0xFFFF), 1, strides)
        declared = self._lasts[-1] or np.inf
        self._skips |= bool((strides > 1).any())
        wrong = (strides < 0) | (self._skips & (self.count + np.cumsum(strides) > declared))
        if wrong.any():
            raise InputError(
                f"{self._record.data} has sample numbers out of order near sample "
                f"{self.count + int(wrong.argmax()) + 1:,}. It is damaged, or its configuration "
                f"describes other channels or another data type: {_AGAIN}"
            )
        return strides

    def _stamped_steps(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """A counter that is full starts again, and so falls back by nearly its whole span."""
        if (counts < 0).any():
            usual = np.median(counts[counts > 0]) if (counts > 0).any() else 0
            for span in _COUNTER_SPANS:
                is_wrap = (counts < -span / 2) & (np.abs(counts + span - usual) <= usual / 2)
                counts = np.where(is_wrap, counts + span, counts)
            counts = np.where(counts < -(2**31), counts + 2**32, counts)  # also across a gap
        with np.errstate(over="ignore"):
            return counts * self._config.stamp_s

    def _with_gaps(
        self,
        counted: NDArray[np.float64],
        stamped: NDArray[np.float64],
        periods: NDArray[np.float64],
    ) -> NDArray[np.float64]:
        slack = periods / 2 + self._config.stamp_s
        if self._stamps_agree is None:
            self._stamps_agree = bool(np.mean(np.abs(stamped - counted) <= slack) > 0.5)
        departs = np.abs(stamped - counted) > slack
        # A lone wrong stamp departs twice, forth and back; a gap is never taken back.
        taken_back = stamped <= 0
        lone = taken_back | np.roll(taken_back, 1) | np.append(taken_back[1:], False)
        return np.where(self._stamps_agree & departs & ~lone, stamped, counted)
