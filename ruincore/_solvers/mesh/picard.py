"""Picard's iteration on the first-claim equations (4) and (6) of Zhang, Yang and Yang (2011).

Iterate n is the penalty paid at one of the first n claims. The mesh comes from the direct solver, and
the error is measured against that solver's coarse solution, like its own.
"""

import numpy as np

from ..._kernels.picard import iterate
from ..._kernels.twopoint import TwoPoint
from ..._process import Process
from ..._types import Floats
from ..query import Curve, Query
from . import grid, solve_problem
from .galerkin import TERMS, Operator, Problem
from .roughness import remove_kinks
from .solution import MeshCurve, Solution

_MOST_UNKNOWNS = 3200
_MOST_DOUBLINGS = 44  # beyond 2**44 claims the rounding of the operator is no longer small
_ODD = np.arange(1.0, 2 * TERMS, 2)
_RISE = np.eye(TERMS)[0] + np.eye(TERMS)[-1]  # the change over a cell, from its increments


def solve(process: Process, query: Query) -> Curve:
    """The limit of the iteration."""
    problem = Problem(process, [query.penalty])
    edges = solve_problem(problem, query, vanishing=True).edges
    cells, m = len(edges) - 1, process.arrivals.states
    unknowns = cells * m * TERMS
    if unknowns > _MOST_UNKNOWNS:
        raise ValueError(
            f"method 'picard' would need {unknowns} unknowns here, and its limit is {_MOST_UNKNOWNS}; "
            "use method 'auto', or a looser tolerance"
        )
    operator = problem.on(edges)
    first_claim = _until_first_claim(operator, query.discount)
    K, first = (np.ascontiguousarray(part) for part in np.split(first_claim, [unknowns], axis=1))
    limit = iterate(K, first, m * TERMS, query.rtol / 100, _MOST_DOUBLINGS)[0]
    increments = limit.reshape(cells, m, TERMS, -1).transpose(0, 3, 1, 2)
    slopes = increments[..., -1:] * _ODD
    slopes[..., :-1] += increments[..., :-1]
    fields = operator.solve(query.discount, int(edges.searchsorted(query.levels.max() + problem.origin)))
    fields.slopes[0, :, 0] = slopes
    fields.values[0, :-1, 0] = -np.cumsum(slopes[::-1, :, :, 0], axis=0)[::-1]
    roughness = remove_kinks(operator, fields, np.zeros(1, np.intp), 1.0)
    return MeshCurve(
        Solution(operator, fields, roughness, grid.remainder(operator, query.discount)), 0, "picard"
    )


def _until_first_claim(operator: Operator, discount: float) -> Floats:
    """[K, first iterate], in increments: the equation without claims, forced by what a claim brings."""
    problem, edges = operator.problem, operator.edges
    system, cells, m = problem.system, len(edges) - 1, problem.process.arrivals.states
    brought = np.zeros((cells, cells, m, TERMS, system.size, TERMS))
    for law, rates in enumerate(system.rates):
        brought += np.einsum("kajb,il->kjlbia", _after_claim(operator, law), rates[:, :m])
    forcing = np.concatenate([brought.reshape(cells, -1, system.size, TERMS), operator.forcing[:, 0]], axis=1)
    boundary = np.concatenate([np.zeros((cells * m * TERMS, system.size)), problem.boundary[0]])
    nothing = np.zeros((0, 2), np.intp)
    kernel = TwoPoint(
        edges,
        problem.premium(edges),
        problem.process.volatility**2 / 2,
        system.W,
        system.U,
        system.Q - system.rates.sum(axis=0),
        problem.store.blocks,
        operator.index,
        nothing,
        nothing,
        np.zeros(0),
        forcing,
        boundary,
    )
    increments: Floats = kernel.solve(discount, TERMS, 0, False, 0)[1][:, :, :m]
    increments[..., -1] /= _ODD[-1]
    increments[..., :-1] -= increments[..., -1:] * _ODD[:-1]
    return increments.transpose(0, 2, 3, 1).reshape(cells * m * TERMS, -1)


def _after_claim(operator: Operator, law: int) -> Floats:
    """E Phi(x - claim) = Phi - S * dPhi: from increments (cell, term) to coefficients, as [k, a, j, b]."""
    index, cells = operator.index[law], len(operator.edges) - 1
    blocks = np.where(index[:, :, None, None] >= 0, operator.problem.store.blocks[index], 0)
    result: Floats = -blocks[:, 1:].transpose(0, 3, 1, 2)
    # Phi at the origin, and at the right edge of each cell, is minus the sum of the changes above it.
    result += blocks[:, 0, -1][:, :, None, None] * _RISE
    result[:, 0] -= np.triu(np.ones((cells, cells)), 1)[:, :, None] * _RISE
    within = np.zeros((TERMS, TERMS))
    within[:, :-1] = np.polynomial.legendre.legint(np.eye(TERMS - 1), lbnd=1, scl=0.5)
    within[0, -1] = -1
    result[np.arange(cells), :, np.arange(cells)] += within
    return result
