"""The routes to P(M > x) for an on-off fluid."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .. import _limits
from .._models import arrivals
from .._penalty import as_penalty
from .._process import Process
from .._solvers import routes
from .._solvers.query import Curve, Query
from .._types import Floats
from .lattice import adaptive, atoms, jumps, periods
from .lattice.adaptive import Scheme, Solution
from .lattice.mesh import Mesh, analysis, compose, gauss

if TYPE_CHECKING:
    from .onoff import OnOff

_CELLS, _CELLS_WITH_PERIODS = 96, 44


def solve(model: "OnOff", levels: Floats, rtol: float, atol: float) -> Solution:
    if not model.never_gains:
        return _solve(model, levels, rtol, atol)
    # No cycle starts above 0, so M is at most the highest rise, and is that if none starts below 0 either.
    rise = model.up.slope
    below = levels < (rise * sum(law.support[1] for law in model.on_terms.values()) if rise > 0 else 0)
    value, error = below.astype(np.float64), np.zeros_like(levels)
    if not below.any() or not model.descent:
        return Solution(value, error, "exact")
    if not model.shared:
        value = model.rise.sf(levels)
        return Solution(value, 1e-14 * value + model.on.noise, "exact")
    value[below], error[below], method = _solve(model, levels[below], rtol, atol)
    return Solution(value, error, method)


def _solve(model: "OnOff", levels: Floats, rtol: float, atol: float) -> Solution:
    if step := lattice_step(model):
        tilt = model.tilt or (36 / model.flows[1] if model.never_gains else 0.0)
        exact = atoms.solve(_atoms(model), step, tilt, levels) if tilt else None
        if exact is not None:
            return exact
    if model.noisy or model.shared:
        finest = (
            model.up.volatility**2 / max(abs(model.up.slope), -model.down.slope) if model.noisy else math.inf
        )
        scheme = _scheme(model, partial(_with_periods, model), _CELLS_WITH_PERIODS)
        return adaptive.solve(replace(scheme, finest=finest), levels, rtol, atol)
    return _independent(model, levels, rtol, atol)


def lattice_step(model: "OnOff") -> float:
    """The step of which every rise and fall is a multiple, or 0."""
    laws = [model.on, model.off, *([model.shared] if model.shared else [])]
    if model.noisy or not all(law.discrete for law in laws):
        return 0.0
    return atoms.common_step(np.concatenate([side for term in _atoms(model) for side in term[:2]]))


def _atoms(model: "OnOff") -> list[atoms.Atoms]:
    rise, fall = model.up.slope, -model.down.slope
    terms = [(model.on, rise, 0.0), (model.off, 0.0, fall), (model.shared, rise, fall)]
    return [
        atoms.Atoms(up * law.atoms[0], down * law.atoms[0], law.atoms[1]) for law, up, down in terms if law
    ]


def _scheme(model: "OnOff", solve: Callable[[Mesh], Floats], cells: int) -> Scheme:
    rise, fall = model.up.slope, model.down.slope
    shifts = [rise * model.on.breaks[0], fall * model.off.breaks[0]]
    if model.shared:
        shifts += [slope * model.shared.breaks[0] for slope in (rise, rise + fall)]
    kinks = np.empty(0) if model.noisy else np.concatenate(shifts)
    return Scheme(solve, model.tilt, model.scale, model.far, kinks, cells)


def _independent(model: "OnOff", levels: Floats, rtol: float, atol: float) -> Solution:
    """M is the first rise plus W, the supremum from the start of an off period, which is solved for.

    W is the ruin problem of a Sparre Andersen model, whose waits are the falls and claims the rises.
    """
    rise, fall = model.rise, model.fall

    def waiting(mesh: Mesh) -> Floats:
        change = compose(jumps.fall(mesh, fall), jumps.rise(mesh, rise))
        return mesh.series(
            mesh.fixed_point(change, continuous=not (rise.atoms[0].size and fall.atoms[0].size))
        )

    scheme = replace(
        _scheme(model, waiting, _CELLS),
        read=lambda mesh, series, x: jumps.after_rise(mesh, series, rise, x),
        least=lambda x: np.exp(np.log(rise.sf(x)) + model.tilt * x),
    )
    if fall.phase_type is None or len(fall.phase_type[0]) > _limits.STATES:
        return adaptive.solve(scheme, levels, rtol, atol)
    process = Process(arrivals.renewal(fall, rise), 1.0)
    top = max(adaptive.ceiling(scheme, float(levels[-1])), model.scale)
    span = np.append(0.0, top * 0.5 ** np.arange(12.0))
    query = Query(span, as_penalty(None), 0.0, max(rtol / 20, _limits.SMALLEST_RTOL), atol / 20, dense=True)
    known = _Projection(routes.solve(process, query), process.arrivals.initial)
    value, error, _ = adaptive.solve(replace(scheme, solve=known, end=top), levels, rtol, atol)
    return Solution(value, error + known.worst * value + atol / 20, "lattice")


class _Projection:
    """A curve of the risk models' solver, as a series on a mesh. `worst` is its largest relative error."""

    def __init__(self, curve: Curve, initial: Floats) -> None:
        self._curve, self._initial, self.worst = curve, initial, 0.0

    def __call__(self, mesh: Mesh) -> Floats:
        x = (mesh.edges[:-1, None] + mesh.widths[:, None] * gauss(mesh.terms)[0]).ravel()
        values = self._curve.at(x)
        value, error = values.by_state.sum(axis=2) @ self._initial, values.error @ self._initial
        self.worst = max(self.worst, float((error / np.maximum(value, 1e10 * _limits.UNDERFLOW)).max()))
        return np.asarray((value * np.exp(mesh.tilt * x)).reshape(-1, mesh.terms) @ analysis(mesh.terms))


def _with_periods(model: "OnOff", mesh: Mesh) -> Floats:
    """A cycle as E1 and E2 in turn, between the two occurrences of E0."""
    up, down = periods.generator(mesh, model.up), periods.generator(mesh, model.down)
    if model.noisy:
        first, second = (
            periods.period(mesh, model.up, up, model.on),
            periods.period(mesh, model.down, down, model.off),
        )
    else:
        first = jumps.rise(mesh, model.rise) if model.on.mean else 0 * up
        second = jumps.fall(mesh, model.fall) if model.off.mean else 0 * up
    change = compose(first, second)
    if model.shared:
        change = periods.around(mesh, model.up, up, change, down, model.shared)
    stepped = not model.noisy and all(law.atoms[0].size for law in model.on_terms.values())
    return mesh.series(mesh.fixed_point(change, continuous=not stepped))
