"""Rows on their way from a table to a batch."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Rows:
    """`ns` and `series` are (rows,), and `values` is (columns, rows).

    `series` numbers the tag or PMU that each row of a long table belongs to; a wide table is one.
    """

    ns: NDArray[np.int64]
    series: NDArray[np.int64]
    values: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.ns)

    def __getitem__(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return type(self)(self.ns[which], self.series[which], self.values[:, which])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([part.ns for part in parts]),
            np.concatenate([part.series for part in parts]),
            np.concatenate([part.values for part in parts], axis=1),
        )

    def repeats(self) -> NDArray[np.bool_]:
        """Which rows are the same as the row before, in their stamp and in every value."""
        now, before = self.values[:, 1:], self.values[:, :-1]
        same = ((now == before) | (np.isnan(now) & np.isnan(before))).all(axis=0)
        return np.concatenate([np.zeros(min(len(self), 1), bool), same & (np.diff(self.ns) == 0)])


def by_series(series: NDArray[np.int64]) -> list[NDArray[np.intp]]:
    """The places of each series' rows, in the file's order."""
    order = np.argsort(series, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if len(order) else []
