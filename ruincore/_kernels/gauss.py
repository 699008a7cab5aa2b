"""Gauss-Legendre rules in extended precision, from which the kernels fill their constant tables."""

import numpy as np
from numpy.typing import NDArray

Extended = NDArray[np.longdouble]


def legendre_values(x: Extended, count: int) -> Extended:
    """P_0(x), ..., P_(count - 1)(x), along a new first axis."""
    values = np.ones((count, *x.shape), np.longdouble)
    values[1] = x
    for k in range(1, count - 1):
        values[k + 1] = ((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1)
    return values


def gauss_rule(count: int) -> tuple[Extended, Extended]:
    """Nodes on [-1, 1], and weights that sum to 1."""
    x = np.polynomial.legendre.leggauss(count)[0].astype(np.longdouble)
    for _ in range(2):
        below, top = legendre_values(x, count + 1)[-2:]
        slope = count * (below - x * top) / (1 - x * x)
        x = x - top / slope
    return x, 1 / ((1 - x * x) * slope**2)
