"""Integrals of matrix functions that are best evaluated at many points at once."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._types import Floats

_NODES = 33
_MOST_PANELS = 20_000
_BATCH = 64  # panels in one call of the integrand


def integrate(function: Callable[[Floats], Floats], edges: Floats, rtol: float) -> tuple[Floats, Floats]:
    """The integral over the panels `edges` of a function with values (..., m, n), and its error.

    Panels are halved until each matrix is within `rtol` of its largest entry. The nested Clenshaw-Curtis
    rules reach the ends of a panel, so no kink hides there.
    """
    nodes, weights = _nested_rules()
    left, right, used = edges[:-1], edges[1:], 0
    total: Floats = np.zeros(1)
    error: Floats = np.zeros(1)
    while len(left):
        parts = []
        for k in range(0, len(left), _BATCH):
            low, width = left[k : k + _BATCH], (right - left)[k : k + _BATCH]
            values = function((low + width * nodes[:, None]).ravel())
            sums = np.tensordot(weights, values.reshape(_NODES, len(low), *values.shape[1:]), 1)
            parts.append(sums * width.reshape(-1, *[1] * (sums.ndim - 2)))
        fine, doubt = np.concatenate(parts, axis=1)
        size = (np.abs(total) + np.abs(fine).sum(axis=0)).max(axis=(-2, -1), keepdims=True)
        used += len(left)
        rough = (np.abs(doubt) > rtol * size + 1e-300).reshape(len(left), -1).any(axis=1)
        rough &= (right - left > 1e-13 * np.abs(right)) & (used < _MOST_PANELS)
        total, error = total + fine[~rough].sum(axis=0), error + np.abs(doubt[~rough]).sum(axis=0)
        middle = (left[rough] + right[rough]) / 2
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
    return total, error


def cumulative(function: Callable[[Floats], Floats], edges: Floats, points: Floats) -> Floats:
    """The integral from `edges[0]` to each point of a function that is nearly a polynomial between edges."""
    cuts = np.unique(np.concatenate([edges[edges < points.max()], edges[:1], points]))
    half, sums = np.diff(cuts) / 2, np.zeros(len(cuts))
    nodes, weights = legendre.leggauss(12)
    for k in range(0, len(half), 100_000):
        low, radius = cuts[:-1][k : k + 100_000], half[k : k + 100_000]
        values = function((low + radius * (1 + nodes[:, None])).ravel())
        sums[k + 1 : k + 100_001] = radius * (weights @ values.reshape(len(nodes), -1))
    return np.cumsum(sums)[np.searchsorted(cuts, points)]


def graded(first: float, end: float, kinks: Floats | None = None) -> Floats:
    """Panels on [0, end] that grow fourfold from `first`, and break at the kinks unless they are legion."""
    growing = first * 4.0 ** np.arange(max(0, math.ceil((math.log(end) - math.log(first)) / math.log(4))))
    inside = np.empty(0) if kinks is None else kinks[(kinks > 0) & (kinks < end)]
    return np.unique(np.concatenate([[0.0, end], growing, inside[:: 1 + len(inside) // 5000]]))


def _nested_rules() -> tuple[Floats, Floats]:
    """Nodes just inside [0, 1]; the weights of the fine rule, and its difference from the coarse one."""
    points = chebyshev.chebpts2(_NODES)
    weights = np.zeros((2, _NODES))
    for row, stride in enumerate((1, 2)):
        moments = [0 if k % 2 else 1 / (1 - k * k) for k in range(len(points[::stride]))]
        basis = chebyshev.chebvander(points[::stride], len(moments) - 1)
        weights[row, ::stride] = np.linalg.solve(basis.T, moments)
    weights[1] -= weights[0]
    return np.clip((1 + points) / 2, 1e-12, 1 - 1e-12), weights
