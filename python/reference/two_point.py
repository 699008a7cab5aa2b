"""The two-point problem in plain NumPy: twins of the kernels moments, blocks, twopoint, piecewise and picard.

The kernel works with increments and sweeps a Hessenberg system. This states the same discontinuous
Galerkin method with the Legendre coefficients of Phi as unknowns, and solves it as one dense system.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[[Array], Array]

NODES, WEIGHTS = legendre.leggauss(40)


def quadrature(low: float, high: float, kinks: Array) -> tuple[Array, Array]:
    """Gauss nodes and weights on [low, high], cut at the kinks."""
    cuts = np.unique(np.clip(np.append(kinks, [low, high]), low, high))
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()


def basis(x: Array, low: float, high: float, terms: int) -> Array:
    """The Legendre polynomials of a cell, along a last axis."""
    return legendre.legvander(2 * (x - low) / (high - low) - 1, terms - 1)


def cell_series(f: Function, kinks: Array, edges: Array, terms: int) -> Array:
    """The Legendre coefficients of f on each cell."""
    rows = []
    for low, high in pairwise(edges):
        x, weights = quadrature(low, high, kinks)
        rows.append((weights * f(x)) @ basis(x, low, high, terms) / (high - low))
    return np.array(rows) * np.arange(1, 2 * terms, 2)


def block(
    S: Function, kinks: Array, target: Array, source: Array, terms: int = 16, spread: bool = False
) -> Array:
    """[b, a]: coefficient a on the target cell of the integral of S(x - y) dPhi(y), for increment b."""

    def convolved(x: float) -> Array:
        y, weights = quadrature(source[0], min(source[1], x), x - kinks)
        smooth = (weights * S(x - y)) @ basis(y, *source, terms) / (source[1] - source[0]) * (x > source[0])
        if spread:
            return np.append(smooth[:-1], smooth @ np.arange(1, 2 * terms, 2))
        return np.append(smooth[:-1], S(np.array([x - source[1]])) if x > source[1] else 0)

    x, weights = quadrature(*target, np.add.outer(kinks, source).ravel())
    values = np.array([convolved(point) for point in x])
    return (values.T * weights) @ basis(x, *target, terms) * np.arange(1, 2 * terms, 2) / np.diff(target)


def operators(edges: Array, premium: Array, S: Function, kinks: Array, terms: int) -> dict[str, Array]:
    """Matrices on the coefficients of all cells, for Phi = 0 beyond the last edge."""
    cells, odd, signs = len(edges) - 1, np.arange(1, 2 * terms, 2), (-1.0) ** np.arange(terms)
    inverse_width = np.kron(np.diag(1 / np.diff(edges)), np.eye(terms))
    same, above = np.eye(cells), np.eye(cells, k=1)
    inside = np.kron(same, np.vstack([2 * legendre.legder(np.eye(terms)), np.zeros(terms)]))
    jump = np.kron(above, signs) - np.kron(same, np.ones(terms))  # at the right edge of each cell
    slope = inverse_width @ (inside + np.kron(same, odd[:, None]) @ jump)
    jump_at_left = np.kron(same, signs) - np.kron(above.T, np.ones(terms))
    second = inverse_width @ (inside + np.kron(same, (odd * signs)[:, None]) @ jump_at_left) @ slope
    times_x = (legendre.legvander(NODES, terms - 1).T * WEIGHTS * NODES) @ legendre.legvander(
        NODES, terms - 1
    )
    income = np.kron(np.diag(premium[1:] + premium[:-1]) / 2, np.eye(terms))
    income += np.kron(np.diag(np.diff(premium)) / 2, times_x * odd[:, None] / 2)
    drift = inverse_width @ (income @ inside + np.kron(np.diag(premium[1:]), odd[:, None]) @ jump)
    increments = inside.copy()
    increments[terms - 1 :: terms] = jump
    blocks = [
        [
            block(S, kinks, edges[k : k + 2], edges[j : j + 2], terms).T
            if j <= k
            else np.zeros((terms, terms))
            for j in range(cells)
        ]
        for k in range(cells)
    ]
    origin = jump_at_left[0]
    claims = np.block(blocks) @ increments + np.outer(cell_series(S, kinks, edges, terms), origin)
    return {"slope": slope, "second": second, "drift": drift, "claims": claims, "origin": origin}


def solve(
    parts: dict[str, Array], D: float, W: Array, U: Array, Q: Array, R: Array, f: Array, boundary: Array
) -> Array:
    """W (p Phi' + D Phi'') + U Phi' + Q Phi - R S * dPhi + f = 0; f and Phi are (states, cells, terms)."""
    states, _, terms = f.shape
    size = f[0].size
    A = np.kron(W, parts["drift"] + D * parts["second"]) + np.kron(U, parts["slope"])
    A = A + np.kron(Q, np.eye(size)) - np.kron(R, parts["claims"])
    right = -f.astype(A.dtype).ravel()
    lifted = np.arange(1, 2 * terms, 2) * (-1.0) ** np.arange(terms)
    for i in np.flatnonzero(D * W.diagonal()):
        # Only test functions that vanish at the origin remain; the freed row sets the value there.
        rows = slice(i * size, i * size + terms)
        A[rows] -= np.outer(lifted, A[i * size])
        right[rows] -= lifted * right[i * size]
        A[i * size], right[i * size] = np.kron(np.eye(states)[i], parts["origin"]), boundary[i]
    return np.linalg.solve(A, right).reshape(f.shape)


def evaluate(edges: Array, values: Array, slopes: Array, x: Array) -> Array:
    """The function with the given values at the edges and series of width times derivative on the cells."""
    cells = np.minimum(np.searchsorted(edges, x, "right"), len(edges) - 1) - 1
    local = 2 * (x - edges[cells]) / np.diff(edges)[cells] - 1
    rises = legendre.legint(slopes, lbnd=-1, scl=0.5, axis=1)
    return values[cells] + legendre.legval(local, rises[cells].T, tensor=False)


def picard(K: Array, first: Array, steps: int) -> Array:
    """Picard's iterate number `steps`, from zero."""
    current = np.zeros_like(first)
    for _ in range(steps):
        current = first + K @ current
    return current
