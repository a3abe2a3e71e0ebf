"""Whether an event is like a label's examples at all. A forest names anything it is shown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
from numpy.typing import NDArray

from workers.methods.dictionary.features import ASPECTS
from workers.methods.dictionary.response import Matrix

#: An event is unknown beyond any of these root mean square distances, in spreads, from the
#: label's nearest example: over the proportions, over those and the waveform, and over all.
#: A new kind of event stands out in a few features of its course, which all the others would drown.
#: In cross-validation about one known event in 200 lay beyond them.
LIMITS = np.array([1.45, 1.55, 1.9])
#: Added to a feature's standard deviation, by aspect: smaller differences come with any change of
#: loading. A label with few examples has not shown its variety, so a lone one gets thrice this.
_LEAST_SPREAD = np.array([0.2, 0.2, 0.3, 0.3])[ASPECTS]
#: The novelty of an event that has no quantity in common with the examples.
_MOST_NOVEL = 1e3


@dataclass(frozen=True, eq=False)
class KnownExamples:
    """The examples' features, and how much those vary within each label.

    `examples` is (examples, features), `example_labels` is (examples,) in rising order, and
    `spreads` is (labels, features).
    """

    examples: NDArray[np.float32]
    example_labels: NDArray[np.int32]
    spreads: NDArray[np.float32]

    def novelty_score(self, features: Matrix, label: int) -> float:
        """The largest of the distances to the label's examples, each as a share of its limit."""
        first, last = self.example_labels.searchsorted((label, label + 1)).tolist()
        scaled = (features / self.spreads[label])[self._learned].astype(np.float32)
        nearest = np.full(len(LIMITS), np.inf)
        _nearest(self._scaled[first:last], scaled, self._ends, nearest)
        return min(float((np.sqrt(nearest) / LIMITS).max()), _MOST_NOVEL)

    @cached_property
    def _learned(self) -> NDArray[np.intp]:
        """The features that some example has, in the order of their aspects."""
        learned = np.flatnonzero(np.isfinite(self.examples).any(axis=0))
        return learned[np.argsort(ASPECTS[learned], kind="stable")]

    @cached_property
    def _ends(self) -> NDArray[np.intp]:
        """How many of the learned features each of the limits looks at."""
        return ASPECTS[self._learned].searchsorted(np.arange(len(LIMITS)), "right")

    @cached_property
    def _scaled(self) -> NDArray[np.float32]:
        """(examples, learned features), in spreads."""
        scaled = self.examples / self.spreads[self.example_labels]
        return np.ascontiguousarray(scaled[:, self._learned], np.float32)


@njit(cache=True, fastmath={"reassoc", "contract"})
def _nearest(
    examples: NDArray[np.float32], event: NDArray[np.float32], ends: NDArray[np.intp], least: Matrix
) -> None:
    """Lower `least` to the mean square distance of each example, over the first `ends` features."""
    for example in examples:
        total, count, start = np.float32(0), np.float32(0), 0
        for view in range(len(ends)):
            for feature in range(np.uint64(start), np.uint64(ends[view])):
                square = (example[feature] - event[feature]) ** 2
                total += square if square >= 0 else np.float32(0)
                count += np.float32(1) if square >= 0 else np.float32(0)
            start = ends[view]
            if count and total / count < least[view]:
                least[view] = total / count


def survey(variants: Matrix, labels: NDArray[np.intp]) -> KnownExamples:
    """From (examples, variants, features), sorted by label. The first variant is the event."""
    spreads = []
    for label in range(labels.max() + 1):
        own = variants[labels == label]
        spread = np.ma.masked_invalid(own).reshape(-1, own.shape[2]).std(axis=0).filled(0)
        spreads.append(spread + _LEAST_SPREAD[: len(spread)] * (1 + 2 / len(own)))
    examples = variants[:, 0].astype(np.float32)
    return KnownExamples(examples, labels.astype(np.int32), np.array(spreads, np.float32))
