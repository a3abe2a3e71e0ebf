"""Which nominal frequency a grid has: 50 or 60 Hz."""

import numpy as np
from numpy.typing import NDArray

#: A grid's frequency lies between these, in Hz. Lower values are dropouts or deviations.
GRID_HZ = (40, 70)
#: No grid stays further than this from its nominal frequency, so larger deviations are in mHz.
WIDEST_DEVIATION_HZ = 2.5
#: C37.118.1 pairs these frame rates with one nominal frequency.
BY_RATE = {
    **dict.fromkeys((25, 50, 100, 200), 50),
    **dict.fromkeys((12, 15, 20, 30, 60, 120, 240), 60),
}


def nearest(hertz: float) -> int:
    return min((60, 50), key=lambda nominal: abs(hertz - nominal))


def shown_by(hertz: NDArray[np.floating]) -> int | None:
    """The one nearest to the median of some frequencies, of any shape. None if none is a grid's."""
    live = hertz[hertz > GRID_HZ[0]]
    return nearest(float(np.median(live))) if len(live) else None
