"""The probability of ruin over surplus and time."""

from dataclasses import dataclass, replace

import numpy as np

from ..._process import Process
from ..._types import Floats
from ..mesh.adapt import Targets
from ..mesh.galerkin import Problem
from ..query import Query, Values
from . import atoms
from .contour import Profile
from .crossings import Crossings, early_times
from .inversion import Inversion
from .ripples import ripples_of

_MOST_TIMES = 64  # in one series, for one state


class Surface:
    """psi at `query.levels[k]` and `times[k]`, and at other levels for the same times.

    All times share the blocks of `problem`, and times within a factor of two share their solves.
    """

    def __init__(self, process: Process, query: Query, times: Floats, problem: Problem | None = None) -> None:
        self.process, self.query, self.times = process, query, times
        self._problem = problem
        self._parts: list[_Octave | Crossings] | None = None

    def at(self, levels: Floats, times: Floats) -> Values:
        values = Values.zeros(len(levels), self.process.arrivals.states)
        if not times.any():
            return values
        if self._parts is None:
            exact = atoms.ruin_by(self.process, levels, times)
            if exact is not None:
                return exact
            self._parts = self._solve()
        for part in self._parts:
            inside = (times >= part.times[0]) & (times <= part.times[-1])
            if inside.any():
                values = values.put(inside, part.at(levels[inside], times[inside]))
        return values

    def _solve(self) -> "list[_Octave | Crossings]":
        problem = self._problem or Problem(self.process, [self.query.penalty])
        most = max(4, _MOST_TIMES // self.process.arrivals.states)
        waiting, parts = np.unique(self.times), list[_Octave | Crossings]()
        if early := early_times(self.process, self.query, self.times):
            waiting, parts = waiting[len(early.times) :], [early]
        while waiting.size:
            group = waiting[waiting >= waiting[-1] / 2][-most:]
            inside = (self.times >= group[0]) & (self.times <= group[-1])
            parts.append(
                _Octave(problem, replace(self.query, levels=self.query.levels[inside]), self.times[inside])
            )
            waiting = waiting[: -len(group)]
        return parts


@dataclass(frozen=True, eq=False)
class AtTime:
    """A surface cut at one time."""

    surface: Surface
    time: float
    method: str = "lattice"

    def at(self, levels: Floats) -> Values:
        return self.surface.at(levels, np.full(len(levels), self.time))


class _Octave:
    """Times within a factor of two, with one inversion for each contour that their levels need."""

    def __init__(self, problem: Problem, query: Query, times: Floats) -> None:
        self.times, curves = np.unique(times, return_inverse=True)
        span = float(self.times[-1])
        self.shares, self.states = self.times / span, problem.process.arrivals.states
        self.profile = profile = Profile(problem, query, span)
        levels = query.levels
        if query.dense:
            edges = profile.solutions[-1].edges - problem.origin
            between = np.interp(np.arange(0, len(edges) - 1, 0.25), np.arange(len(edges)), edges)
            samples = np.unique(np.append(between.clip(levels.min(), levels.max()), levels))
            levels, curves = (
                np.tile(samples, len(self.times)),
                np.arange(len(self.times)).repeat(len(samples)),
            )
        chosen = profile.choose(levels, self.shares[curves])
        ripples = ripples_of(problem.process, float(self.times[0]), query.rtol)
        self.inversions = []
        for rung in np.unique(chosen[chosen >= 0]):
            served = chosen == rung
            if query.dense:  # reach to the next sample, so that no stretch falls between two contours
                served[1:] |= served[:-1] & (curves[1:] == curves[:-1])
            part = replace(query, levels=levels[served], rtol=0.8 * query.rtol, atol=0.8 * query.atol)
            targets = Targets.of(part, problem.origin, curves[served])
            edges = profile.mesh_for(part, profile.rungs[rung])
            self.inversions.append(
                Inversion(problem, edges, targets, span, self.shares, profile.rungs[rung], ripples)
            )

    def at(self, levels: Floats, times: Floats) -> Values:
        """At each point the inversion with the least error, or zero if Chernoff's bound is less still."""
        curves = self.times.searchsorted(times)
        shares, logarithms = self.shares[curves], self.profile.logarithms(levels)
        chernoff = (np.array(self.profile.rungs)[:, None, None] * shares[:, None] + logarithms).min(axis=0)
        best = Values.zeros(len(levels), self.states)._replace(error=np.exp(np.minimum(chernoff, 0)))
        for inversion in self.inversions:
            values = inversion.values(levels, curves)
            values.error[:] += np.exp(self.profile.log_alias(logarithms, shares, inversion.rung))
            better = np.log(values.error).sum(axis=1) < np.log(best.error).sum(axis=1)
            best = best.put(better, values.take(better))
        return best
