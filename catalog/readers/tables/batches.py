"""The pass that turns a table's rows into batches of converted values at UTC times."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND, to_datetime
from catalog.domain.vocabulary import STATUS_UNIT, Quantity
from catalog.readers.reading import Batch, Column
from catalog.readers.tables.columns import rectangular
from catalog.readers.tables.numbers import INVALID
from catalog.readers.tables.scanner import Scanned, Scanner
from catalog.readers.tables.table import LINE, PIECE_CELLS
from catalog.readers.tables.timing.cadence import Cadence
from catalog.readers.times import daylight
from catalog.readers.times.coarse import Spreader
from catalog.readers.times.columns import Stamps
from catalog.readers.times.rows import Rows, by_series
from catalog.readers.times.text import StampError
from catalog.readers.times.timestamp_outliers import OutlierFilter

#: Only the low 16 bits of a status word are C37.118's; openPDC keeps its own flags above them.
_STATUS_SPAN = 2**16
#: When more rows than this share cannot be placed in time, the file is refused.
_MOST_LEFT_OUT = 0.5


@dataclass
class _Tally:
    """How often something happened, and where it first did."""

    count: int = 0
    first: str = ""

    def add(self, count: int, where: object) -> None:
        self.count, self.first = self.count + count, self.first or str(where)


class Batches:
    """`columns[series][place]` is what the value column at that place holds for that series."""

    def __init__(
        self,
        scanner: Scanner,
        columns: Sequence[Sequence[Column]],
        cadence: Cadence,
        start_ns: int,
        zone_is_given: bool,
    ) -> None:
        self._scanner, self._columns, self._cadence = scanner, columns, cadence
        self._start_ns, self._zone_is_given = start_ns, zone_is_given
        self._notes = scanner.table.notes
        self._scale = np.array([[column.scale for column in own] for own in columns])
        self._offset = np.array([[column.offset for column in own] for own in columns])
        channels = [[column.channel for column in own] for own in columns]
        self._is_status = np.array(
            [[bool(c and c.unit == STATUS_UNIT) for c in o] for o in channels]
        )
        self._is_signal = np.array(
            [[bool(c and c.quantity is not Quantity.OTHER) for c in own] for own in channels]
        )
        #: The series for which two places hold a phasor's real and imaginary part.
        self._phasors: dict[tuple[int, int], list[int]] = {}
        for series, own in enumerate(columns):
            for pair in rectangular.places(scanner.table.name, own):
                self._phasors.setdefault(pair, []).append(series)
        self._rows = 0
        self._frames_done: Counter[int] = Counter()
        self._timeless, self._flagged, self._wild = _Tally(), _Tally(), _Tally()
        self._unread: dict[int, str] = {}
        self._spreaders: dict[int, Spreader] = {}

    def __iter__(self) -> Iterator[Batch]:
        rounding = self._cadence.rounding
        outliers = OutlierFilter(self._cadence.period_ns, rounding.resolution_ns if rounding else 0)
        for rows, progress in self._read():
            yield from self._pivoted(self._spread(outliers.sound(rows)), progress)
        if judged := outliers.judged():
            late, wild = judged
            if len(wild):
                self._wild.add(len(wild), to_datetime(int(wild.ns[0])).isoformat())
            if rounding:
                self._wild.add(len(late), "")
            else:
                yield from self._pivoted(late, 1.0)
        for spreader in self._spreaders.values():
            yield from self._pivoted(self._spread_by(spreader, None), 1.0)
        self._report()

    def _read(self) -> Iterator[tuple[Rows, float]]:
        scanner = self._scanner
        localiser = scanner.clock and daylight.Localiser(scanner.clock.zone, self._stamps_again)
        for scanned, progress in scanner.scans(with_values=True):
            if len(scanner.keys) > len(self._columns):
                raise InputError(f"{scanner.table.name} changed while it was read. Try again.")
            if scanner.clock and localiser and scanned.stamps:
                self._count_timeless(scanned.timeless)
                self._check_clocks(scanned.rows, scanned.stamps)
                with scanner.clock.naming_the_row(scanned.rows):
                    ns = localiser.to_utc(scanned.stamps, scanned.series)
            else:
                ns = self._counted_ns(scanned)
            self._rows += len(ns)
            yield Rows(ns, scanned.series, self._converted(scanned)), progress

    def _stamps_again(self) -> Iterator[tuple[Stamps, NDArray[np.int64]]]:
        for scanned, _ in self._scanner.scans(with_values=False):
            if scanned.stamps:
                yield scanned.stamps, scanned.series

    def _counted_ns(self, scanned: Scanned) -> NDArray[np.int64]:
        """With no time column, each row is its series' next frame."""
        frames = np.empty(len(scanned.series))
        for rows in by_series(scanned.series):
            series = int(scanned.series[rows[0]])
            frames[rows] = self._frames_done[series] + np.arange(len(rows))
            self._frames_done[series] += len(rows)
        if (np.diff(scanned.rows[LINE].to_numpy()) > 1).any():
            self._notes.append("Empty lines were not counted as frames. Write NaN for a lost one.")
        period_ns = NS_PER_SECOND / float(self._cadence.rate)
        return self._start_ns + np.rint(frames * period_ns).astype(np.int64)

    def _count_timeless(self, rows: pl.DataFrame) -> None:
        if rows.height:
            self._scanner.check_header_again(rows)
            values = [self._scanner.values(rows, c)[0] for c in self._scanner.layout.values]
            if len(filled := np.flatnonzero(np.isfinite(values).any(axis=0))):
                self._timeless.add(len(filled), rows[LINE][int(filled[0])])

    def _check_clocks(self, rows: pl.DataFrame, stamps: Stamps) -> None:
        period_ns = self._cadence.period_ns
        if self._zone_is_given or not (change := daylight.change_of_clocks(stamps, period_ns)):
            return
        row, is_back = change
        raise InputError(
            f"{self._scanner.table.where(rows, row)}: the times go {'back' if is_back else 'on'} "
            "by an hour, as local times do when the clocks change. Give their zone, as in "
            "--timezone Europe/Berlin, or else --timezone UTC."
        )

    def _converted(self, scanned: Scanned) -> NDArray[np.float32]:
        scanner, rows = self._scanner, scanned.rows
        series = scanned.series if len(self._columns) > 1 else 0
        values = np.empty((len(scanner.layout.values), rows.height), np.float32)
        for place, raw in enumerate(self._numbers(scanned)):
            scale, offset = self._scale[series, place], self._offset[series, place]
            with np.errstate(over="ignore", invalid="ignore"):
                if np.any(scale != 1) or np.any(offset):
                    raw = raw.astype(np.float64) * scale + offset
                if np.any(is_status := self._is_status[series, place]):
                    raw = np.where(is_status, raw.astype(np.float64) % _STATUS_SPAN, raw)
                values[place] = raw
        if (quality := scanner.layout.quality) is not None:
            words = np.nan_to_num(scanner.values(rows, quality)[0], posinf=0, neginf=0)
            if len(bad := np.flatnonzero(words % _STATUS_SPAN >= INVALID)):
                values[:, bad] = np.nan
                self._flagged.add(len(bad), rows[LINE][int(bad[0])])
        return values

    def _numbers(self, scanned: Scanned) -> list[NDArray[np.floating]]:
        """Each value column in the file's units, with every phasor in polar form."""
        columns = []
        for place, column in enumerate(self._scanner.layout.values):
            raw, unread = self._scanner.values(scanned.rows, column)
            if len(unread):
                self._not_numbers(scanned, place, unread)
            columns.append(raw)
        for (real, imaginary), series in self._phasors.items():
            magnitude, angle = rectangular.polar(columns[real], columns[imaginary])
            is_paired = np.isin(scanned.series, series)
            columns[real] = np.where(is_paired, magnitude, columns[real])
            columns[imaginary] = np.where(is_paired, angle, columns[imaginary])
        return columns

    def _not_numbers(self, scanned: Scanned, place: int, unread: NDArray[np.intp]) -> None:
        """Text in a signal is refused. Elsewhere it is left out, and the user is told."""
        column = self._scanner.layout.values[place]
        if len(in_signal := unread[self._is_signal[scanned.series[unread], place]]):
            raise InputError(
                f"{self._scanner.not_a_number(scanned.rows, column, int(in_signal[0]))} Correct "
                "it, check --decimal, or give the column the role ignored in a --map file."
            )
        if column not in self._unread:
            self._unread[column] = self._scanner.not_a_number(scanned.rows, column, int(unread[0]))

    def _spread(self, rows: Rows) -> Rows:
        rounding, spread = self._cadence.rounding, [rows[:0]]
        if rounding is None:
            return rows
        for own in by_series(rows.series):
            new = Spreader(rounding, self._cadence.rate)
            spreader = self._spreaders.setdefault(int(rows.series[own[0]]), new)
            spread.append(self._spread_by(spreader, rows[own]))
        return Rows.joined(spread)

    def _spread_by(self, spreader: Spreader, rows: Rows | None) -> Rows:
        try:
            return spreader.spread(rows)
        except StampError as error:
            raise InputError(f"In {self._scanner.table.name}, {error}.") from error

    def _pivoted(self, rows: Rows, progress: float) -> Iterator[Batch]:
        """A row for each time, with every series' values."""
        if not len(rows):
            return
        if len(self._columns) == 1:
            yield self._batch([0], rows.ns, rows.values, progress)
            return
        series, which = np.unique(rows.series, return_inverse=True)
        ns, when = np.unique(rows.ns, return_inverse=True)
        cells = len(series) * len(ns)
        if cells > 2 * len(rows) and cells * len(rows.values) > PIECE_CELLS:
            is_early = which < len(series) // 2
            yield from self._pivoted(rows[is_early], progress)
            yield from self._pivoted(rows[~is_early], progress)
            return
        # Of rows for one series and time, the first gets the cell. The rest follow, to be compared.
        while True:
            owner = np.full((len(series), len(ns)), len(rows))
            np.minimum.at(owner.reshape(-1), which * len(ns) + when, np.arange(len(rows)))
            values = np.pad(rows.values, ((0, 0), (0, 1)), constant_values=np.nan)[:, owner]
            values = values.swapaxes(0, 1).reshape(-1, len(ns))
            yield self._batch(series.tolist(), ns, values, progress)
            again = owner[which, when] != np.arange(len(rows))
            if not again.any():
                return
            rows, which = rows[again], which[again]
            ns, when = np.unique(rows.ns, return_inverse=True)

    def _batch(
        self, series: list[int], ns: NDArray[np.int64], values: NDArray[np.float32], progress: float
    ) -> Batch:
        channels = [column.channel for one in series for column in self._columns[one]]
        batch = Batch(tuple(filter(None, channels)), ns, values, progress)
        if len(batch.channels) == len(channels):
            return batch
        return replace(batch, values=values[[channel is not None for channel in channels]])

    def _report(self) -> None:
        table, word = self._scanner.table, self._scanner.table.row_word
        unplaced = sum(spreader.unplaced for spreader in self._spreaders.values())
        if self._timeless.count + unplaced > _MOST_LEFT_OUT * (self._rows + self._timeless.count):
            raise InputError(
                f"Most rows of {table.name} have no time of their own. Export it with a full stamp "
                "in every row. If no frame is missing, you can instead give --rate and --start, "
                "and the time column the role ignored in a --map file."
            )
        told = (
            (self._timeless, f"have no time (the first is {word} {self._timeless.first})"),
            (self._wild, f"have a stamp far from all others (such as {self._wild.first})"),
            (self._flagged, f"are marked as bad (the first is {word} {self._flagged.first})"),
            (_Tally(unplaced), "share a stamp with too few others to say which frames they are"),
        )
        self._notes += [f"Left out {t.count:,} rows that {why}." for t, why in told if t.count]
        self._notes += [
            f"{unread} Such cells are stored as missing." for unread in self._unread.values()
        ]
