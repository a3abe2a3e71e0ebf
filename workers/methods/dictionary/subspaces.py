"""Row subspaces and their angles: Li, Wang and Chow, "Fast Event Identification through Subspace
Characterization of PMU Data in Power Systems", equations (5) to (8)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

#: The share of the sum of singular values that (5) keeps: the paper's tau.
APPROXIMATION_RATIO = 0.99
#: Singular values below this share of the largest are the Gram matrix's rounding error.
_ROUNDING = 1e-7


def rank(singular_values: NDArray[np.float64]) -> int:
    """The approximate rank: the widest gap (6) among the values that (5) keeps."""
    values = np.maximum(singular_values, _ROUNDING * singular_values[0])
    sums = values.cumsum()
    enough = int(sums.searchsorted(APPROXIMATION_RATIO * sums[-1])) + 1
    gaps = (values[:-1] / values[1:])[:enough]
    return int(gaps.argmax()) + 1 if len(gaps) else 1


def row_subspace(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """An orthonormal (rank, frames) basis for a (channels, frames) matrix that is not all zero."""
    # The Gram matrix is only frames by frames, however many channels there are.
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    values = np.sqrt(np.abs(squares[::-1][: len(matrix)]))
    return np.ascontiguousarray(vectors.T[::-1][: rank(values)], np.float64)


class Subspaces:
    """Many bases in one matrix, so that one product gives the angle to them all."""

    def __init__(self, bases: Sequence[NDArray[np.float64]]) -> None:
        self._vectors = np.ascontiguousarray(np.concatenate(bases).T)
        self._ranks = np.array([len(basis) for basis in bases])
        self._owners = np.arange(len(bases)).repeat(self._ranks)

    def angles(self, basis: NDArray[np.float64]) -> NDArray[np.float64]:
        """The angle (7) from a (rank, frames) basis to each subspace, in degrees."""
        products = basis @ self._vectors
        sums = np.einsum("ij,ij->j", products, products)
        overlap = np.bincount(self._owners, sums)
        cosines = np.sqrt(np.minimum(overlap / np.minimum(self._ranks, len(basis)), 1.0))
        return np.asarray(np.degrees(np.arccos(cosines)))
