"""What a search for repeated shapes is asked, keeps and finds. Frames are on the source's grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection
from catalog.domain.vocabulary import Channel

#: Exact copies would score without end.
_HIGHEST_SCORE = 100.0


@dataclass(frozen=True)
class Choices:
    """A source's stored choices for `run discover`."""

    published: bool = False
    #: None for the paper's three seconds.
    window_s: float | None = None
    #: Seconds for all the joins of one run; None for exact ones.
    budget_s: float | None = None
    #: Names. Without either, two channels of one PMU are searched.
    pmus: Sequence[str] = ()
    channels: Sequence[str] = ()
    add_events: bool = False


@dataclass(frozen=True, eq=False)
class History:
    """A channel's latest samples with their matrix profile. All four are (samples,).

    The subsequence that starts at a sample has this `correlation` with its nearest neighbour, which
    starts at frame `neighbour`. Without one, the correlation is minus infinity.
    """

    frames: NDArray[np.int64]
    values: NDArray[np.float32]
    correlation: NDArray[np.float32]
    neighbour: NDArray[np.int64]

    def last(self, count: int) -> "History":
        kept = slice(max(len(self.frames) - count, 0), None)
        return History(
            self.frames[kept], self.values[kept], self.correlation[kept], self.neighbour[kept]
        )


NO_HISTORY = History(
    np.empty(0, np.int64), np.empty(0, np.float32), np.empty(0, np.float32), np.empty(0, np.int64)
)


@dataclass(frozen=True, eq=False)
class Repeat:
    """A shape from frame `onset` to frame `stop`, whose nearest neighbour begins elsewhere."""

    onset: int
    stop: int
    neighbour_onset: int
    correlation: float
    threshold: float
    #: One window of what was compared, from just before the onset, and its correlation with the
    #: same part of the neighbour. Labelled events are matched against it.
    shape: NDArray[np.float32]
    shape_correlation: float

    def detection(self, detector: str, channel: Channel) -> Detection:
        """The score is the distance between unrelated shapes over that to the neighbour."""
        score, threshold = (
            max(1 - r, _HIGHEST_SCORE**-2) ** -0.5 for r in (self.correlation, self.threshold)
        )
        return Detection(detector, self.onset, self.stop, score, threshold, (channel,))
