"""One channel's samples from many stretches as a single series, and its prediction errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.signal.circuits import UNBALANCE_PHASES
from workers.methods.signal.spans import runs

#: The paper's two quantities, and then those that stand in where a PMU lacks them.
_PREFERRED = (
    Quantity.CURRENT_MAGNITUDE,
    Quantity.ROCOF,
    Quantity.FREQUENCY,
    Quantity.VOLTAGE_MAGNITUDE,
    Quantity.ACTIVE_POWER,
    Quantity.REACTIVE_POWER,
)
#: Lost frames in a row that a line is drawn across. A subsequence with a longer gap is left out.
_BRIDGED = 3
#: Past changes that a sample's change is predicted from, and the samples that this is fitted on.
_ORDER, _FITTED = 20, 30_000
#: Changes are clipped at this many times their 90th percentile, so that events do not steer it.
_LARGEST_CHANGE = 3.0
#: Noise assumed at every frequency, as a share of the variance. A PMU's filter leaves some
#: frequencies empty, and they must not be amplified without end.
_NOISE_FLOOR = 1e-2


@dataclass(frozen=True, eq=False)
class JoinedSamples:
    """Both are (samples,). A NaN stands between stretches that do not follow each other."""

    frames: NDArray[np.int64]
    values: NDArray[np.float32]

    @classmethod
    def of(cls, signals: Recording, channel: Channel) -> Self:
        """Empty if the channel has no data there."""
        held = signals.take([row for row, own in enumerate(signals.channels) if own == channel])
        held = held.trimmed()
        values = held.values.ravel().copy()
        for start, stop in runs(np.isnan(values)):
            if stop - start <= _BRIDGED:
                values[start - 1 : stop + 1] = np.linspace(
                    values[start - 1], values[stop], stop - start + 2
                )
        return cls(held.start + np.arange(len(values)), values)

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "JoinedSamples":
        return JoinedSamples(self.frames[part], self.values[part])


def joined(parts: Iterable[JoinedSamples]) -> JoinedSamples:
    frames, values = [np.empty(0, np.int64)], [np.empty(0, np.float32)]
    for part in filter(len, parts):
        if len(frames) > 1 and part.frames[0] != frames[-1][-1] + 1:
            frames.append(frames[-1][-1:] + 1)
            values.append(np.full(1, np.nan, np.float32))
        frames.append(part.frames)
        values.append(part.values)
    return JoinedSamples(np.concatenate(frames), np.concatenate(values))


def of_signatures(signatures: Iterable[Signature], channel: Channel) -> JoinedSamples:
    """The signatures that hold a channel, in order of time, with no frame twice."""
    parts: list[JoinedSamples] = []
    for signature in sorted(signatures, key=lambda each: each.signals.start):
        part = JoinedSamples.of(signature.signals, channel)
        if len(part := part[part.frames > parts[-1].frames[-1]] if parts else part):
            parts.append(part)
    return joined(parts)


def usual_channels(channels: Sequence[Channel], pmu: str | None = None) -> list[Channel]:
    """Two channels of one PMU, as in the paper: of `pmu`, or else of the first that has any."""
    usable = [c for c in channels if c.quantity in _PREFERRED and c.phase not in UNBALANCE_PHASES]
    usable.sort(key=lambda c: (c.pmu != pmu, _PREFERRED.index(c.quantity), c.key))
    own = {c.quantity: c for c in reversed(usable) if c.pmu == usable[0].pmu}
    return [own[quantity] for quantity in _PREFERRED if quantity in own][:2]


def whitening_filter(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """The filter that turns a channel's changes into the errors of their best linear prediction."""
    changes = np.diff(values[:_FITTED].astype(np.float64))
    lagged = sliding_window_view(np.pad(changes, (_ORDER, 1), constant_values=np.nan), _ORDER + 1)
    lagged = lagged[~np.isnan(lagged).any(axis=1), ::-1]
    if len(lagged) < 10 * _ORDER or not (largest := np.quantile(np.abs(lagged[:, 0]), 0.9)):
        return np.ones(1)
    lagged = lagged.clip(-_LARGEST_CHANGE * largest, _LARGEST_CHANGE * largest)
    moments = lagged.T @ lagged
    moments += _NOISE_FLOOR * moments[0, 0] * np.eye(_ORDER + 1)
    return np.concatenate([[1.0], -np.linalg.solve(moments[1:, 1:], moments[1:, 0])])


def whitened(values: NDArray[np.float32], taps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Prediction errors, in which ambient drift and steady tones are white noise."""
    changes = np.diff(values.astype(np.float64), prepend=np.nan)
    return np.convolve(changes, taps)[: len(values)]
