"""What the nearest examples in size say about an event, beside the trees' votes."""

import math

import numpy as np
from numpy.typing import NDArray

from workers.methods.comparison.sizes import SMALL_VOLTAGE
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
        self._examples, self._labels = examples, labels
        self._sizes = _sizes(examples)
        self._starts = labels.searchsorted(np.arange(labels[-1] + 1))
        repeats, pairs = np.transpose(
            [_repeats(own) for own in np.split(examples, self._starts[1:])]
        )
        usual = (repeats.sum() + 0.5) / (pairs.sum() + 1)
        #: (labels,): the share of each label's pairs of examples that are repeats.
        self._repeating = (repeats + _PRIOR_PAIRS * usual) / (pairs + _PRIOR_PAIRS)

    def support(self, event: Matrix) -> Matrix:
        """(labels,): a factor from 1 up. It is large where a device's own step has come again."""
        apart = levels.step_distances(event[None], self._examples)[0]
        nearest = np.minimum(np.minimum.reduceat(apart, self._starts), _UNRELATED)
        closeness = (_UNRELATED**2 + _CLOSE**2) / (nearest**2 + _CLOSE**2)
        return np.asarray(closeness**self._repeating)

    def size_novelty(self, event: Matrix, label: int) -> float:
        """Above 1 if the event is unlike all the label's examples in size."""
        ratios = np.abs(self._sizes[self._labels == label] - _sizes(event[None]))
        return float(np.fmax.reduce(ratios, axis=1, initial=0).min()) / math.log(SIZE_LIMIT)

    def switches_alike(self, event: Matrix, label: int) -> bool:
        """Whether it opens or closes a circuit as one of the label's examples does."""
        own = self._examples[self._labels == label, levels.SWITCHED]
        return bool((own * event[levels.SWITCHED] > 0).any())


def _sizes(table: Matrix) -> Matrix:
    """(events, 2): the logarithms of the voltage's and the flow's size."""
    with np.errstate(invalid="ignore"):
        voltage = np.logaddexp(table[:, levels.VOLTAGE], math.log(SMALL_VOLTAGE))
    return np.column_stack([voltage, table[:, levels.FLOW]])


def _repeats(examples: Matrix) -> tuple[int, int]:
    """How many pairs of them are repeats, and how many pairs there are."""
    judged = examples[-_MOST_JUDGED:]
    apart = levels.step_distances(judged, judged)[np.triu_indices(len(judged), 1)]
    return int((apart < _REPEAT).sum()), len(apart)
