"""Whether an event is like a label's examples at all. A forest names anything it is shown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workers.methods.dictionary.response import Matrix
from workers.methods.dictionary.traits import ASPECTS

#: An event is unknown beyond any of these root mean square distances, in spreads, from the
#: label's nearest example: over the proportions, over those and the waveform, and over all traits.
#: A new kind of event stands out in a few traits of its course, which all the others would drown.
#: In cross-validation about one known event in 200 lay beyond them.
LIMITS = np.array([1.45, 1.55, 1.9])
_VIEWS = (ASPECTS[:, None] <= np.arange(len(LIMITS))).astype(np.float64)
#: Added to a trait's standard deviation, by aspect: smaller differences come with any change of
#: loading. A label with few examples has not shown its variety, so a lone one gets thrice this.
_LEAST_SPREAD = np.array([0.2, 0.2, 0.3])[ASPECTS]
#: The strangeness of an event that has no quantity in common with the examples.
_STRANGEST = 1e3


@dataclass(frozen=True, eq=False)
class Familiar:
    """The examples' traits, and how much those vary within each label.

    `examples` is (examples, traits), `example_labels` is (examples,) in rising order, and
    `spreads` is (labels, traits).
    """

    examples: NDArray[np.float32]
    example_labels: NDArray[np.int32]
    spreads: NDArray[np.float32]

    def strangeness(self, traits: Matrix, label: int) -> float:
        """The largest of the distances to the label's examples, each as a share of its limit."""
        first, last = self.example_labels.searchsorted((label, label + 1))
        scaled = (traits / self.spreads[label])[self._learned]
        had = np.isfinite(scaled)
        scaled, views = np.where(had, scaled, 0)[:, None], _VIEWS[self._learned] * had[:, None]
        # (a - b)^2 is multiplied out, so that matrix products do all examples at once.
        values, squares, present = self._scaled[:, first:last]
        sums = squares @ views - values @ (2 * scaled * views) + present @ (scaled**2 * views)
        counts = present @ views
        means = np.divide(sums, counts, out=np.full_like(sums, np.inf), where=counts > 0)
        return min(float((np.sqrt(np.abs(means.min(axis=0))) / LIMITS).max()), _STRANGEST)

    @cached_property
    def _learned(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.isfinite(self.examples).any(axis=0))

    @cached_property
    def _scaled(self) -> Matrix:
        """(3, examples, learned traits): the traits in spreads, their squares, and 0 for NaN."""
        scaled = self.examples.astype(np.float64) / self.spreads[self.example_labels]
        values = np.nan_to_num(scaled[:, self._learned])
        return np.ascontiguousarray([values, values**2, np.isfinite(scaled[:, self._learned])])


def survey(variants: Matrix, labels: NDArray[np.intp]) -> Familiar:
    """From (examples, variants, traits), sorted by label; the first variant is the event itself."""
    spreads = []
    for label in range(labels.max() + 1):
        own = variants[labels == label]
        spread = np.ma.masked_invalid(own).reshape(-1, own.shape[2]).std(axis=0).filled(0)
        spreads.append(spread + _LEAST_SPREAD * (1 + 2 / len(own)))
    examples = variants[:, 0].astype(np.float32)
    return Familiar(examples, labels.astype(np.int32), np.array(spreads, np.float32))
