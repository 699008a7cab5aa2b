"""Where to invert. The transform of psi(u, t) in t is Phi_s(u) / s, with s the discount.

A Fourier series of period 2T along Re s = a / T gives psi(t) + exp(-2a) psi(t + 2T) + ... A small `a` lets
that alias swamp a probability that grows fast in time; an `a` far from the saddle point of
exp(s t) Phi_s(u) makes the series cancel. Rough solutions at a ladder of real discounts bound both,
through Chernoff's inequality psi(u, t) <= exp(s t) Phi_s(u).
"""

import math
from dataclasses import replace

import numpy as np

from ..._limits import UNDERFLOW
from ..._types import Flags, Floats, Integers
from ..mesh import grid, solve_problem
from ..mesh.galerkin import Problem
from ..mesh.solution import Solution
from ..query import Query

_LOW_RUNGS = (0.4, 1.5, 4.0)
_HIGHEST = 1200.0
_EASE = 30.0  # a mesh that is too fine costs more than one more pass does
_ROUNDING = math.log(3e-16)


def lift(rung: float) -> float:
    """A factor on the penalty that keeps Phi_s from underflowing where psi does not."""
    return math.exp(min(rung, 500.0))


class Profile:
    """Phi_s at the discounts s = rung / span, to two digits."""

    def __init__(self, problem: Problem, query: Query, span: float) -> None:
        self.problem, self.query, self.span = problem, query, span
        self.first = (max(-math.log(query.rtol), 8) + 6) / 2  # the least rung that can serve as a contour
        self.rungs: list[float] = []
        self.solutions: list[Solution] = []
        self._edges = grid.first_edges(problem, np.sort(query.levels) + problem.origin, 1 / span, query.rtol)
        for rung in (*_LOW_RUNGS, self.first):
            self._add(rung)

    def _add(self, rung: float) -> None:
        rough = replace(self.query, discount=rung / self.span, rtol=0.03, atol=1e-8 * self.query.atol)
        solution = solve_problem(self.problem, rough, self._edges, lift=lift(rung))
        self._edges = solution.edges
        self.rungs.append(rung)
        self.solutions.append(solution)

    def mesh_for(self, query: Query, rung: float) -> Floats:
        """A start for the series along a contour: the mesh of its first term, at a hundredth of the cost."""
        first_term = replace(query, discount=rung / self.span, rtol=min(_EASE * query.rtol, 0.01))
        return solve_problem(self.problem, first_term, lift=lift(rung)).edges

    def _logarithm(self, solution: Solution, rung: float, levels: Floats) -> Floats:
        values = solution.values(levels, np.zeros(len(levels), np.intp))
        bound = np.maximum(np.abs(values.total) + values.error, 1e-10 * UNDERFLOW)
        return np.minimum(np.log(bound) - math.log(lift(rung)), 0)

    def logarithms(self, levels: Floats) -> Floats:
        """Upper bounds on log Phi_s; shape (rungs, n, m)."""
        return np.array(
            [self._logarithm(*pair, levels) for pair in zip(self.solutions, self.rungs, strict=True)]
        )

    def log_alias(self, logarithms: Floats, shares: Floats, rung: float) -> Floats:
        """A bound on the log of the alias at the times shares * span, for the contour at `rung`."""
        lower = np.array([low for low in self.rungs if low < rung])[:, None, None]
        later = (
            lower * (shares[:, None] + 2) + logarithms[: len(lower)] - np.log(-np.expm1(2 * (lower - rung)))
        )
        bound: Floats = np.minimum(later.min(axis=0), 1e-3) - 2 * rung
        return bound

    def choose(self, levels: Floats, shares: Floats) -> Integers:
        """For each level and time a rung, as few different ones as will do; -1 where psi is negligible."""
        logarithms = self.logarithms(levels)
        while True:
            excess, negligible = self._log_excess(logarithms, shares)
            settled = negligible | (excess.min(axis=0) <= 0) | (excess.argmin(axis=0) < len(self.rungs) - 2)
            if settled.all() or self.rungs[-1] > _HIGHEST:
                break
            last = self.rungs[-1]
            self._add(last + (1.75 if last == self.first else 1.2 * math.sqrt(last)))
            logarithms = np.concatenate(
                [logarithms, [self._logarithm(self.solutions[-1], self.rungs[-1], levels)]]
            )
        serves = excess <= np.maximum(excess.min(axis=0), 0)
        chosen, waiting = np.full(len(levels), -1), ~negligible
        while waiting.any():
            rung = int((serves & waiting).sum(axis=1).argmax())
            chosen[waiting & serves[rung]] = rung
            waiting &= ~serves[rung]
        return chosen

    def _log_excess(self, logarithms: Floats, shares: Floats) -> tuple[Floats, Flags]:
        """For each rung and level, the log of the error foreseen over a tenth of the tolerance."""
        rungs = np.array(self.rungs)
        bounds = rungs[:, None, None] * shares[:, None] + logarithms
        chernoff = bounds.min(axis=0)
        guess = chernoff - np.log(3 + 3 * np.sqrt(rungs[bounds.argmin(axis=0)]))
        floor = math.log(max(self.query.atol, UNDERFLOW))
        allowed = np.logaddexp(guess + math.log(self.query.rtol), floor) - math.log(10)
        excess = np.full(bounds.shape[:2], np.inf)
        for k in range(len(_LOW_RUNGS), len(rungs)):
            foreseen = np.logaddexp(self.log_alias(logarithms, shares, rungs[k]), bounds[k] + _ROUNDING)
            excess[k] = np.nan_to_num(foreseen - allowed, nan=1e300).max(axis=1)
        return excess, (chernoff <= floor).all(axis=1)
