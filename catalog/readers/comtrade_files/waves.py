"""Turns a point-on-wave record into frames, as a PMU would have reported them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.domain.vocabulary import ANGLE_OF, UNITS, Channel, Quantity
from catalog.readers.comtrade_files import dft
from catalog.readers.comtrade_files.configuration import RecordConfiguration
from catalog.readers.comtrade_files.levels import Level, RecordFrames, phasor_columns
from catalog.readers.comtrade_files.meanings import SignalMeaning
from catalog.readers.comtrade_files.samples import Samples
from catalog.readers.reading import Column

#: Below this share of the record's highest voltage or current, a phase is dead.
_LIVE_SHARE = 0.1
#: A frame's frequency needs the cycle before it and the cycle after it.
_REACH_CYCLES = 1.0
#: A wave has over this share of its variance within single cycles.
_SWINGING_SHARE = 0.2
#: An RMS value and a battery's voltage ripple by less than these shares of their level.
_RIPPLE_OF_RMS, _RIPPLE_OF_BATTERY = 0.02, 0.1
#: Further than this share from the line frequency, a one-cycle DFT is far out.
_FAR_SHARE = 0.1
_FEWEST_CYCLES = 3
_SPECTRUM_SAMPLES = 2**14
_NOT_A_WAVE = re.compile(r"rms|mag", re.I)


def rows_of_waves(meanings: Sequence[SignalMeaning], first: Samples, line_hz: float) -> set[int]:
    """The channels that hold instantaneous values, in a record sampled quickly enough to."""
    open_ones = [each for each in meanings if each.analog and not _is_said_to_be_level(each)]
    values = {each.row: np.nan_to_num(first.values[each.row]) * each.scale for each in open_ones}
    electrical = [each for each in open_ones if each.channel.quantity in ANGLE_OF]
    if np.ptp(first.seconds) < 0.9 / line_hz:
        return {each.row for each in electrical}  # too short to show what they do
    kinds = (*ANGLE_OF, Quantity.OTHER)
    waves = [e for e in open_ones if e.channel.quantity in kinds and _is_wave(e, first, line_hz)]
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


def _is_said_to_be_level(meaning: SignalMeaning) -> bool:
    return bool(meaning.part or meaning.settled or _NOT_A_WAVE.search(meaning.channel.name))


def _is_wave(meaning: SignalMeaning, first: Samples, line_hz: float) -> bool:
    """Whether it swings about zero, or about an offset at the line frequency."""
    values = first.values[meaning.row]
    is_phase = meaning.channel.quantity in ANGLE_OF and bool(meaning.channel.phase)
    alternates = _alternates(np.nan_to_num(values))
    if alternates and is_phase:
        return True
    seconds, values = first.seconds[np.isfinite(values)], values[np.isfinite(values)]
    if not len(values) or not (variance := values.var()):
        return False
    cycles = np.unique(np.floor(seconds * line_hz + 1e-6), return_inverse=True)[1]
    swing = values - (np.bincount(cycles, values) / np.bincount(cycles))[cycles]
    if alternates:
        return bool(swing.var() > _SWINGING_SHARE * variance)
    turned = swing * np.exp(-2j * np.pi * line_hz * seconds)
    sums = np.bincount(cycles, turned.real) ** 2 + np.bincount(cycles, turned.imag) ** 2
    fundamental = 2 * (sums / np.bincount(cycles)).sum() / len(values)
    ripple = _RIPPLE_OF_RMS if is_phase else _RIPPLE_OF_BATTERY
    return bool(fundamental > max(variance / 2, (ripple * values.mean()) ** 2))


def prevailing_hz(waves: Sequence[SignalMeaning], first: Samples, line_hz: float) -> float:
    """The line frequency, unless the waves keep to one that is far from it."""
    voltages = [wave for wave in waves if wave.channel.quantity == Quantity.VOLTAGE_MAGNITUDE]
    rows = [wave.row for wave in voltages or waves]
    step = max(float(np.median(np.diff(first.seconds))), 1 / (16 * line_hz))
    seconds = first.seconds[0] + step * np.arange(
        min(np.ptp(first.seconds) / step, _SPECTRUM_SAMPLES // 4)
    )
    if (span := len(seconds) * step) < _FEWEST_CYCLES / line_hz:
        return line_hz
    even = np.array(
        [np.interp(seconds, first.seconds, np.nan_to_num(first.values[r])) for r in rows[:24]]
    )
    even = (even - even.mean(axis=1, keepdims=True)) * np.hanning(len(seconds))
    power = (np.abs(np.fft.rfft(even, _SPECTRUM_SAMPLES)) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(_SPECTRUM_SAMPLES, step)
    peak = float(hertz[power.argmax()])
    is_clear = power[np.abs(hertz - peak) < 2 / span + 0.03 * peak].sum() > 0.9 * power.sum()
    is_far = _FAR_SHARE < abs(peak / line_hz - 1) < 0.9 and peak * step < 1 / dft.FEWEST_SAMPLES
    return float(round(peak)) if is_clear and is_far else line_hz


def _alternates(values: NDArray[np.float64]) -> bool:
    """An RMS value or a battery's voltage keeps to one side of zero, but for its noise."""
    smaller, larger = sorted((-min(values.min(), 0.0), max(values.max(), 0.0)))
    return bool(smaller > 0.01 * larger)


class Estimator:
    """Waves give a magnitude and an angle; other channels give their sample nearest the frame."""

    def __init__(
        self,
        config: RecordConfiguration,
        waves: Sequence[SignalMeaning],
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

    def frames(self, pieces: Iterable[Samples]) -> Iterator[RecordFrames]:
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
                yield RecordFrames(times, self._estimate(seconds, values, times), piece.progress)
            done = ready
            keep = max(int(np.searchsorted(seconds, done - _REACH_CYCLES * cycle)) - 1, 0)
            seconds, values = seconds[keep:], values[:, keep:]
        end = float(seconds[-1] + np.diff(seconds[-2:]).sum()) + 1e-9
        if len(times := self._frame_times(seconds, done, end - cycle / 2)):
            yield RecordFrames(times, self._estimate(seconds, values, times), 1.0)
        elif not any_frame and end - first >= cycle:
            # No frame falls far enough inside, so the middle cycle stands for the nearest one.
            middle = self._origin_ns + round((first + end) / 2 * NS_PER_SECOND)
            nearest = self._grid.time_ns(self._grid.frame_at_ns(middle))
            yield RecordFrames(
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
    waves: Sequence[SignalMeaning], levels: Sequence[Level]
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
