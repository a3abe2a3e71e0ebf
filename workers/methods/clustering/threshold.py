"""Where to split a cluster by one measure, as Fig. 2 of Aligholian et al. parts two loads."""

from collections.abc import Collection

import numpy as np


def best_split(values: Collection[float]) -> float | None:
    """The value that leaves the least variance on its two sides, or None if all are equal.

    Sizes vary in proportion to themselves, so values of one sign are compared as logarithms.
    """
    ordered = np.sort(np.fromiter(values, float))
    if len(ordered) < 2 or ordered[0] == ordered[-1]:
        return None
    scaled = np.log(np.abs(ordered)) if ordered[0] * ordered[-1] > 0 else ordered
    below = np.arange(1, len(ordered))
    gains = np.cumsum(scaled - scaled.mean())[:-1] ** 2 / (below * below[::-1])
    last = int(np.where(np.diff(ordered) > 0, gains, -1).argmax())
    return float(ordered[last] + ordered[last + 1]) / 2
