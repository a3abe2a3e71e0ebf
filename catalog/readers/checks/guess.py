"""A channel while it is being understood: what its name says, and what its values show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from catalog.domain.vocabulary import Quantity
from catalog.readers.naming import Meaning


@dataclass(eq=False)
class Guess:
    """A channel's meaning so far, and its values in consecutive rows, as the file has them."""

    label: str
    meaning: Meaning
    sample: NDArray[np.float64]
    #: The user's map says what it holds, which is believed whatever the values.
    is_given: bool = False

    def __post_init__(self) -> None:
        self.sample = np.where(np.isfinite(self.sample), self.sample, np.nan)

    @cached_property
    def live(self) -> NDArray[np.float64]:
        """Without dropouts, which are zero or missing."""
        return np.extract(np.isfinite(self.sample) & (self.sample != 0), self.sample)

    @cached_property
    def size(self) -> float:
        return float(np.median(np.abs(self.live))) if len(self.live) else 0.0

    def is_open(self, *quantities: Quantity) -> bool:
        return self.meaning.quantity in quantities and not self.meaning.unit_is_stated
