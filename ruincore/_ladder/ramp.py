"""The first convolution terms of a solution, which carry its kinks and are evaluated exactly."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._types import Flags, Floats, Integers
from .flow import Flow


@dataclass(frozen=True, eq=False)
class Ramp:
    """The integral of S X(0) - omega from the start of a cell, on the cells that are `rough`.

    Equation (2) of Zhang, Yang and Yang reads X' = S X(0) - omega + terms that are continuous, so the
    difference of X and the ramp has no kink in the cell.
    """

    edges: Floats
    rough: Flags
    claims: Flow
    origin: Floats
    omega: Flow | None

    def series(self, claims: Floats, omega: Floats | None, terms: int) -> tuple[Floats, Floats]:
        """Its series and its value at the end of each cell, from the series of S and omega."""
        slope = self.origin.T @ claims[..., : terms + 1]
        if omega is not None:
            slope -= omega[..., : terms + 1]
        slope *= ((self.edges[1:] - self.edges[:-1]) * self.rough)[:, None, None, None]
        return slope @ _integration(terms), slope[..., 0]

    def add_to(self, values: Floats, points: Floats, cells: Integers) -> None:
        chosen = self.rough[cells].nonzero()[0]
        if not chosen.size:
            return
        lows, highs = self.edges[cells[chosen]], points[chosen]
        claims = self.claims.integrals(lows, highs)
        ramp = claims @ self.origin
        if self.omega is not None:
            ramp -= claims if self.omega is self.claims else self.omega.integrals(lows, highs)
        values[chosen] += ramp


@cache
def _integration(terms: int) -> Floats:
    """From a series on [0, 1] to the first terms of its integral from 0."""
    matrix = np.polynomial.legendre.legint(np.eye(terms + 1), lbnd=-1, scl=0.5)
    return np.ascontiguousarray(matrix[:terms].T, np.float64)
