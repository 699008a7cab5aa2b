"""The kinks that many atoms put into a solution, taken out of its polynomials and added back exactly.

Solved for Phi', the equation has one discontinuous term: (R S(x) Phi(0) - f(x)) / p. Its integral K
has every kink of Phi. On a cell with atoms inside, Phi is stored as K plus a polynomial, which then
only has to follow jumps in the second derivative.
"""

from dataclasses import dataclass

import numpy as np

from ..._laws import Table
from ..._types import Floats, Integers
from .galerkin import COARSE_TERMS, TERMS, Fields, Operator, series_on

_TAIL = np.arange(TERMS) >= COARSE_TERMS - 3


@dataclass(frozen=True, eq=False)
class Roughness:
    """K' on cell k of a curve is `factor[curve, k]` times the sum of `weights[table][curve]` table(x)."""

    edges: Floats
    weights: dict[Table, Floats]
    factor: Floats

    def at(self, x: Floats, cells: Integers, curves: Integers) -> Floats:
        """K(x) less K at the left edge of its cell; shape (n, columns, m)."""
        points, place = np.unique(np.concatenate([x, self.edges[cells]]), return_inverse=True)
        total = np.zeros(1)
        for table, weights in self.weights.items():
            beyond = np.zeros(len(points))
            beyond[-2::-1] = np.cumsum((series_on(table, points, 1)[:, 0] * np.diff(points))[::-1])
            integral = beyond[place[len(x) :]] - beyond[place[: len(x)]]
            total = total + (integral * self.factor[curves, cells])[:, None, None] * weights[curves]
        return total


def remove_kinks(operator: Operator, fields: Fields, penalty_of: Integers, paid: float) -> Roughness | None:
    """Subtract K from `fields.slopes`, in place, on the cells where that makes them smoother.

    Curve i belongs to the penalty `penalty_of[i]`, of which the observed states are paid `paid` times.
    """
    problem, edges = operator.problem, operator.edges
    stepped = [table for table in problem.tables if table.jumps.any()]
    if problem.process.volatility or not stepped:
        return None
    at_origin = fields.values[:, 0, 0]
    weights = {table: np.zeros_like(at_origin) for table in stepped}
    for law, survival in enumerate(problem.survivals):
        rates = problem.process.arrivals.rates_of(law)
        if survival in weights:
            weights[survival] += at_origin @ rates.T
        for penalty, omegas in enumerate(problem.omegas):
            if omegas[law] in weights:
                weights[omegas[law]][penalty_of == penalty] -= paid * rates.T[problem.system.struck]
    inverse = 1 / problem.premium((edges[1:] + edges[:-1]) / 2)
    slopes = np.zeros_like(fields.slopes[:, :, 0])
    for table, weight in weights.items():
        terms = operator.series[table] * (inverse * np.diff(edges))[:, None]
        slopes += weight[:, None, :, :, None] * terms[:, None, None]
    before = np.abs(fields.slopes[:, :, 0][..., _TAIL]).sum(axis=(2, 3, 4))
    after = np.abs((fields.slopes[:, :, 0] - slopes)[..., _TAIL]).sum(axis=(2, 3, 4))
    helps = after < 0.7 * before
    if not helps.any():
        return None
    slopes *= helps[:, :, None, None, None]
    fields.slopes[:, :, 0] -= slopes
    fields.slopes[:, :, 1, :, :, :COARSE_TERMS] -= slopes[..., :COARSE_TERMS]
    return Roughness(edges, weights, helps * inverse)
