"""Places an event that no detector found, and whose time a person or a log gives only roughly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES

#: Seconds whose means are compared on either side of a frame.
_SIDE_S = 0.25
#: A step is clear from this many times its channel's mean step: 5.6 standard deviations of noise.
_CLEAR = 7.0
#: A change begins at the first frame that has moved this share of the way, and beyond the noise.
_FIRST_SHARE = 0.1


@dataclass(frozen=True)
class _Step:
    frame: int
    row: int
    #: Over the mean step of its channel.
    size: float


def largest_change(signals: Recording, frames: range) -> int | None:
    """The frame among `frames` at which a channel steps furthest beyond its usual steps."""
    step = _largest_step(signals, frames)
    return step.frame if step else None


def clear_change(signals: Recording, frames: range) -> int | None:
    """The first frame of the largest change among `frames`, if that stands out from the noise."""
    step, side = _largest_step(signals, frames), _side(signals)
    if step is None or step.size < _CLEAR:
        return None
    # A brief dip makes its largest step anywhere within a side of its start.
    first = step.frame - 2 * side
    values = signals.between(first - 2 * side, step.frame + side).values[step.row]
    before, during = values[: 2 * side], values[2 * side :]
    if np.isnan(before).all():
        return step.frame
    level = np.nanmedian(before)
    moved, noise = np.nan_to_num(np.abs(during - level)), np.nanmax(np.abs(before - level))
    beyond = moved > max(_FIRST_SHARE * moved.max(), 2 * noise)
    onset = first + int(beyond.argmax()) if beyond.any() else step.frame
    return min(max(onset, frames.start), frames.stop - 1)


def _side(signals: Recording) -> int:
    return max(2, signals.frames(_SIDE_S))


def _largest_step(signals: Recording, frames: range) -> _Step | None:
    side, best = _side(signals), None
    first = signals.start + side
    for row, channel in enumerate(signals.channels):
        if channel.quantity in ANGLES or signals.length < 2 * side:
            continue
        steps = _steps(signals.values[row], side)
        within = np.nan_to_num(steps[max(frames.start - first, 0) : max(frames.stop - first, 0)])
        if within.any():
            size = float(within.max() / steps[np.isfinite(steps)].mean())
            if best is None or size > best.size:
                best = _Step(max(frames.start, first) + int(within.argmax()), row, size)
    return best


def _steps(values: NDArray[np.float32], side: int) -> NDArray[np.float64]:
    """How far the mean of `side` frames lies from that of the `side` frames before."""
    means = np.convolve(values.astype(np.float64), np.full(side, 1 / side), "valid")
    steps: NDArray[np.float64] = np.abs(means[side:] - means[:-side])
    return steps
