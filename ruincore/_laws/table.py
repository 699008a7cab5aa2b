"""Piecewise polynomials: the one form in which laws and penalties reach the kernels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import table as kernel
from .._types import Floats, Integers
from .lazy import quietly

TERMS = 16
NO_POINTS: Floats = np.empty(0)


@dataclass(frozen=True, eq=False)
class Table:
    """A function on [0, reach], right-continuous, and zero from `edges[-1]` on.

    On `[edges[k], edges[k + 1])` it is the Legendre series `coefficients[starts[k]:starts[k + 1]]`
    (1 to 16 terms) in the variable that maps the piece onto [-1, 1]. `edges[0]` is 0.

    `reach` is `edges[-1]` if the table was cut short, and infinite if the function is zero or has
    underflowed there. `error` estimates the relative error of the values. Next to a zero of the
    function that is relative to its size nearby, and on the tiny pieces next to a singular point it is
    the error of the integral that counts. It leaves out a law's absolute `noise`: see `Law.doubt`.

    `kinks` are the sorted points above 0 where the function is not analytic, and `jumps` its steps
    there (right limit minus left; 0 where it is continuous).
    """

    edges: Floats
    starts: Integers
    coefficients: Floats
    reach: float
    error: float
    kinks: Floats
    jumps: Floats

    @classmethod
    def of_steps(cls, edges: Floats, heights: Floats, jumps: Floats | None = None) -> "Table":
        """The step function that is `heights[k]` on piece k. `jumps` are those at `edges[1:]`, if known."""
        if jumps is None:
            jumps = np.diff(heights, append=0.0)
        moves = jumps != 0
        return cls(edges, np.arange(len(edges)), heights, math.inf, 4e-16, edges[1:][moves], jumps[moves])

    @classmethod
    def zero(cls, width: float) -> "Table":
        """The function 0, as one piece."""
        return cls.of_steps(np.array([0.0, width]), np.zeros(1))

    def __call__(self, x: ArrayLike) -> Floats:
        """The values at `x`, of any shape. A point below 0 counts as 0."""
        return self._evaluate(x, slope=False)

    def slope(self, x: ArrayLike) -> Floats:
        """The derivative from the right, jumps aside. It has about three digits fewer than the values."""
        return self._evaluate(x, slope=True)

    @quietly
    def integral(self) -> float:
        """The integral over all the pieces."""
        return math.fsum((np.diff(self.edges) * self.coefficients[self.starts[:-1]]).tolist())

    def integrated(self, beyond: float = 0.0) -> "Table":
        """`beyond` plus the integral from x to `edges[-1]`, summed from the right to keep its digits."""
        starts, coefficients = kernel.integrate(self.edges, self.starts, self.coefficients, beyond)
        reach = float(self.edges[-1]) if beyond else self.reach
        jumps = np.zeros_like(self.jumps)
        return replace(self, starts=starts, coefficients=coefficients, reach=reach, jumps=jumps)

    def integral_from(self, x: ArrayLike) -> Floats:
        """The integral from each `x` to `edges[-1]`. For repeated use, keep `integrated()`."""
        return self.integrated()(x)

    def stretched(self, factor: float) -> "Table":
        """The function of x / factor."""
        edges, kinks = self.edges * factor, self.kinks * factor
        return replace(self, edges=edges, reach=self.reach * factor, kinks=kinks)

    def padded(self, terms: int) -> Floats:
        """The coefficients as a matrix with a row for each piece and `terms` columns."""
        matrix = np.zeros((len(self.edges) - 1, terms))
        matrix[np.arange(terms) < np.diff(self.starts)[:, None]] = self.coefficients
        return matrix

    def followed_by(self, other: "Table") -> "Table":
        """This table with the pieces of `other`, whose first edge is this one's last."""
        return Table(
            np.concatenate([self.edges, other.edges[1:]]),
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.coefficients, other.coefficients]),
            other.reach,
            max(self.error, other.error),
            np.concatenate([self.kinks, other.kinks]),
            np.concatenate([self.jumps, other.jumps]),
        )

    def _evaluate(self, x: ArrayLike, *, slope: bool) -> Floats:
        points = np.asarray(x, dtype=np.float64)
        values = kernel.evaluate(self.edges, self.starts, self.coefficients, points.ravel(), slope)
        return values.reshape(points.shape)
