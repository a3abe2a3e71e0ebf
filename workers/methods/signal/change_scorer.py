"""Measures the contrasts of a recording's channels, with windows and floors that suit it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.signal.noise import held, levels, noise, rounding, turning_rounding
from workers.methods.signal.nominal import hertz_a_unit
from workers.methods.signal.step_filters import (
    FLEETING,
    NoiseWindows,
    contrasts,
    spans,
    standardise,
)

#: The widest window, in seconds. Slower changes are the other detectors' work.
_WIDEST_S = 0.45
#: Gaps up to this long, in seconds, are bridged: lossy links drop frames all the time.
_BRIDGED_S = 0.1
#: Seconds beside a longer gap that are not looked at: a PMU's filter ramps into a dropout.
_EDGE_S = 0.05
#: The ambient level is the median over this many seconds on either side: longer than twice most
#: ringdowns, and shorter than the context that a block is analysed with.
_AMBIENT_S = 20.0
#: A change must also stand out from the last so many seconds, so a swing fires only as it starts.
_RECENT_S = 1.5
#: The newest seconds are kept out of that, or an event's own rise would hide it.
_GUARD_S = 0.1
#: A channel that rests for longer than this many seconds at a time is quiet, not slow.
_SLOWEST_UPDATE_S = 5.0
#: Spikes are clipped to this many standard deviations beyond their neighbours.
_CLIP = 3.0

#: The least noise that a channel is credited with, so that a very clean instrument does not
#: report changes too small to matter. Magnitudes and powers: a share of the PMU's level.
_LEAST_SHARE = {
    Quantity.VOLTAGE_MAGNITUDE: 3e-5,
    Quantity.CURRENT_MAGNITUDE: 5e-4,
    Quantity.ACTIVE_POWER: 5e-4,
    Quantity.REACTIVE_POWER: 5e-4,
}
#: The others, in their own units.
_LEAST = {
    Quantity.FREQUENCY: 3e-4,
    Quantity.ROCOF: 5e-3,
    Quantity.POWER_FACTOR: 2e-4,
    Quantity.VOLTAGE_ANGLE: 5e-3,
    Quantity.CURRENT_ANGLE: 3e-2,
}
FREQUENCIES = (Quantity.FREQUENCY, Quantity.ROCOF)
POWERS = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER)


@dataclass(frozen=True, eq=False)
class ChangeScorer:
    """Measures the contrasts of some signals. `noise` and `floor` are (channels,), in each unit."""

    signals: Recording
    noise: NDArray[np.float32]
    floor: NDArray[np.float32]
    #: (channels,): the frames between two updates of a channel; 1 unless it holds its values.
    period: NDArray[np.int64]
    #: The frames in each of the two windows of every contrast.
    spans: NDArray[np.int64]

    @classmethod
    def of(cls, signals: Recording) -> Self:
        count = FLEETING + 1
        while spans(count + 1)[-1] <= _WIDEST_S * signals.rate:
            count += 1
        period, update = held(signals.values, signals.frames(_SLOWEST_UPDATE_S))
        floor = np.maximum(_floors(signals), update)
        return cls(signals, noise(signals.values), floor, period, spans(count))

    @cached_property
    def watched(self) -> NDArray[np.bool_]:
        """(channels,): true for the `watched_rows`."""
        return np.isin(np.arange(len(self.noise)), watched_rows(self.signals))

    @cached_property
    def _quantities(self) -> NDArray[np.str_]:
        return np.array([channel.quantity.value for channel in self.signals.channels], np.str_)

    def holds(self, *quantities: Quantity) -> NDArray[np.bool_]:
        """(channels,): true for the rows of these quantities."""
        return np.isin(self._quantities, [quantity.value for quantity in quantities])

    @property
    def tile(self) -> int:
        """The frames over which one value of the noise level is taken."""
        return max(4, self.signals.frames(1))

    def series(self, rows: list[int], start: int, stop: int) -> NDArray[np.float32]:
        """What is measured, (rows, frames): an angle counts by its change from frame to frame."""
        values = self.signals.values[rows, start - self.signals.start : stop - self.signals.start]
        for at, row in enumerate(rows):
            if self.signals.channels[row].quantity in ANGLES:
                turn = np.diff(values[at], prepend=np.float32(np.nan))
                values[at] = turn - 360 * np.rint(turn / 360)
        return np.ascontiguousarray(values)

    def contrasts(self, rows: list[int], start: int, stop: int) -> NDArray[np.float32]:
        """Sizes in each channel's unit, (rows, contrasts, frames), NaN where data is lacking."""
        values = self.series(rows, start, stop)
        bridged, edge = max(2, self.signals.frames(_BRIDGED_S)), self.signals.frames(_EDGE_S)
        for at in np.flatnonzero(np.isnan(values).any(axis=1)):
            _mend(values[at], bridged, edge)
        values[:, :edge] = values[:, -edge:] = np.nan
        return contrasts(values, np.float32(_CLIP) * self.noise[rows], len(self.spans))

    def scores(self, rows: list[int]) -> NDArray[np.float32]:
        """Contrasts over their local noise, (rows, contrasts, frames); zero where unknown."""
        signals = self.signals
        # Tiles lie on the source's frame grid, so every stretch that holds a frame scores it alike.
        windows = NoiseWindows(
            tile=self.tile,
            side=max(10, round(_AMBIENT_S * signals.rate / self.tile)),
            offset=signals.start % self.tile,
            recent=max(12, signals.frames(_RECENT_S)),
            guard=signals.frames(_GUARD_S),
        )
        sizes = self.contrasts(rows, signals.start, signals.stop)
        standardise(sizes, self.floor[rows], windows)
        return sizes


def _mend(values: NDArray[np.float32], bridged: int, edge: int) -> None:
    """Draw a line across each short gap, and widen every other gap by `edge` frames."""
    missing = np.isnan(values)
    known = np.flatnonzero(~missing)
    if len(known) == 0:
        return
    values[missing] = np.interp(np.flatnonzero(missing), known, values[known])
    values[: known[0] + edge] = values[max(0, known[-1] + 1 - edge) :] = np.nan
    for at in np.flatnonzero(np.diff(known) > bridged + 1).tolist():
        values[max(0, known[at] + 1 - edge) : known[at + 1] + edge] = np.nan


def watched_rows(signals: Recording) -> list[int]:
    """The rows that are tested for change.

    Angles, ROCOF and the power factor are left out where their PMU has a frequency or a power.
    Those show the same changes, without the jumps that a slipping clock gives to every angle, and
    without the flip of the power factor when a flow passes through zero.
    """
    frequency, power = (
        {signals.channels[row].pmu for row in signals.rows(*quantities)}
        for quantities in ([Quantity.FREQUENCY], POWERS)
    )
    covered = {Quantity.ROCOF: frequency, Quantity.POWER_FACTOR: power}
    covered |= dict.fromkeys(ANGLES, frequency | power)
    return [
        row for row, c in enumerate(signals.channels) if c.pmu not in covered.get(c.quantity, ())
    ]


def _floors(signals: Recording) -> NDArray[np.float32]:
    """Half the rounding step, which powers inherit from their phasors, or the least noise."""
    level, step = levels(signals.values), rounding(signals.values)
    angles = signals.rows(*ANGLES)
    step[angles] = np.maximum(step[angles], turning_rounding(signals.values[angles]))
    families = [(c.pmu, POWERS if c.quantity in POWERS else c.quantity) for c in signals.channels]
    largest: defaultdict[object, float] = defaultdict(float)
    coarsest: defaultdict[tuple[str, str | None], float] = defaultdict(float)
    for row, channel in enumerate(signals.channels):
        largest[families[row]] = max(largest[families[row]], float(level[row]))
        share = 0.0
        if channel.quantity in ANGLES:
            share = float(np.radians(step[row]))
        elif channel.quantity in (Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE):
            share = float(step[row] / max(level[row], step[row], 1e-9))
        coarsest[channel.pmu, channel.phase] = max(coarsest[channel.pmu, channel.phase], share)
    floors = np.maximum(step / 2, np.float32(1e-9))
    for row, channel in enumerate(signals.channels):
        inherited = coarsest[channel.pmu, channel.phase] / 2
        if channel.quantity in _LEAST_SHARE:
            share = max(_LEAST_SHARE[channel.quantity], inherited * (channel.quantity in POWERS))
            least = share * largest[families[row]]
        elif channel.quantity == Quantity.POWER_FACTOR:
            least = max(_LEAST[channel.quantity], inherited)
        else:
            least = _LEAST[channel.quantity] / hertz_a_unit(signals, channel)
        floors[row] = max(floors[row], least)
    return floors
