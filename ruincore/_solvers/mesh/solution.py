"""A solution on one mesh, with the estimate of its error."""

from dataclasses import dataclass

import numpy as np

from ..._limits import UNDERFLOW
from ..._types import Flags, Floats, Integers
from ..query import Values
from .galerkin import COARSE_TERMS, TERMS, Fields, Operator
from .roughness import Roughness

_EPS = float(np.finfo(float).eps)
# Term a of a slope moves the function by at most 1 / (2a + 1), and at these degrees by a third of that.
_TAIL_WEIGHTS = np.where(np.arange(TERMS) >= COARSE_TERMS - 2, 1.0 / np.arange(1, 2 * TERMS, 2), 0)


class Solution:
    """Several curves on one mesh. Arrays by cell are (curves, cells, columns, m).

    The error at a point is the sum of: three times the gap to the coarse solution, which shows what
    other cells and rounding contribute; `local`, the size of the highest terms of that gap on the
    cell; `noise`, which no finer mesh removes; and `closure`, the effect of ending the mesh.

    Where the curves are sums of a series, `envelope` is the sum of the terms' sizes at each edge, and
    `gaps` are estimates of what the series leaves out.
    """

    def __init__(
        self,
        operator: Operator,
        fields: Fields,
        roughness: Roughness | None,
        remainder: float,
        *,
        envelope: Floats | None = None,
        gaps: Fields | None = None,
        flat_end: bool = False,
    ) -> None:
        problem = operator.problem
        self.edges, self.origin, self.struck = operator.edges, problem.origin, problem.system.struck
        self.fields, self.roughness, self.gaps = fields, roughness, gaps
        self.local = np.abs(fields.slopes[:, :, 0] - fields.slopes[:, :, 1]) @ _TAIL_WEIGHTS
        values = fields.values[:, :, 0]
        self.size = np.abs(values)
        terms = self.size if envelope is None else envelope
        self.scale = self.size if envelope is None else np.maximum(self.size, 1e-5 * envelope)
        self.noise = 8 * _EPS * np.maximum(terms[:, 1:], terms[:, :-1])
        gap = np.abs(values - fields.values[:, :, 1])
        self._edge_gap = np.maximum(gap[:, 1:], gap[:, :-1])
        share = np.minimum(gap / (self.size + UNDERFLOW), 1)
        share[:, -1] = 0
        self._edge_share = np.maximum(share[:, 1:], share[:, :-1])
        self.table_error = 2 * max(table.error for table in problem.tables)
        last = np.abs(values[:, -2] - values[:, -3]) if flat_end else self.size[:, -2]
        self.closure = remainder * fields.influence[-1] * last.max(axis=2, keepdims=True)

    def cells_of(self, x: Floats) -> Integers:
        return np.minimum(self.edges.searchsorted(x, "right"), len(self.edges) - 1) - 1

    def slowly_converging(self, cells: Integers) -> tuple[Flags, Integers]:
        """Whether the worst series of each cell falls slowly, and the end (-1, 1 or 0) that is singular."""
        relative = (self.local / (self.size[:, 1:] + self.size[:, :-1] + UNDERFLOW))[:, cells].swapaxes(0, 1)
        worst = relative.reshape(len(cells), -1).argmax(axis=1)
        curve, column, state = np.unravel_index(worst, relative.shape[1:])
        series = self.fields.slopes[curve, cells, 0, column, state]
        top = series[:, -5:]
        size = np.abs(top).sum(axis=1)
        slow = size > 0.12 * np.abs(series[:, -10:-5]).sum(axis=1)
        # A singularity at the left end makes the terms alternate, and one at the right gives them one sign.
        left, right = (np.abs(top @ sign ** np.arange(5)) > 0.99 * size for sign in (-1.0, 1.0))
        return slow, slow * (right * 1 - left)

    def read(self, x: Floats, cells: Integers, curves: Integers) -> tuple[Floats, Floats]:
        """The entries (n, columns, m) of the given curves, and their errors less the closure's."""
        both = self.fields.at(self.edges, x, cells, curves)
        value = both[:, 0]
        # The gap at a point may vanish by chance, so that at the edges of its cell stands in for it.
        nearby = np.minimum(self._edge_gap[curves, cells], self._edge_share[curves, cells] * np.abs(value))
        error = 3 * np.maximum(np.abs(value - both[:, 1]), nearby) + (self.local + self.noise)[curves, cells]
        if self.roughness is not None:
            value = value + self.roughness.at(x, cells, curves)
        return value, error

    def truncation(self, x: Floats, cells: Integers, curves: Integers, kinds: int = 3) -> Floats | float:
        """The error of ending the series, if the curves are sums of one, by the first `kinds` of gap."""
        if self.gaps is None:
            return 0.0
        error: Floats = 2 * np.abs(self.gaps.at(self.edges, x, cells, curves)[:, :kinds]).max(axis=1)
        return error

    def values(self, levels: Floats, curves: Integers) -> Values:
        """Curve curves[i] at the surplus levels[i]."""
        x = np.maximum(levels + self.origin, 0)
        cells = self.cells_of(x)
        value, error = self.read(x, cells, curves)
        error += self.closure[curves] + self.table_error * np.abs(value) + self.truncation(x, cells, curves)
        if self.origin:  # x is known only to the rounding of the ruin level
            steepness = np.abs(self.fields.slopes[:, :, 0, :, :, :3]).sum(axis=-1)[curves, cells]
            error += (_EPS * np.maximum(x, self.origin) / np.diff(self.edges)[cells])[
                :, None, None
            ] * steepness
        n, columns, m = value.shape
        claims = len(self.struck)
        by_claim = np.zeros((n, m, m))
        by_claim[:, :, self.struck] = value[:, :claims].swapaxes(1, 2)
        by_oscillation = value[:, claims:].swapaxes(1, 2) if columns > claims else None
        return Values(by_claim, by_oscillation, error.sum(axis=1))


@dataclass(frozen=True, eq=False)
class MeshCurve:
    """One of the curves of a solution."""

    solution: Solution
    curve: int = 0
    method: str = "lattice"

    def at(self, levels: Floats) -> Values:
        return self.solution.values(levels, np.full(len(levels), self.curve))
