"""Whether an event is like a label's examples at all. A forest names anything it is shown."""

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from workers.methods.dictionary.response import Matrix
from workers.methods.dictionary.traits import COURSE

#: Distance is measured twice: in the traits of the course in time, where a new kind of event
#: stands out most, and in all traits, which adds sign and size.
VIEWS = 2
#: For each view: an event is unknown this many times farther from a label's nearest example
#: than the label's own examples usually are from each other,
_LIMITS = np.array([2.2, 2.8])
#: where "usually" is this quantile,
_USUAL = 0.9
#: drawn towards this distance as if by this many further examples, since a few show little of it.
_PRIOR_DISTANCE, _PRIOR_EXAMPLES = 1.2, 3
#: However alike a label's examples are, an event this near one of them is familiar.
_LEAST_REACHES = np.array([1.5, 1.8])
#: Added to each trait's standard deviation: smaller differences come with any change of loading.
#: A lone example gets twice this.
_LEAST_SPREAD = np.where(COURSE, 0.2, 0.3)
#: The nearest examples are sought for this many variants of each example.
_VARIANTS_TRIED = 3
#: The distance between events that have no quantity in common.
_FARTHEST = 1e3


@dataclass(frozen=True, eq=False)
class Familiar:
    """The examples' traits, and how far an event may lie from them.

    `examples` is (examples, traits) and `example_labels` (examples,), in rising order. `spreads`
    is (labels, traits) and `reaches` (labels, views).
    """

    examples: NDArray[np.float32]
    example_labels: NDArray[np.int32]
    spreads: NDArray[np.float32]
    reaches: NDArray[np.float32]

    def strangeness(self, traits: Matrix, label: int) -> float:
        """The distance to the label's nearest example as a share of its reach."""
        first, last = self.example_labels.searchsorted((label, label + 1))
        distances = _distances(self.examples[first:last], traits, self.spreads[label])
        return float((distances.min(axis=0) / self.reaches[label]).max())


def survey(variants: Matrix, labels: NDArray[np.intp]) -> Familiar:
    """From (examples, variants, traits), sorted by label; the first variant is the event itself."""
    spreads, reaches = [], []
    for label in range(labels.max() + 1):
        own = variants[labels == label]
        spread = np.ma.masked_invalid(own).reshape(-1, own.shape[2]).std(axis=0).filled(0)
        spreads.append((spread + _LEAST_SPREAD * (1 + 1 / len(own))).astype(np.float32))
        reaches.append(np.maximum(_LIMITS * _usual_distance(own, spreads[-1]), _LEAST_REACHES))
    return Familiar(
        variants[:, 0].astype(np.float32),
        labels.astype(np.int32),
        np.array(spreads, np.float32),
        np.array(reaches, np.float32),
    )


def _usual_distance(own: Matrix, spread: NDArray[np.float32]) -> Matrix:
    others = len(own) - 1
    usual = np.zeros(VIEWS)
    if others:
        examples = own[:, 0].astype(np.float32)
        nearest = [
            np.delete(_distances(examples, variant, spread), index, axis=0).min(axis=0)
            for index, example in enumerate(own)
            for variant in example[:_VARIANTS_TRIED]
        ]
        usual = np.quantile(nearest, _USUAL, axis=0)
    return (others * usual + _PRIOR_EXAMPLES * _PRIOR_DISTANCE) / (others + _PRIOR_EXAMPLES)


def _distances(
    examples: NDArray[np.float32], traits: Matrix, spread: NDArray[np.float32]
) -> Matrix:
    """(examples, views): the root mean square difference over the traits that both have."""
    had = np.isfinite(traits)
    views = np.flatnonzero(had & COURSE), np.flatnonzero(had)
    return np.array([_rms(examples, traits, 1 / spread, view) for view in views]).T


@numba.njit(cache=True)
def _rms(
    examples: NDArray[np.float32], traits: Matrix, weights: NDArray[np.float32], view: NDArray[np.intp]
) -> Matrix:
    distances = np.empty(len(examples))
    for example in range(len(examples)):
        total, count = 0.0, 0
        for trait in view:
            difference = (examples[example, trait] - traits[trait]) * weights[trait]
            if not math.isnan(difference):
                total += difference * difference
                count += 1
        distances[example] = math.sqrt(total / count) if count else _FARTHEST
    return distances
