"""Piecewise polynomials on the cells of [0, reach], and their derivatives."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..._laws.lazy import lazy
from ..._types import Floats, Integers


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes on [0, 1], and weights that sum to 1."""
    nodes, weights = legendre.leggauss(count)
    rule = np.array([1 + nodes, weights]) / 2
    rule.flags.writeable = False
    return rule[0], rule[1]


def polynomials(fractions: Floats, count: int) -> Floats:
    """The first `count` Legendre polynomials of [0, 1], along a new last axis."""
    return np.asarray(legendre.legvander(2 * fractions - 1, count - 1), np.float64)


def analysis(count: int) -> Floats:
    """The matrix that takes a row of values at `gauss(count)` to a row of Legendre coefficients."""
    nodes, weights = gauss(count)
    return weights[:, None] * polynomials(nodes, count) * (2 * np.arange(count) + 1)


def overlaps(count: int) -> Floats:
    """The integrals of P_i P_j' over a cell."""
    gap = np.arange(count) - np.arange(count)[:, None]
    return np.where((gap > 0) & (gap % 2 == 1), 2.0, 0.0)


@dataclass(frozen=True, eq=False)
class Mesh:
    """The functions exp(-tilt x) p(x), with p a Legendre series of `terms` terms on each cell.

    A function is 1 below 0 and `beyond` past the last edge. Matrices use the orthonormal basis.
    """

    edges: Floats
    terms: int
    tilt: float
    beyond: float
    known: dict[object, Floats] = field(default_factory=dict)  # operators, shared with lower orders

    @lazy
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @lazy
    def norms(self) -> Floats:
        """The factor that makes each polynomial of each cell a unit vector."""
        return np.sqrt((2 * np.arange(self.terms) + 1) / self.widths[:, None])

    @property
    def signs(self) -> Floats:
        """Each polynomial at the left end of its cell. At the right end all are 1."""
        return np.asarray((-1.0) ** np.arange(self.terms), np.float64)

    @property
    def size(self) -> int:
        return self.norms.size

    @property
    def reach(self) -> float:
        return float(self.edges[-1])

    def cells_of(self, x: Floats) -> Integers:
        return np.minimum(np.searchsorted(self.edges, x, side="right") - 1, len(self.widths) - 1)

    def evaluate(self, series: Floats, x: Floats) -> Floats:
        """The polynomial part of a function at the points `x`."""
        cells = self.cells_of(x)
        basis = polynomials((x - self.edges[cells]) / self.widths[cells], self.terms)
        return np.asarray((basis * series[cells]).sum(axis=-1))

    def bordered(self, matrix: Floats, column: Floats) -> Floats:
        """The operator with this matrix and this column of boundary values."""
        result = np.zeros((self.size + 1, self.size + 1))
        result[:-1, :-1], result[:-1, -1] = matrix, column.ravel()
        return result

    def restricted(self, operator: Floats) -> Floats:
        """The operator of a mesh with the same cells and at least as many terms, on this one."""
        cells = len(self.widths)
        kept = np.arange(len(operator) - 1).reshape(cells, -1)[:, : self.terms]
        index = np.append(kept, len(operator) - 1)
        return np.asarray(operator[np.ix_(index, index)])

    def derivative(self, *, from_left: bool) -> Floats:
        """d/dx, with each cell's boundary value taken from its left or its right neighbour."""
        cells, norms, first = np.arange(len(self.widths)), self.norms, self.norms * self.signs
        blocks = np.zeros((len(cells), self.terms, len(cells), self.terms))
        local = overlaps(self.terms) + np.outer(self.signs, self.signs)
        blocks[cells, :, cells, :] = norms[:, :, None] * local * norms[:, None, :]
        blocks[cells[1:], :, cells[:-1], :] = -first[1:, :, None] * norms[:-1, None, :]
        matrix, column = blocks.reshape(self.size, self.size), np.zeros_like(norms)
        if from_left:
            column[0] = -first[0]
        else:
            matrix, column[-1] = -matrix.T, self.beyond * norms[-1]
        return self.bordered(matrix - self.tilt * np.eye(self.size), column)

    def upwinded(self, change: Floats) -> Floats:
        """T - I with rises and falls netted at each edge, for a solution that is continuous.

        On cells far wider than a cycle's movement, Galerkin's method hands an error on to the next cell,
        damped only by the ratio of rises to falls, and a heavy tail soon drops below that. Taking a
        multiple of (step of f) (step of the test function) off the form stops it, and changes nothing else.
        """
        change, terms = change.copy(), self.terms
        for edge in range(1, len(self.widths)):
            below, above = self.norms[edge - 1], self.norms[edge] * self.signs
            near = change[(edge - 1) * terms : (edge + 1) * terms, (edge - 1) * terms : (edge + 1) * terms]
            coupling = min(above @ near[terms:, :terms] @ below, below @ near[:terms, terms:] @ above)
            step = np.append(-below, above)
            near += max(coupling, 0) / ((above @ above) * (below @ below)) * np.outer(step, step)
        return change

    def fixed_point(self, change: Floats, *, continuous: bool = True) -> Floats:
        """The vector, ending in 1, that the operator T - I maps to zero."""
        from scipy.linalg import lu_factor, lu_solve

        change = self.upwinded(change) if continuous and not self.tilt else change
        rows = change[:-1] / np.abs(change[:-1, :-1]).max(axis=1, keepdims=True)
        factors = lu_factor(rows[:, :-1], check_finite=False)
        vector = np.append(np.zeros(self.size), 1.0)
        for _ in range(2):  # the second pass gives the small entries their digits
            vector[:-1] -= lu_solve(factors, rows @ vector, check_finite=False)
        return vector

    def series(self, vector: Floats) -> Floats:
        """The Legendre coefficients of a vector, one row for each cell."""
        return vector[:-1].reshape(self.norms.shape) * self.norms


def compose(first: Floats, second: Floats) -> Floats:
    """T - I for one stretch of time followed by another, from T - I for each."""
    return first + second + first @ second
