"""What the nearest examples in size say about an event, beside the trees' votes."""

import math

import numpy as np
from numpy.typing import NDArray

from workers.methods.comparison import sizes
from workers.methods.dictionary import levels
from workers.methods.dictionary.response import Matrix

#: Two steps within this share of each other are repeats.
_REPEAT = 0.1
#: An example's step speaks for its label in full within the first share, and not beyond the second.
_CLOSE, _UNRELATED = 0.05, 1.0
#: A label is credited with this many pairs of examples that repeat as often as all labels' do.
_PRIOR_PAIRS = 2
#: Whether a label's steps repeat is judged from at most this many of its examples.
_MOST_JUDGED = 30
#: An event is unknown if it is this many times larger or smaller than each example of the label.
SIZE_LIMIT = 6.0


class Neighbours:
    """`examples` is (examples, levels.COUNT), and `labels` has their numbers in rising order."""

    def __init__(self, examples: Matrix, labels: NDArray[np.int32]) -> None:
        self._starts = labels.searchsorted(np.arange(labels[-1] + 1))
        self._steps = levels.steps(examples)
        #: Each has an entry for each label.
        self._sizes = np.split(_sizes(examples), self._starts[1:])
        self._switched = [
            set(own) for own in np.split(examples[:, levels.SWITCHED], self._starts[1:])
        ]
        repeats, pairs = np.transpose(
            [_repeats(own) for own in np.split(self._steps, self._starts[1:])]
        )
        usual = (repeats.sum() + 0.5) / (pairs.sum() + 1)
        #: (labels,): the share of each label's pairs of examples that are repeats.
        self._repeating = (repeats + _PRIOR_PAIRS * usual) / (pairs + _PRIOR_PAIRS)

    def support(self, event: Matrix) -> Matrix:
        """(labels,): a factor from 1 up. It is large where a device's own step has come again."""
        if not (step := levels.steps(event[None]))[0]:
            return np.ones(len(self._starts))
        apart = sizes.apart(step, self._steps)[0]
        nearest = np.minimum(np.minimum.reduceat(apart, self._starts), _UNRELATED)
        closeness = (_UNRELATED**2 + _CLOSE**2) / (nearest**2 + _CLOSE**2)
        return np.asarray(closeness**self._repeating)

    def size_novelty(self, event: Matrix, label: int) -> float:
        """Above 1 if the event is unlike all the label's examples in size."""
        ratios = np.abs(self._sizes[label] - _sizes(event[None]))
        return float(np.fmax.reduce(ratios, axis=1, initial=0).min()) / math.log(SIZE_LIMIT)

    def switches_alike(self, event: Matrix, label: int) -> bool:
        """Whether it opens or closes a circuit as one of the label's examples does."""
        return bool(event[levels.SWITCHED]) and event[levels.SWITCHED] in self._switched[label]


def _sizes(table: Matrix) -> Matrix:
    """(events, 2): the logarithms of the voltage's and the flow's size."""
    found = table[:, [levels.VOLTAGE, levels.FLOW]]
    with np.errstate(invalid="ignore"):
        found[:, 0] = np.logaddexp(found[:, 0], math.log(sizes.SMALL_VOLTAGE))
    return found


def _repeats(steps: NDArray[np.complex128]) -> tuple[int, int]:
    """How many pairs of them are repeats, and how many pairs there are."""
    judged = steps[-_MOST_JUDGED:]
    apart = sizes.apart(judged, judged)[np.triu_indices(len(judged), 1)]
    return int((apart < _REPEAT).sum()), len(apart)
