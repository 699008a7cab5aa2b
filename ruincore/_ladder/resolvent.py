"""Two more solutions of X = F + g * X: the renewal density Pi and the homogeneous solution V."""

import numpy as np

from .._limits import UNDERFLOW
from .._types import Floats
from . import renewal
from .flow import Flow, kinks_of
from .heights import Heights, gauss_projection
from .ramp import Ramp

_EFFORT = 3e10


class _Equation:
    def __init__(self, heights: Heights, points: Floats, rtol: float, share: float) -> None:
        self.heights, self.states, self.scale = heights, heights.states, heights.scale
        self.goal = renewal.Goal(float(points.min()), float(points.max()), rtol, UNDERFLOW, share, _EFFORT)
        reach = 2 * self.goal.top + self.scale
        self.claims = Flow.of_claims(heights.process, reach)
        self.kinks = kinks_of(self.claims.tables, reach)


class _RenewalDensity(_Equation):
    """Pi = g + g * Pi. The first term has all the jumps."""

    def terms(self, edges: Floats, count: int) -> renewal.Terms:
        kernel, noise = self.heights.series(edges, 2 * count)
        return renewal.Terms(
            kernel, kernel, kernel, np.zeros(kernel.shape[1:3]), np.zeros(kernel.shape[:3]), noise
        )


class _Homogeneous(_Equation):
    """V = exp(P u) + g * V, since by (22) the transform of V is (I - that of g)^-1 (s - P)^-1."""

    ramp: Ramp

    def terms(self, edges: Floats, count: int) -> renewal.Terms:
        kernel, noise = self.heights.series(edges, 2 * count)
        identity = np.eye(self.states)
        self.ramp = Ramp(edges, renewal.holding_kinks(edges, self.kinks), self.claims, identity, None)
        known, steps = self.ramp.series(self.claims.series(edges, count + 1), None, count)
        noise += (self.heights.error + 1e-15) * self.heights.spectrum.norm * self.goal.top
        return renewal.Terms(kernel, self._growth(edges, count), known, identity, steps, noise)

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
    equation = _RenewalDensity(heights, points, rtol, 1e-3)
    rest, rest_error, _ = renewal.solve(equation, equation.goal).at(points)
    first, first_error = heights.density(points)
    return np.maximum(first + rest * (points > 0)[:, None, None], 0), first_error + rest_error * (points > 0)[
        :, None
    ]


def homogeneous(heights: Heights, points: Floats, rtol: float) -> tuple[Floats, Floats]:
    """V at the points, and the absolute errors of its rows."""
    rate = float(np.diagonal(heights.spectrum.T).real.max())
    if rate * points.max() > 690:
        raise OverflowError(f"V grows like exp({rate:.6g} u), and overflows for u beyond {690 / rate:.6g}")
    equation = _Homogeneous(heights, points, rtol, 1.0)
    values, error, cells = renewal.solve(equation, equation.goal).at(points)
    equation.ramp.add_to(values, points, cells)
    values[points == 0] = np.eye(heights.states)
    return values, error
