"""P in Schur form, and the Dickson-Hipp transform W(y) = integral over x > 0 of exp(-P x) S(y + x)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import dickson_hipp
from .._types import Floats

FADED = 45.0  # exp(-FADED) is far below rounding
_FARTHEST = 1e300


class Transform(NamedTuple):
    """W and P W as series on the cells, and both at the edges."""

    series: Floats
    product: Floats
    values: Floats
    product_values: Floats


@dataclass(frozen=True, eq=False)
class Spectrum:
    """P = U T U*, with the real eigenvalue `root`, which is the least, exact and first on the diagonal.

    P W then never meets the slowest mode of W, which is far larger than the rest if `root` is 0.
    `left` and `right` are its eigenvectors, with product 1. Of the other eigenvalues, `gap` is the least
    real part and `turn` the largest ratio of imaginary to real part.
    """

    P: Floats
    T: NDArray[Any]
    U: NDArray[Any]
    root: float
    left: Floats
    right: Floats
    norm: float
    gap: float = math.inf
    turn: float = 0.0

    @classmethod
    def scalar(cls, root: float) -> "Spectrum":
        P, one = np.array([[root]]), np.ones((1, 1))
        return cls(P, P, one, root, one[0], one[0], root)

    @classmethod
    def of(cls, P: Floats, root: float, left: Floats) -> "Spectrum":
        size, norm = len(P), float(np.abs(P).sum(axis=1).max())
        right = _right_vector((P - root * np.eye(size)) / norm, left)
        right /= left @ right
        mirror = right / np.linalg.norm(right)
        mirror[0] += math.copysign(1, mirror[0])
        U = np.eye(size) - np.outer(mirror, mirror) / abs(mirror[0])
        rest, basis = _schur(U[1:] @ (P / norm) @ U[:, 1:])
        U = np.column_stack([U[:, 0], U[:, 1:] @ basis])
        T = np.zeros_like(U)
        T[0], T[1:, 1:] = U[:, 0] @ P @ U, rest * norm
        T[0, 0] = root
        return cls(P, T, U, root, left, right, norm, *_gap_and_turn(np.diagonal(T)[1:]))

    @classmethod
    def of_cluster(cls, P: Floats, left: Floats) -> "Spectrum":
        """For eigenvalues that are all far from 0, and too close together to single one out."""
        norm = float(np.abs(P).sum(axis=1).max())
        T, U = _schur(P / norm)
        gap, turn = _gap_and_turn(np.diagonal(T) * norm)
        return cls(P, T * norm, U, gap, left, np.ones(len(P)), norm, gap, turn)

    def sensitivity(self) -> float:
        """The largest relative change of an eigenvalue other than 0, for a unit relative change of P."""
        values, vectors = np.linalg.eig(self.T / self.norm)
        conditions = np.linalg.norm(np.linalg.pinv(vectors, rcond=1e-100), axis=1)
        return float((conditions / np.abs(values))[values != 0].max())

    def beyond(self, fade: float = FADED) -> Floats:
        """Distances that cut (0, inf) into cells on which exp(-P x) is a polynomial, until it has faded.

        If `root` is 0 its mode is left over, and `transform` needs the integral of what lies further on.
        """
        end = min(fade / (self.root or self.gap), _FARTHEST)
        growth, calm = 0.5 / max(1, self.turn), FADED / self.gap
        distances = [0.0]
        while distances[-1] < end:
            x = distances[-1]
            distances.append(x + max(min(2 / self.norm, _FARTHEST), x * (growth if x < calm else 0.5)))
        return np.array(distances[1:])

    def transform(self, series: Floats, edges: Floats, rest: Floats | None = None) -> Transform:
        """The transform of S, given by `series` on the cells, and by its integral `rest` after them."""
        cells, rows, columns, _ = series.shape
        end = np.zeros((rows, columns), self.T.dtype)
        if rows == 1:
            W = series.copy()
            values = dickson_hipp.sweep(self.T, edges, W, end if rest is None else rest)
            return Transform(W, self.root * W, values, self.root * values)
        if rest is not None:
            end[0] = (self.U[:, 0] @ self.right) * (self.left @ rest)
        flat = self.U.conj().T @ series.reshape(cells, rows, -1)
        values = dickson_hipp.sweep(self.T, edges, flat.reshape(series.shape), end)
        product = self.U @ self.T
        return Transform(
            np.ascontiguousarray((self.U @ flat).real).reshape(series.shape),
            (product @ flat).real.reshape(series.shape),
            (self.U @ values).real,
            (product @ values).real,
        )


def _schur(matrix: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
    """The triangular Schur form and its basis, real if the eigenvalues are."""
    from scipy.linalg import rsf2csf, schur

    T: NDArray[Any]
    U: NDArray[Any]
    T, U = schur(matrix, check_finite=False)
    if np.diagonal(T, -1).any():
        T, U = rsf2csf(T, U, check_finite=False)
    return np.ascontiguousarray(np.triu(T)), U


def _gap_and_turn(eigenvalues: NDArray[Any]) -> tuple[float, float]:
    gap = float(eigenvalues.real.min())
    return gap, float(np.abs(eigenvalues.imag / eigenvalues.real).max()) if gap > 0 else math.inf


def _right_vector(singular: Floats, left: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(singular + np.outer(left, left), left), np.float64)
    except np.linalg.LinAlgError:  # a discount so large that P is the root times I, to rounding
        return left.copy()


def extend(edges: Floats, distances: Floats) -> Floats:
    """The edges, then those at the given distances from the last, as far as rounding tells them apart."""
    if not distances.size:
        return edges
    return np.concatenate([edges[:-1], np.unique(np.append(edges[-1] + distances, edges[-1]))])
