"""The general route: an adaptive Galerkin solution of the two-point problem on the whole half line.

`system` turns a process into equations, `galerkin` puts them on a mesh, `solution` estimates the error,
and `adapt` refines the mesh with the edges that `grid` proposes.
"""

from collections.abc import Sequence

import numpy as np

from ..._ladder.passage import first_passage
from ..._penalty import Penalty
from ..._process import Process
from ..._types import Floats, Integers
from ..query import Curve, Query, Values
from . import grid
from .adapt import Targets, refine
from .galerkin import Problem
from .roughness import remove_kinks
from .solution import MeshCurve, Solution
from .system import system_of


def solve(process: Process, query: Query) -> Curve:
    """The best solution within the limits. Its errors say whether the tolerance was met."""
    return MeshCurve(solve_problem(Problem(process, [query.penalty]), query))


def solve_each(process: Process, query: Query, penalties: Sequence[Penalty], which: Integers) -> Values:
    """The penalty `penalties[which[k]]` at `query.levels[k]`, all from one factorisation."""
    return solve_problem(Problem(process, penalties), query, which=which).values(query.levels, which)


def solve_clocked(process: Process, query: Query, generator: Floats, pays: Floats, start: Floats) -> Curve:
    """E[start exp(generator T) pays w; ruin at T]: a phase-type horizon, or a moment of the ruin time."""
    problem = Problem(process, [query.penalty], system_of(process).with_clock(generator, pays, start))
    killing = max(-float(np.linalg.eigvals(generator).real.max()), 0)
    return MeshCurve(solve_problem(problem, query, killing=killing, paid=float(start @ pays), vanishing=True))


def solve_problem(
    problem: Problem,
    query: Query,
    edges: Floats | None = None,
    *,
    which: Integers | None = None,
    lift: float = 1.0,
    killing: float = 0.0,
    paid: float = 1.0,
    vanishing: bool = False,
) -> Solution:
    """Refine from `edges`, for the penalty `which[k]` at level k.

    The penalties count `lift` times. `killing` and `paid` describe any clock. With `vanishing` the
    solution is 0 at the far end even if ruin is certain, which is as valid but needs a longer mesh.
    """
    curves = np.arange(len(problem.penalties))
    targets = Targets.of(query, problem.origin, which)
    fading = query.discount + killing
    # Where ruin is certain the solution tends to a constant of its own instead of to zero.
    flat_end = not (fading or vanishing) and problem.process.certain_ruin

    def attempt(edges: Floats, watched: int) -> Solution:
        operator = problem.on(edges, lift)
        fields = operator.solve(query.discount, watched, flat_end=flat_end)
        roughness = remove_kinks(operator, fields, curves, paid * lift)
        return Solution(operator, fields, roughness, grid.remainder(operator, fading), flat_end=flat_end)

    if edges is None:
        edges = grid.first_edges(problem, np.sort(targets.x), fading, query.rtol)
        if vanishing and not fading and problem.process.certain_ruin:
            edges = _for_growth(problem, edges, targets.top)
    return refine(problem, edges, attempt, targets)


def _for_growth(problem: Problem, edges: Floats, top: float) -> Floats:
    """The mesh for a moment of the time to a certain ruin, which grows with the level."""
    process = problem.process
    try:  # the surplus climbs a distance x with a chance of about exp(-rate x)
        rate = float(np.diagonal(first_passage(process, 0.0).spectrum.T).real.min())
    except ArithmeticError:
        return edges
    folds = 60 * min(problem.system.size / process.arrivals.states, 6)  # more for each order
    return grid.ending_soon(edges, max(top, problem.origin), rate, folds) if rate > 0 else edges
