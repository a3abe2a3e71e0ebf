"""Places an event that no detector found, and whose time a log gives only roughly."""

import numpy as np

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES

#: Seconds whose means are compared on either side of a frame.
_SIDE_S = 0.25


def largest_change(signals: Recording, frames: range) -> int | None:
    """The frame among `frames` at which a channel steps furthest beyond its usual steps."""
    side = max(2, signals.frames(_SIDE_S))
    first = signals.start + side
    best, largest = None, 0.0
    for channel, values in zip(signals.channels, signals.values, strict=True):
        if channel.quantity in ANGLES or len(values) < 2 * side:
            continue
        means = np.convolve(values.astype(np.float64), np.full(side, 1 / side), "valid")
        steps = np.abs(means[side:] - means[:-side])
        known = steps[np.isfinite(steps)]
        within = np.nan_to_num(steps[max(frames.start - first, 0) : max(frames.stop - first, 0)])
        if within.any() and (size := within.max() / known.mean()) > largest:
            best, largest = max(frames.start, first) + int(within.argmax()), float(size)
    return best
