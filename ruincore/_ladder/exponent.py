"""The matrix exponent K(s) of a surplus, and the least root of det(K(s) - discount) = 0."""

import math
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._kernels import dickson_hipp
from .._laws import Law
from .._process import Process
from .._theory.lundberg import increasing_root, perron_vector
from .._types import Floats
from .flow import Flow
from .spectrum import FADED, Spectrum


class Exponent(NamedTuple):
    """(K(s) - discount) / c = s**2 diag(diffusion) + s (I - the transform of D1 o sf / c) + Q.

    The states of the model come first. A gain is a visit to further states, one for each state and
    phase, in which the level rises at the speed c and the clock stands still.
    """

    Q: Floats
    diffusion: Floats
    root: float
    left: Floats  # left (K(root) - discount) = 0; it sums to 1 over the states of the model


def exponent_of(process: Process, discount: float) -> Exponent:
    """The exponent of the process without its interest."""
    _check_rational(process)
    arrivals, c = process.arrivals, process.premium
    m, identity = arrivals.states, np.eye(arrivals.states)
    Q = (arrivals.generator - (discount + process.gain_rate) * identity) / c
    diffusion = np.full(m, process.volatility**2 / (2 * c))
    if process.gain_law is None:
        return Exponent(Q, diffusion, *least_root(process, discount, math.inf))
    alpha, T, exits = _fewest_phases(process.gain_law)
    if m * (1 + len(T)) > _limits.PHASES + 1:
        raise ValueError(
            f"states and phases of gains make {m * (1 + len(T))} roots; the limit is {_limits.PHASES + 1}"
        )
    root, left = least_root(process, discount, float(np.linalg.eigvals(-T).real.min()))
    entries = alpha * process.gain_rate / c
    Q = np.block([[Q, np.kron(identity, entries)], [np.kron(identity, exits[:, None]), np.kron(identity, T)]])
    in_phases = np.linalg.solve(-T.T - root * np.eye(len(T)), entries)
    return Exponent(Q, np.pad(diffusion, (0, m * len(T))), root, np.append(left, np.kron(left, in_phases)))


class _Slope:
    """(K(s) - generator) / (c s), in which nothing cancels. One set of series serves many values of s."""

    def __init__(self, process: Process) -> None:
        self.process, self.low, self.high = process, math.inf, 0.0

    def __call__(self, s: float) -> Floats:
        process, m = self.process, self.process.arrivals.states
        if not self.low <= s <= self.high:
            self.low, self.high = s / 16, s * 16
            self.edges = np.append(0, Spectrum.scalar(self.high).beyond(FADED * 256))
            series = Flow.of_claims(process, self.edges[-1]).series(self.edges, 16)
            self.series = series.reshape(len(series), 1, m * m, 16)
        claims = dickson_hipp.sweep(np.array([[s]]), self.edges, self.series.copy(), np.zeros((1, m * m)))[0]
        gains = process.gain_rate * process.gain_law.sf_transform(s) if process.gain_law is not None else 0.0
        claims[0, :: m + 1] -= 1 + (process.volatility**2 / 2 * s + gains) / process.premium
        return np.asarray(-claims.reshape(m, m), np.float64)


def least_root(process: Process, discount: float, pole: float) -> tuple[float, Floats]:
    """The largest s in [0, pole) at which the Perron root of K(s) is the discount, and its left vector."""
    arrivals, c, drift = process.arrivals, process.premium, process.drift
    stationary, generator = arrivals.stationary, arrivals.generator / c
    if not discount and drift >= 0:
        return 0.0, stationary
    slope = _Slope(process)

    def excess(s: float) -> float:
        B = slope(s)
        if len(B) == 1 or not np.isfinite(B).all():
            return float(B.max()) - discount / c / s
        h = perron_vector(generator + s * B)
        return float(stationary @ B @ h / (stationary @ h)) - discount / c / s

    start = (discount + float(arrivals.D1.sum(axis=1).max())) / c
    root = increasing_root(excess, min(start, discount / drift) if drift > 0 else start, pole)
    if root is None:
        raise ValueError(
            "the rate of gains is too small: a root is within rounding of their transform's pole"
        )
    left = stationary if len(generator) == 1 else perron_vector((generator + root * slope(root)).T)
    return root, left / float(left.sum())


def _check_rational(process: Process) -> None:
    if not process.arrivals.markov:
        raise NotImplementedError("ladder heights and Lundberg's roots need a wait that is phase-type")
    if process.gain_law is not None and process.gain_law.matrix_exponential is None:
        raise NotImplementedError(
            "ladder heights and Lundberg's roots need gains that are phase-type or an ErlangCombination"
        )


def _fewest_phases(law: Law) -> tuple[Floats, Floats, Floats]:
    """The density as alpha exp(T x) exits, with no phase to spare: each would add a false root."""
    assert law.matrix_exponential is not None
    alpha, T = law.matrix_exponential
    exits = -T.sum(axis=1)
    basis = _krylov_basis(T, exits)
    alpha, T, exits = alpha @ basis, basis.T @ T @ basis, basis.T @ exits
    basis = _krylov_basis(T.T, alpha)
    return alpha @ basis, basis.T @ T @ basis, basis.T @ exits


def _krylov_basis(matrix: Floats, start: Floats) -> Floats:
    """Orthonormal columns that span what `matrix` reaches from `start`; the identity if that is all."""
    basis = start[:, None] / np.linalg.norm(start)
    while basis.shape[1] < len(matrix):
        vector, size = matrix @ basis[:, -1], np.linalg.norm(np.abs(matrix) @ np.abs(basis[:, -1]))
        for _ in range(2):
            vector -= basis @ (basis.T @ vector)
        if np.linalg.norm(vector) <= 1e-12 * size:
            return basis
        basis = np.column_stack([basis, vector / np.linalg.norm(vector)])
    return np.eye(len(matrix))
