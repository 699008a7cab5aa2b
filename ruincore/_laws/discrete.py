"""Laws whose mass is all in atoms."""

import math

import numpy as np
from scipy import special

from .._kernels import table as kernel
from .._types import Floats
from . import integrals
from .base import THIN, Law, Tail
from .continuation import Continuation, continuation
from .lazy import lazy, quietly
from .table import Table


class Discrete(Law):
    """Atoms at sorted, distinct `values`, with positive `weights` in any unit.

    A law on all the integers is listed until it underflows, and keeps its own `tail`.
    """

    @quietly
    def __init__(self, values: Floats, weights: Floats, tail: Tail = THIN) -> None:
        above = sums_from_right(weights)
        self._heights = above / above[0]  # sf just below each atom, and then 0
        self.atoms = (values, weights / above[0])
        self.support = (float(values[0]), float(values[-1]))
        self.discrete, self.tail = True, tail
        self.mean = float((values * self.atoms[1]).sum())
        self.scale = self.mean / float(self.sf(np.zeros(1))[0]) if self.mean else 1.0

    def sf(self, x: Floats) -> Floats:
        return np.asarray(self._heights[np.searchsorted(self.atoms[0], x, side="right")])

    def pdf(self, x: Floats) -> Floats:
        return np.zeros(np.shape(x))

    def isf(self, q: Floats) -> Floats:
        values = self.atoms[0]
        return values[np.minimum(np.searchsorted(-self._heights[1:], -np.asarray(q)), len(values) - 1)]

    def sf_transform(self, s: float, order: int = 0) -> float:
        if self.tail.rate is not None and s >= self.tail.rate:
            return math.inf
        if (
            self.tail.kind in ("regular", "subexponential")
            and s >= 0
            and (s or not self.has_moment(order + 1))
        ):
            return math.inf
        values, masses = self.atoms
        with np.errstate(over="ignore", under="ignore"):
            if s * values[-1] > 400 and self.unlisted is not None:
                return integrals.transform(self, s, order) + self.unlisted.sf_transform(s, order)
            if s * values[-1] > 600:
                return integrals.transform(self, s, order)
            # The integral of x**k exp(s x) over [0, v] is v**(k + 1) 1F1(k + 1; k + 2; s v) / (k + 1).
            shape = special.hyp1f1(order + 1, order + 2, s * values) if order else special.exprel(s * values)
            return float((masses * values ** (order + 1) * shape).sum()) / (order + 1)

    def table(self, upto: float) -> Table:
        return self._steps

    def scaled(self, factor: float) -> Law:
        return from_atoms(self.atoms[0] * factor, self.atoms[1], self.tail.scaled(factor))

    @lazy
    def unlisted(self) -> Continuation | None:
        """The atoms whose masses have underflowed, where they can be inferred."""
        return continuation(*self.atoms, self.tail)

    @lazy
    def _steps(self) -> Table:
        values, masses = self.atoms
        first = int(values[0] == 0)
        if first == len(values):
            return Table.zero(1.0)
        return Table.of_steps(np.append(0.0, values[first:]), self._heights[first:-1], -masses[first:])


def from_atoms(values: Floats, weights: Floats | None = None, tail: Tail = THIN) -> Discrete:
    """The law of atoms in any order, which may repeat or have no weight."""
    if weights is None:
        distinct, counts = np.unique(values, return_counts=True)
        return Discrete(distinct, counts.astype(np.float64), tail)
    return Discrete(*merge_atoms(values, weights), tail)


def merge_atoms(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values that have weight, sorted, and the weight of each."""
    distinct, places = np.unique(values[weights > 0], return_inverse=True)
    return distinct, np.bincount(places, weights[weights > 0]).astype(np.float64)


def sums_from_right(weights: Floats) -> Floats:
    """The sum of the weights from each one on, and then 0, with compensated rounding."""
    count = len(weights)
    _, series = kernel.integrate(np.arange(count + 1.0), np.arange(count + 1), weights, 0.0)
    return np.append(series[::2] - series[1::2], 0.0)
