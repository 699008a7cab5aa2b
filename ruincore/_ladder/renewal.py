"""The matrix renewal equation X = F + g * X, solved on a lattice that is refined to a tolerance."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._kernels import galerkin, remainder
from .._types import Floats, Integers
from .lattice import Lattice, common_span

_ROUNDS = 10
_CAUTION = 1.5  # at a kink, three more terms gain only a small factor
_MOST_BLOCK_ENTRIES = 6_000_000
_IRREGULAR = 0.739013671875  # keeps the edges away from round numbers, where a law may change abruptly


class Terms(NamedTuple):
    """An equation on given cells, as Legendre series of shape (cells, m, m, terms).

    `known` is a rough part of X that the caller will evaluate exactly, so that only the rest has to be
    close to a polynomial. The rest starts at `origin`, and steps up by `steps` at the end of each cell.
    `noise` is the relative error of the kernel's mass, which adds up over the ladder steps. `blur` is a
    relative error that does not, and `floor` an absolute one.
    """

    kernel: Floats
    forcing: Floats
    known: Floats
    origin: Floats
    steps: Floats
    noise: float
    blur: float
    floor: float = 0.0


class Equation(Protocol):
    """`scale` is a width over which g and F change little, apart from their sorted `kinks`."""

    states: int
    scale: float
    kinks: Floats

    def terms(self, edges: Floats, count: int) -> Terms:
        """The kernel with 2 `count` terms, and the other series with `count` or more."""


class Goal(NamedTuple):
    """From `low` to `top`, each entry is wanted to `rtol` of itself and of `share` of its row."""

    low: float
    top: float
    rtol: float
    atol: float
    share: float
    effort: float

    def relative(self, size: float) -> float:
        """The relative error allowed in a value of this size, within the range that a lattice can aim for."""
        return min(max(self.rtol + self.atol / size, 1e-14), 1e-2)


@dataclass(frozen=True, eq=False)
class Solution:
    """X less its known part. The last column of `series` is the effect of noise; `error` is by row."""

    edges: Floats
    series: Floats
    error: Floats

    def at(self, points: Floats) -> tuple[Floats, Floats, Integers]:
        """The values, the absolute errors of their rows, and the cells of the points."""
        cells, rows, columns, terms = self.series.shape
        values, place = galerkin.evaluate(self.edges, self.series.reshape(cells, -1, terms), points)
        values = values.reshape(len(points), rows, columns)
        return values[..., :-1], self.error[place] + np.abs(values[..., -1]), place


class Plan(NamedTuple):
    """Terms on a cell for the answer and for its check, the fewest cells of a level, the first lattice."""

    terms: int
    fewer: int
    least: int
    span: float | None
    lattice: Lattice


def plan_for(equation: Equation, goal: Goal) -> Plan:
    """Few long series if the data are smooth between lattice points, and else many short ones."""
    kinks, scale = equation.kinks, equation.scale
    if not kinks.size:
        return Plan(16, 13, 6, None, Lattice.covering(goal.top, _IRREGULAR * scale, {0: 0.0}, 6))
    span = common_span(kinks)
    if span is not None and span > scale / 4 and kinks[-1] <= 16 * span:
        ends = {min(0, math.floor(math.log2(scale / span))): 0.0, 0: 6 * float(kinks[-1])}
        return Plan(16, 13, 8, span, Lattice.covering(goal.top, span, ends, 8))
    fineness = (1e-6 / goal.relative(1.0)) ** 0.3
    least, width = 2 * round(min(max(32 * fineness, 8), 48)), _IRREGULAR * scale / 8 / fineness
    if span is None or span < width / 8:
        return Plan(8, 5, least, None, Lattice.covering(goal.top, width, {0: 0.0}, least))
    ends = {min(0, math.floor(math.log2(scale / 4 / span))): 0.0, 0: min(1.5 * float(kinks[-1]), 512 * span)}
    return Plan(8, 5, 32, span, Lattice.covering(goal.top, span, ends, 32))


def solve(equation: Equation, goal: Goal) -> Solution:
    """The first solution that meets the goal, or the last that the allowed effort pays for."""
    plan = plan_for(equation, goal)
    lattice, size, spent = plan.lattice, plan.terms * equation.states, 0.0
    for _ in range(_ROUNDS):
        attempt = _Attempt(equation, plan, lattice, goal)
        if attempt.sufficient():
            break
        spent += lattice.effort(size, equation.states)
        lattice = lattice.refined(goal.top, *attempt.refinement(), plan.least)
        too_large = max(lattice.counts) * size**2 > _MOST_BLOCK_ENTRIES * max(1, equation.states / 8)
        if too_large or spent + lattice.effort(size, equation.states) > goal.effort:
            break
    return attempt.solution


class _Attempt:
    """The solution on one lattice. `excess` is the error of each cell over what is allowed."""

    def __init__(self, equation: Equation, plan: Plan, lattice: Lattice, goal: Goal) -> None:
        self.plan, self.goal, self.kinks = plan, goal, equation.kinks
        self.edges, self.widths = lattice.cells()
        data = equation.terms(self.edges, plan.terms)
        blur = data.blur + 1e-16 * len(self.widths)  # rounding in sums over the cells
        counts = np.array(lattice.counts, np.intp)
        whole, check, effect = galerkin.solve(
            data.kernel, data.forcing, counts, lattice.step, plan.fewer, data.noise, blur
        )
        series, self.error, self.sizes = remainder.split(whole, check, data.known, data.origin, data.steps)
        self.error *= _CAUTION
        series[:, :, -1, : plan.fewer] = effect
        self.solution = Solution(self.edges, series, self.error.sum(axis=2) + data.floor)
        self.excess = remainder.excess(
            self.error, self.sizes, effect[..., 0], goal.rtol, goal.atol, goal.share
        )

    def sufficient(self) -> bool:
        first = min(int(self.edges.searchsorted(self.goal.low, "right")), len(self.excess)) - 1
        return bool(self.excess[first:].max() <= 1)

    def refinement(self) -> tuple[Integers, Floats]:
        """How often to halve each cell, and up to where."""
        plan, ends = self.plan, self.edges[1:].copy()
        rough = self.edges[:-1] < (4 * self.kinks[-1] if self.kinks.size else 0)
        orders, most = np.where(rough, 2.3, plan.fewer), np.full(len(ends), 4.0)
        if plan.span is not None:
            most[rough] = np.clip(np.log2(self.widths[rough] / plan.span), 1, 4)
        if self.excess[0] > 4 * self.excess[1:2].sum():  # a singularity at the origin: grade towards it
            orders[0], most[0], ends[0] = 1.8, 20, 0
        bits = np.log2(np.clip(1.3 * self.excess, 1, 1e300))
        halvings = np.minimum(np.ceil(bits / orders), most)
        self._follow_decay(halvings, ends)
        return halvings.astype(np.intp), ends

    def _follow_decay(self, halvings: Floats, ends: Floats) -> None:
        """Past the first cell without a correct digit, go by the rate at which X was falling before it."""
        sizes = self.sizes.sum(axis=(1, 2))
        lost = ~(self.error.sum(axis=(1, 2)) < 1e-2 * sizes.min(axis=1)) & ~(self.excess <= 1)
        first = int(lost.argmax())
        if first < 2 or not sizes[first - 1, 0] > 1.5 * sizes[first - 1, 1] > 0:
            return
        before, after = sizes[first - 1].tolist()
        rate, fewer = math.log(before / after) / self.widths[first - 1], self.plan.fewer
        width = 4 * (math.factorial(fewer) * self.goal.relative(after) / 50) ** (1 / fewer) / rate
        negligible = self.edges[first] + (math.log(after) - math.log(self.goal.atol) + 5) / rate
        wanted = np.maximum(np.ceil(np.log2(self.widths[first:] / width)), 1)
        halvings[first:] = np.where(self.edges[first:-1] < negligible, wanted, 0)
        halvings[first] = wanted[0]
        ends[first:] = np.minimum(ends[first:], max(negligible, self.edges[first] + width))
