"""The product graph's Laplacian and the indicator in its spectrum (graph paper, II-C and II-D).

The graph spans two frames, as in the paper, so W = [[A, Phi], [Phi, A]]. Its Laplacian's
eigenvectors are then [u, u] and [u, -u], with u from two problems of half the size: the sum and
the difference of two frames are transformed apart, at half the cost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workers.methods.detectors.graph.autoregression import Coefficients

#: Frames transformed at once, so that they stay in the processor's cache.
_CHUNK = 512


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`filters` is (2, nodes, nodes), for the sum and the difference of two frames.

    Each row is an eigenvector times its eigenvalue.
    """

    filters: NDArray[np.float32]


def spectrum(split: Coefficients, *, normalised: bool = True) -> Spectrum:
    """Weights are taken as magnitudes: signed ones would make the Laplacian indefinite.

    `normalised` eigenvalues sum to one, so that white noise gives any graph an indicator of 0.8.
    """
    spatial, temporal = np.abs(split.spatial), np.abs(split.temporal)
    own = np.diag((spatial + temporal).sum(axis=1)) - spatial
    eigenvalues, eigenvectors = np.linalg.eigh(np.array([own - temporal, own + temporal]))
    if normalised:
        eigenvalues /= max(eigenvalues.sum(), np.finfo(float).tiny)
    return Spectrum((eigenvalues[:, :, None] * eigenvectors.mT / np.sqrt(2)).astype(np.float32))


def indicator(z_scores: NDArray[np.float32], graph: Spectrum) -> NDArray[np.float32]:
    """Equation (12) on magnitudes, (frames,), from (nodes, frames).

    A missing node takes the mean of the others, which adds no roughness. A frame with none is NaN.
    """
    result = np.full(z_scores.shape[1], np.nan, np.float32)
    for first in range(1, len(result), _CHUNK):
        chunk = _filled(z_scores[:, first - 1 : first + _CHUNK])
        now, before = chunk[:, 1:], chunk[:, :-1]
        coefficients = graph.filters @ np.array([now + before, now - before])
        result[first : first + _CHUNK] = np.abs(coefficients, out=coefficients).sum(axis=(0, 1))
    return result


def _filled(chunk: NDArray[np.float32]) -> NDArray[np.float32]:
    missing = np.isnan(chunk)
    if not missing.any():
        return chunk
    present = (~missing).sum(axis=0, dtype=np.float32)
    mean = np.where(missing, 0, chunk).sum(axis=0) / np.where(present > 0, present, np.nan)
    return np.where(missing, mean, chunk)
