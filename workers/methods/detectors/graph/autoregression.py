"""The vector autoregression of the graph paper, and its split into space and time (II-B)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: The closed form is trusted when it meets the constraints to this relative error.
_TOLERANCE = 1e-6
#: Past this condition number, its least squares has lost half of float64's digits and more.
_WORST_CONDITION = 1e10


@dataclass(frozen=True, eq=False)
class Autoregression:
    """`coefficients` is (order, nodes, nodes): the matrices Psi_1 to Psi_p of equation (2)."""

    coefficients: NDArray[np.float64]

    @property
    def order(self) -> int:
        return len(self.coefficients)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The symmetric matrices A and Phi_1 of equation (1), each (nodes, nodes)."""

    spatial: NDArray[np.float64]
    temporal: NDArray[np.float64]


def lagged(series: Sequence[NDArray[np.float32]], lags: int, most: int) -> NDArray[np.float64]:
    """Up to `most` frames beside the `lags` before each: (frames, lags + 1, nodes), newest first.

    Each of `series` is (nodes, frames). Only runs without a NaN are taken, evenly over them all.
    """
    stride = max(sum(values.shape[1] for values in series) // most, 1)
    taken = [np.empty((0, lags + 1, len(series[0])))]
    for values in series:
        frames = np.arange(lags, values.shape[1], stride)[:, None] - np.arange(lags + 1)
        whole = np.isfinite(values.sum(axis=0))
        taken.append(values.T[frames[whole[frames].all(axis=1)]].astype(np.float64))
    return np.concatenate(taken)[:most]


def autoregress(frames: NDArray[np.float64]) -> Autoregression:
    """Least squares at the order, up to the lags in `frames`, that has the lowest BIC."""
    count, lags, nodes = frames.shape[0], frames.shape[1] - 1, frames.shape[2]
    flat = frames.reshape(count, -1)
    moments = flat.T @ flat / count
    fits = []
    for order in range(1, lags + 1):
        past = slice(nodes, nodes * (order + 1))
        weights = np.linalg.solve(moments[past, past], moments[past, :nodes])
        residual = moments[:nodes, :nodes] - moments[:nodes, past] @ weights
        bic = np.linalg.slogdet(residual)[1] + np.log(count) * order * nodes**2 / count
        fits.append((bic, weights.reshape(order, nodes, nodes).mT))
    return Autoregression(min(fits, key=lambda fit: fit[0])[1])


def split(psi: NDArray[np.float64]) -> Coefficients:
    """Problem (4) to (7): the symmetric A and Phi with (I - A) Psi = Phi and Phi nearest to I."""
    return split_in_closed_form(psi) or split_by_solver(psi)


def split_in_closed_form(psi: NDArray[np.float64]) -> Coefficients | None:
    """None where Psi's eigenvalues repeat or vanish, or its eigenvectors are ill-conditioned.

    With l_k the left eigenvectors, the feasible points are Phi = sum d_k l_k l_k' and
    I - A = sum (d_k / lambda_k) l_k l_k', so d solves a least squares of N unknowns.
    """
    eigenvalues, left = np.linalg.eig(psi.T)
    identity = np.eye(len(psi))
    gaps = np.abs(eigenvalues[:, None] - eigenvalues) + np.diag(np.abs(eigenvalues))
    if gaps.min() <= _TOLERANCE * np.abs(eigenvalues).max():
        return None
    normal = (left.conj().T @ left) ** 2
    spectrum = np.linalg.eigvalsh(normal)
    if spectrum[0] * _WORST_CONDITION < spectrum[-1]:
        return None
    weights = np.linalg.solve(normal, (left * left).sum(axis=0).conj())
    temporal = ((left * weights) @ left.T).real
    complement = ((left * (weights / eigenvalues)) @ left.T).real
    if np.linalg.norm(complement @ psi - temporal) > _TOLERANCE * np.linalg.norm(temporal):
        return None
    return Coefficients(identity - complement, temporal)


def split_by_solver(psi: NDArray[np.float64]) -> Coefficients:
    """The problem as published, given to cvxpy, which takes half a second to import."""
    import cvxpy
    from cvxpy.atoms.norm import norm

    identity = np.eye(len(psi))
    spatial = cvxpy.Variable(psi.shape, symmetric=True)
    temporal = cvxpy.Variable(psi.shape, symmetric=True)
    cvxpy.Problem(
        cvxpy.Minimize(norm(temporal - identity, "fro")),
        [(identity - spatial) @ psi == temporal],
    ).solve()
    if spatial.value is None or temporal.value is None:
        # A = I and Phi = 0 always meet the constraints.
        return Coefficients(identity, np.zeros_like(identity))
    return Coefficients(spatial.value, temporal.value)
