"""NumPy twin of the kernel `table`: a ragged piecewise Legendre series, from its samples to its integral."""

import numpy as np
from numpy.polynomial import legendre

TERMS = 16


def series(values, points):
    """The Legendre coefficients of the polynomial through each row of `values` at `points` of [0, 1]."""
    return np.linalg.solve(legendre.legvander(2 * points - 1, len(points) - 1), values.T).T


def pieces(edges, starts, coefficients):
    """Each piece as a polynomial on its own interval."""
    return [
        legendre.Legendre(coefficients[starts[k] : starts[k + 1]], domain=edges[k : k + 2])
        for k in range(len(edges) - 1)
    ]


def evaluate(edges, starts, coefficients, x, slope):
    """The function or its derivative: right-continuous, and 0 from the last edge on."""
    x, result = np.maximum(x, 0), np.zeros(len(x))
    for piece in pieces(edges, starts, coefficients):
        inside = (x >= piece.domain[0]) & (x < piece.domain[1])
        result[inside] = (piece.deriv() if slope else piece)(x[inside])
    return result


def integrate(edges, starts, coefficients, beyond):
    """The starts and coefficients of `beyond` plus the integral from x to the last edge."""
    parts = []
    for piece in reversed(pieces(edges, starts, coefficients)):
        integral = beyond - piece.integ(lbnd=piece.domain[1])
        beyond = integral(piece.domain[0])
        parts.insert(0, integral.coef[:TERMS])
    return np.cumsum([0, *map(len, parts)]), np.concatenate(parts)
