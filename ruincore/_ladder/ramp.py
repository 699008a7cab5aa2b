"""The first convolution terms of a solution, which carry its kinks and are evaluated exactly.

With S = D1 o sf / c and omega over c, equation (2) of Zhang, Yang and Yang reads

    X' = s + (discount - D0 - D1) X / c + S * X',    s = S X(0) - omega.

So X' jumps as s does. X'' jumps as A s + S X'(0) does, with A = (discount - D0 - D1) / c + S(0), and also,
by far less if the atoms are many, at the sums of two atoms. The ramp is s integrated once plus the other
integrated twice, from the start of a cell. Less the ramp, X is much closer to a polynomial.
"""

from functools import cache
from typing import Protocol

import numpy as np

from .._process import Process
from .._types import Floats, Integers
from .flow import Flow

_WIDEST = 6.0  # the norm of A times the width of a cell, past which the second term is no expansion any more


class Integrands(Protocol):
    """From linear functionals (n, m, m, k) of S and omega to those of what is integrated once and twice."""

    rate: float  # at which further terms grow with the width of a cell

    def __call__(self, claims: Floats, omega: Floats | None) -> tuple[Floats, Floats]: ...


class OfSolution:
    """s and A s + S X'(0), for a solution of (2) with X(0) = `origin`."""

    def __init__(
        self, process: Process, discount: float, claims: Flow, omega: Flow | None, origin: Floats
    ) -> None:
        at_zero = claims.at_zero()
        self.origin, self.A = origin, at_zero - process.arrivals.generator / process.premium
        self.A.flat[:: len(self.A) + 1] += discount / process.premium
        self.rate, self.slope = float(self.A.max()), self.A @ origin
        if omega is not None:
            self.slope -= at_zero if omega is claims else omega.at_zero()

    def __call__(self, claims: Floats, omega: Floats | None) -> tuple[Floats, Floats]:
        if len(self.A) == 1:
            first = claims * self.origin if omega is None else claims * self.origin - omega
            return first, self.A * first + claims * self.slope
        first = self.origin.T @ claims if omega is None else self.origin.T @ claims - omega
        return first, _from_left(self.A, first) + self.slope.T @ claims


class OfRenewalDensity:
    """The slope of Pi - g = g * Pi jumps as g(0) S + S g(0) does."""

    rate = 0.0

    def __init__(self, origin: Floats) -> None:
        self.origin = origin

    def __call__(self, claims: Floats, omega: Floats | None) -> tuple[Floats, Floats]:
        return _from_left(self.origin, claims) + self.origin.T @ claims, np.zeros_like(claims)


class Ramp:
    """The ramp on the cells between `edges` that hold one of the `kinks`, and on the first cell."""

    def __init__(
        self, edges: Floats, kinks: Floats, claims: Flow, omega: Flow | None, integrands: Integrands
    ) -> None:
        self.edges, self.claims, self.omega, self.integrands = edges, claims, omega, integrands
        self.widths = edges[1:] - edges[:-1]
        self.rough = kinks.searchsorted(edges[1:], "right") > kinks.searchsorted(edges[:-1])
        self.rough[0] = True
        self.second = self.widths * integrands.rate < _WIDEST

    def series(self, claims: Floats, omega: Floats | None, terms: int) -> tuple[Floats, Floats]:
        """Its series and its value at the end of each cell, from the series of S and omega."""
        cells = self.rough.nonzero()[0]
        first, second = self.integrands(
            claims[cells, ..., : terms + 2], None if omega is None else omega[cells, ..., : terms + 2]
        )
        widths, (once, twice) = self.widths[cells, None, None, None], _integration(terms)
        result = np.zeros((len(self.widths), *first.shape[1:3], terms + 1))
        result[cells] = (
            first @ once + second @ twice * (widths * self.second[cells, None, None, None])
        ) * widths
        return result, result[..., terms]

    def add_to(self, values: Floats, points: Floats, cells: Integers) -> None:
        """Add it to the values at points, which lie in the given cells."""
        chosen = self.rough[cells].nonzero()[0]
        if not chosen.size:
            return
        chosen = chosen[points[chosen].argsort()]
        lows, highs = self.edges[cells[chosen]], points[chosen]
        claims, omega = self.claims.integrals(lows, highs), None
        if self.omega is not None:
            omega = claims if self.omega is self.claims else self.omega.integrals(lows, highs)
        first, second = self.integrands(claims, omega)
        values[chosen] += first[..., 0] + second[..., 1] * self.second[cells[chosen], None, None]


def _from_left(matrix: Floats, series: Floats) -> Floats:
    return np.reshape(matrix @ series.reshape(len(series), len(matrix), -1), series.shape)


@cache
def _integration(terms: int) -> tuple[Floats, Floats]:
    """From a series on [0, 1] to the first terms of its single and double integral, then its end value."""
    integrals = (
        np.polynomial.legendre.legint(np.eye(terms + 2), times, lbnd=-1, scl=0.5) for times in (1, 2)
    )
    once, twice = (np.vstack([whole[:terms], whole.sum(axis=0)]).T.copy() for whole in integrals)
    return once, twice
