"""Runs of frames."""

import numpy as np
from numpy.typing import NDArray


def runs(flags: NDArray[np.bool_], bridge: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of True. Runs at most `bridge` frames apart are one."""
    frames = np.flatnonzero(flags)
    if len(frames) == 0:
        return []
    breaks = np.flatnonzero(np.diff(frames) > bridge + 1)
    starts, lasts = frames[np.r_[0, breaks + 1]], frames[np.r_[breaks, -1]]
    return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))
