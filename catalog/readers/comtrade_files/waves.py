"""Turns a point-on-wave record into frames, as a PMU would have reported them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.domain.vocabulary import ANGLE_OF, UNITS, Channel, Quantity
from catalog.readers.comtrade_files import dft
from catalog.readers.comtrade_files.configuration import Configuration
from catalog.readers.comtrade_files.levels import Frames, Level, phasor_columns
from catalog.readers.comtrade_files.meanings import Meaning
from catalog.readers.comtrade_files.samples import Samples
from catalog.readers.reading import Column

#: Below this share of the record's highest voltage or current, a phase is dead.
_LIVE_SHARE = 0.1
#: A frame's frequency needs the cycle before it and the cycle after it.
_REACH_CYCLES = 1.0
_NOT_A_WAVE = re.compile(r"rms|mag", re.I)


def rows_of_waves(meanings: Sequence[Meaning], first: Samples, line_hz: float) -> set[int]:
    """The channels that hold instantaneous values, in a record sampled quickly enough to."""
    open_ones = [each for each in meanings if each.analog and not _is_said_to_be_level(each)]
    values = {each.row: np.nan_to_num(first.values[each.row]) * each.scale for each in open_ones}
    electrical = [each for each in open_ones if each.channel.quantity in ANGLE_OF]
    if np.ptp(first.seconds) < 0.9 / line_hz:
        return {each.row for each in electrical}  # too short to show what they do
    kinds = (*ANGLE_OF, Quantity.OTHER)
    waves = [e for e in open_ones if e.channel.quantity in kinds and _alternates(values[e.row])]
    if not any(each.channel.quantity in ANGLE_OF for each in waves) and (
        len(open_ones) < sum(each.analog for each in meanings)
        or any(values[each.row].any() for each in electrical)
    ):
        return set()  # phasors or RMS values, perhaps beside some signal that takes both signs
    peaks = {
        kind: max(
            (np.abs(values[w.row]).max() for w in waves if w.channel.quantity == kind),
            default=np.inf,
        )
        for kind in ANGLE_OF
    }
    dead = [
        each
        for each in electrical
        if not values[each.row].any()
        or (
            each.channel.phase
            and np.abs(values[each.row]).max() < _LIVE_SHARE * peaks[each.channel.quantity]
        )
    ]
    return {each.row for each in waves + dead}


def _is_said_to_be_level(meaning: Meaning) -> bool:
    return bool(meaning.part or meaning.settled or _NOT_A_WAVE.search(meaning.channel.name))


def _alternates(values: NDArray[np.float64]) -> bool:
    """An RMS value or a battery's voltage keeps to one side of zero, but for its noise."""
    smaller, larger = sorted((-min(values.min(), 0.0), max(values.max(), 0.0)))
    return bool(smaller > 0.01 * larger)


class Estimator:
    """Waves give a magnitude and an angle; other channels give their sample nearest the frame."""

    def __init__(
        self,
        config: Configuration,
        waves: Sequence[Meaning],
        levels: Sequence[Level],
        grid: FrameGrid,
    ) -> None:
        self._line_hz, self._grid, self._levels = config.line_hz, grid, levels
        # Time counts from the top of a second, so that angles agree with every PMU's.
        self._origin_ns = config.start_ns - config.start_ns % NS_PER_SECOND
        self._start_s = config.start_ns % NS_PER_SECOND / NS_PER_SECOND
        self._rows = [wave.row for wave in waves]
        skews = np.array([config.analogs[row].skew_s for row in self._rows])
        scales = np.array([wave.scale for wave in waves])
        self._factors = (scales * np.exp(-2j * np.pi * config.line_hz * skews))[:, None]
        self._voltages = _voltages_without_frequency(waves, levels)
        self._highest = dict.fromkeys(self._voltages, 0.0)
        hertz = Quantity.FREQUENCY, None, UNITS[Quantity.FREQUENCY]
        self.columns = (
            *(column for wave in waves for column in phasor_columns(wave)),
            *(level.column for level in levels),
            *(Column("(voltages)", Channel(pmu, "frequency", *hertz)) for pmu in self._voltages),
        )

    def frames(self, pieces: Iterable[Samples]) -> Iterator[Frames]:
        """Every frame whose cycle lies in the record; nothing if it is shorter than a cycle."""
        cycle = 1 / self._line_hz
        seconds, values = np.empty(0), np.empty((0, 0))
        done = first = math.nan
        any_frame = False
        for piece in pieces:
            values = np.hstack([values, piece.values]) if len(seconds) else piece.values
            seconds = np.append(seconds, piece.seconds + self._start_s)
            if math.isnan(first):
                first = float(seconds[0])
                done = first + cycle / 2
            ready = max(done, float(seconds[-1]) - _REACH_CYCLES * cycle)
            if len(times := self._frame_times(seconds, done, ready)):
                any_frame = True
                yield Frames(times, self._estimate(seconds, values, times), piece.progress)
            done = ready
            keep = max(int(np.searchsorted(seconds, done - _REACH_CYCLES * cycle)) - 1, 0)
            seconds, values = seconds[keep:], values[:, keep:]
        end = float(seconds[-1] + np.diff(seconds[-2:]).sum()) + 1e-9
        if len(times := self._frame_times(seconds, done, end - cycle / 2)):
            yield Frames(times, self._estimate(seconds, values, times), 1.0)
        elif not any_frame and end - first >= cycle:
            # No frame falls far enough inside, so the middle cycle stands for the nearest one.
            middle = self._origin_ns + round((first + end) / 2 * NS_PER_SECOND)
            nearest = self._grid.time_ns(self._grid.frame_at_ns(middle))
            yield Frames(
                np.array([nearest]), self._estimate(seconds, values, np.array([middle])), 1
            )

    def _frame_times(
        self, seconds: NDArray[np.float64], low: float, high: float
    ) -> NDArray[np.int64]:
        """The frames from `low` up to `high` that are near a sample: a gap has none."""
        near = np.unique(self._grid.snap(self._origin_ns + (seconds * 1e9).astype(np.int64)))
        times = np.array([self._grid.time_ns(frame) for frame in near], np.int64)
        centres = (times - self._origin_ns) / NS_PER_SECOND
        return times[(centres >= low - 1e-9) & (centres < high - 1e-9)]

    def _estimate(
        self, seconds: NDArray[np.float64], values: NDArray[np.float64], times_ns: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        centres = (times_ns - self._origin_ns) / NS_PER_SECOND
        half = 0.5 / self._line_hz
        around = np.concatenate([centres - half, centres, centres + half])
        phasors = dft.phasors(seconds, values[self._rows], around, self._line_hz) * self._factors
        before, now, after = np.split(phasors, 3, axis=1)
        polar = np.stack([np.abs(now), np.angle(now, deg=True)], axis=1).reshape(-1, len(centres))
        nearest = np.rint(np.interp(centres, seconds, np.arange(len(seconds)))).astype(np.intp)
        sampled = values[:, nearest]
        frequencies = []
        for pmu, rows in self._voltages.items():
            size = np.nan_to_num(np.minimum(np.abs(before[rows]), np.abs(after[rows]))).max(axis=0)
            self._highest[pmu] = max(self._highest[pmu], size.max())
            hertz = dft.frequency(before[rows], after[rows], self._line_hz)
            frequencies.append(np.where(size > _LIVE_SHARE * self._highest[pmu], hertz, np.nan))
        return np.vstack([polar, *(level.of(sampled) for level in self._levels), *frequencies])


def _voltages_without_frequency(
    waves: Sequence[Meaning], levels: Sequence[Level]
) -> dict[str, list[int]]:
    """For each PMU that records no frequency, the positions of its voltages among the waves."""
    channels = [level.column.channel for level in levels]
    recorded = {each.pmu for each in channels if each and each.quantity == Quantity.FREQUENCY}
    voltages: dict[str, list[int]] = {}
    for position, wave in enumerate(waves):
        channel = wave.channel
        if channel.quantity == Quantity.VOLTAGE_MAGNITUDE and channel.pmu not in recorded:
            voltages.setdefault(channel.pmu, []).append(position)
    return voltages
