"""One-frame spikes that nothing else shares and that leave no trace."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.screening.phasor_spikes import NEAR, SHARED, SHARED_SHARE, SPIKE
from workers.methods.signal.change_scorer import FREQUENCIES, ChangeScorer
from workers.methods.signal.noise import MEDIAN_ABS_NORMAL, noise, row_medians
from workers.methods.signal.spans import rows_by_pmu
from workers.methods.signal.step_filters import FLEETING

#: Two other PMUs share it more faintly: by these, beyond the share of channels that chance gives.
_FAINT, _FAINT_SHARE, _FAINT_BY_CHANCE = 3.3, 0.1, 0.005
#: A slip of a PMU's clock makes a large spike in frequency, and leaks a little into its other
#: channels. They share the spike when they pass this share of its score, or when the voltage
#: moves by this share of itself.
_LEAK_SHARE, _LEAK_VOLTAGE = 0.05, 0.002
#: The PMUs of one substation have one clock, and spike by at least this share of one another.
_ALIKE = 0.5
#: A trace is a lasting change of this many standard deviations within so many seconds.
_TRACE, _TRACE_S = 5.5, 1.0
#: Under this many frames a second, a whole fault fits in one frame of one magnitude.
_SLOWEST_FOR_MAGNITUDES = 20.0


def glitches(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its columns that a glitch spoiled.

    A glitch is a spike in frequency at one PMU or at the few of one substation, or a spike in
    one other channel that the rest of its PMU does not show.
    """
    sigma = noise(signals.values)
    spikes: defaultdict[int, list[int]] = defaultdict(list)
    for row in range(len(signals.channels)):
        for frame in _spikes(signals.values[row], float(sigma[row])):
            spikes[frame].append(row)
    check = _SpikeCheck(signals, sigma, spikes)
    for frame, rows in sorted(spikes.items()):
        yield from check.spoiled(frame, rows)


def _spikes(values: NDArray[np.float32], sigma: float) -> list[int]:
    moves = np.diff(values)
    large = np.abs(moves) > SPIKE * sigma
    at = np.flatnonzero(large[:-1] & large[1:])
    size = np.minimum(np.abs(moves[at]), np.abs(moves[at + 1]))
    # An angle that wraps and wraps back has not moved.
    returns = (np.abs(moves[at] + moves[at + 1]) < size / 2) & (np.abs(size - 360) > 5)
    at, size = at[returns], size[returns]
    if len(at) == 0:
        return []
    near = moves[(at[:, None] + np.arange(-NEAR, NEAR + 2)) % len(moves)]
    # The median move of normal noise is about one standard deviation.
    found: list[int] = (at[size > 0.7 * SPIKE * row_medians(np.abs(near))] + 1).tolist()
    return found


class _SpikeCheck:
    """Weighs each spike against what the other channels did in its frame and after it."""

    def __init__(
        self, signals: Recording, sigma: NDArray[np.float32], spikes: dict[int, list[int]]
    ) -> None:
        self.signals, self.sigma = signals, sigma
        self.rows = rows_by_pmu(signals)
        self.pmus = np.unique([channel.pmu for channel in signals.channels], return_inverse=True)[1]
        self.is_angle = self._holds(*ANGLES)
        self.is_frequency = self._holds(*FREQUENCIES)
        self.is_voltage = self._holds(Quantity.VOLTAGE_MAGNITUDE)
        self.spiking: defaultdict[int, list[int]] = defaultdict(list)
        for frame, rows in spikes.items():
            for row in rows:
                self.spiking[row].append(frame)
        self.traces: dict[str, NDArray[np.bool_]] = {}

    def spoiled(self, frame: int, rows: list[int]) -> list[tuple[int, int, int]]:
        scores, shares = self._moves(frame)
        strongest = max(rows, key=lambda row: (self.is_frequency[row], scores[row]))
        if self.is_frequency[strongest]:
            pmus = self._slipped(strongest, rows, scores, shares)
            found = [span for pmu in pmus for span in self._slip(pmu, frame, rows, scores)]
        else:
            pmus = {self.signals.channels[row].pmu for row in rows}
            found = [(row, frame, frame + 1) for row in rows] if self._lone(rows, scores) else []
        return [] if not found or any(self._traced(pmu)[frame] for pmu in pmus) else found

    def _holds(self, *quantities: Quantity) -> NDArray[np.bool_]:
        return np.array([channel.quantity in quantities for channel in self.signals.channels])

    def _moves(self, frame: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """How far every channel moved into a frame: over its recent moves, and over its level."""
        window = self.signals.values[:, max(0, frame - 2 * NEAR) : frame + 1]
        moves = np.diff(window)
        moves[self.is_angle] -= 360 * np.rint(moves[self.is_angle] / 360)
        moves = np.abs(moves)
        recent = row_medians(moves[:, :-1]) / np.float32(MEDIAN_ABS_NORMAL)
        scores = moves[:, -1] / np.maximum(recent, np.sqrt(np.float32(2)) * self.sigma)
        shares = moves[:, -1] / np.maximum(np.abs(window[:, -2]), np.float32(1e-9))
        return np.nan_to_num(scores), np.nan_to_num(shares)

    def _slipped(
        self, row: int, rows: list[int], scores: NDArray[np.float32], shares: NDArray[np.float32]
    ) -> set[str]:
        """The PMUs whose frequency spiked with that of `row`; none if the spike is the grid's."""
        alike = [r for r in rows if self.is_frequency[r] and scores[r] >= _ALIKE * scores[row]]
        group = np.isin(self.pmus, self.pmus[alike])
        count, among = (len(set(self.pmus[which])) for which in (group, self.is_frequency))
        shared = ~self.is_angle & (scores > max(SHARED, SHARED_SHARE * scores[row]))
        past_leak = (scores > _LEAK_SHARE * scores[row]) | self.is_voltage & (
            shares > _LEAK_VOLTAGE
        )
        faint = ~self.is_angle & ~group & (scores > max(_FAINT, _FAINT_SHARE * scores[row]))
        if len(set(self.pmus[faint])) >= 2 + int(_FAINT_BY_CHANCE * len(scores)):
            return set()
        if (count > 1 and count > among / 2) or (shared & ~group).any():
            return set()
        if (shared & group & ~self.is_frequency & past_leak).any():
            return set()
        return {self.signals.channels[r].pmu for r in alike}

    def _slip(
        self, pmu: str, frame: int, rows: list[int], scores: NDArray[np.float32]
    ) -> Iterator[tuple[int, int, int]]:
        """The spike, its echo in ROCOF, and whatever it leaked into."""
        for row in self.rows[pmu]:
            if self.signals.channels[row].quantity == Quantity.ROCOF:
                yield row, frame - 1, frame + 3
            elif row in rows or scores[row] > SHARED:
                yield row, frame, frame + 1

    def _lone(self, rows: list[int], scores: NDArray[np.float32]) -> bool:
        """Whether one channel spiked, and another quantity of its PMU could have shown it."""
        channels = self.signals.channels
        own = {channels[row].quantity for row in self.rows[channels[rows[0]].pmu]}
        needed = max(SHARED, SHARED_SHARE * float(scores[rows[0]]))
        witnessed = len(own) > 1 and self.signals.rate >= _SLOWEST_FOR_MAGNITUDES
        return witnessed and len(rows) == 1 and int((scores > needed).sum()) <= 1

    def _traced(self, pmu: str) -> NDArray[np.bool_]:
        """For each frame, whether the PMU shows a lasting change soon after, spikes aside."""
        if pmu not in self.traces:
            rows = [row for row in self.rows[pmu] if not self.is_angle[row]] or self.rows[pmu]
            own = self.signals.take(rows)
            frames = sorted({frame for row in self.rows[pmu] for frame in self.spiking[row]})
            own.values[:, frames] = np.nan
            scores = ChangeScorer.of(own).scores(list(range(len(rows))))
            changed = np.cumsum(np.r_[0, scores[:, FLEETING:].max(axis=(0, 1)) > _TRACE])
            ahead = np.minimum(np.arange(own.length) + max(3, own.frames(_TRACE_S)), own.length)
            self.traces[pmu] = changed[ahead] > changed[:-1]
        return self.traces[pmu]
