"""Two more solutions of X = F + g * X: the renewal density Pi and the homogeneous solution V."""

from abc import ABC, abstractmethod

import numpy as np

from .._limits import UNDERFLOW
from .._types import Floats
from . import renewal
from .flow import Flow, kinks_of
from .heights import Heights, gauss_projection
from .ramp import Integrands, OfRenewalDensity, OfSolution, Ramp

_EFFORT = 3e10
_MOST_STATES = 100


class _Equation(ABC):
    """`ramp` belongs to the latest call of `terms`."""

    ramp: Ramp

    def __init__(self, heights: Heights, points: Floats) -> None:
        if heights.states > _MOST_STATES:
            raise ValueError(
                f"the model has {heights.states} states; the limit for Pi and V is {_MOST_STATES}"
            )
        self.heights, self.states, self.scale = heights, heights.states, heights.scale
        self.points, self.top = points, float(points.max())
        self.claims = Flow.of_claims(heights.process, 2 * self.top + self.scale)
        self.kinks = kinks_of(self.claims.tables, 2 * self.top + self.scale)

    @abstractmethod
    def terms(self, edges: Floats, count: int) -> renewal.Terms: ...

    def solve(self, rtol: float, share: float) -> tuple[Floats, Floats]:
        goal = renewal.Goal(
            float(self.points.min()),
            self.top,
            rtol,
            UNDERFLOW,
            share,
            _EFFORT * max(1, self.states / 16) ** 3,
        )
        values, error, cells = renewal.solve(self, goal).at(self.points)
        self.ramp.add_to(values, self.points, cells)
        return values, error

    def _ramp_series(self, edges: Floats, count: int, integrands: Integrands) -> tuple[Floats, Floats]:
        self.ramp = Ramp(edges, self.kinks, self.claims, None, integrands)
        return self.ramp.series(self.claims.series(edges, count + 2), None, count)


class _RenewalDensity(_Equation):
    """Pi = g + g * Pi. The first term has all the jumps, and is left out of the solution."""

    def terms(self, edges: Floats, count: int) -> renewal.Terms:
        kernel, noise = self.heights.series(edges, 2 * count)
        origin = self.heights.density(np.zeros(1))[0][0]
        ramp, steps = self._ramp_series(edges, count, OfRenewalDensity(origin))
        known = kernel[..., :count] + ramp[..., :count]
        return renewal.Terms(kernel, kernel, known, np.zeros_like(origin), steps, noise, self.claims.error)


class _Homogeneous(_Equation):
    """V = exp(P u) + g * V, since by (22) the transform of V is (I - that of g)^-1 (s - P)^-1."""

    def __init__(self, heights: Heights, points: Floats, discount: float) -> None:
        super().__init__(heights, points)
        self.integrands = OfSolution(heights.process, discount, self.claims, None, np.eye(self.states))

    def terms(self, edges: Floats, count: int) -> renewal.Terms:
        kernel, noise = self.heights.series(edges, 2 * count)
        known, steps = self._ramp_series(edges, count, self.integrands)
        blur = self.claims.error + (self.heights.error + 1e-15) * self.heights.spectrum.norm * self.top
        return renewal.Terms(
            kernel, self._growth(edges, count), known, np.eye(self.states), steps, noise, blur
        )

    def _growth(self, edges: Floats, count: int) -> Floats:
        from scipy.linalg import expm

        P, widths = self.heights.spectrum.P, np.diff(edges)
        nodes, projection = gauss_projection(count + 4)
        series = np.empty((len(widths), self.states, self.states, count))
        starts, levels = expm(edges[:-1, None, None] * P), np.rint(np.log2(widths / widths[0]))
        for level in np.unique(levels):
            chosen = levels == level
            within = expm(widths[chosen][0] * nodes[:, None, None] * P)
            series[chosen] = np.tensordot(
                starts[chosen], within.transpose(1, 2, 0) @ projection[:, :count], 1
            )
        return series


def renewal_density(heights: Heights, points: Floats, rtol: float) -> tuple[Floats, Floats]:
    """Pi at the points, and the absolute errors of its rows."""
    rest, rest_error = _RenewalDensity(heights, points).solve(rtol, 1e-3)
    rest[points == 0], rest_error[points == 0] = 0, 0
    first, first_error = heights.density(points)
    return np.maximum(first + rest, 0), first_error + rest_error


def homogeneous(heights: Heights, discount: float, points: Floats, rtol: float) -> tuple[Floats, Floats]:
    """V at the points, and the absolute errors of its rows."""
    rate = float(np.diagonal(heights.spectrum.T).real.max())
    if rate * points.max() > 690:
        raise OverflowError(f"V grows like exp({rate:.6g} u), and overflows for u beyond {690 / rate:.6g}")
    values, error = _Homogeneous(heights, points, discount).solve(rtol, 1.0)
    values[points == 0] = np.eye(heights.states)
    return values, error
