"""A system of equations put on a mesh, and solved there at two orders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.blocks import BlockStore
from ..._kernels.moments import cell_series
from ..._kernels.piecewise import evaluate
from ..._kernels.twopoint import TwoPoint
from ..._laws import Table
from ..._penalty import Penalty
from ..._process import Process
from ..._types import Floats, Integers
from .system import System, system_of
from .upwind import rising_cells

TERMS = 16
COARSE_TERMS = 13  # the second solution, against which the first is measured, reuses the same blocks
_JITTER = 8e-15  # rounding in the tables and blocks, where the survival function is large
_NEGLIGIBLE = 1e-22
_MOST_BLOCKS = 200_000  # 400 MB
_MOST_ENTRIES = 100_000_000  # of the sweep's workspace
_MOST_CELLS = 3000

Numbers = NDArray[Any]  # real or complex


class MeshTooLarge(ValueError):
    """The mesh is past the limits on memory or work."""

    def __str__(self) -> str:
        return (
            "the model needs a mesh past the solver's limits; use fewer states or distinct laws, or simulate"
        )


class Problem:
    """The equations for some penalties, with the tables and blocks that all their meshes share."""

    def __init__(self, process: Process, penalties: Sequence[Penalty], system: System | None = None) -> None:
        self.process, self.penalties = process, penalties
        self.system = system = system or system_of(process)
        self.origin = -process.ruin_level  # the distance of zero surplus from the ruin level
        # A power of two below the size of the smallest claims. Dyadic edges let cells share their blocks.
        self.step = math.ldexp(0.25, math.frexp(min(law.scale for law in process.arrivals.laws))[1])
        self.columns: int = len(system.struck) + system.boundary.shape[1]
        self.survivals: list[Table] = []
        self.omegas: list[list[Table]] = []
        self.spent = 0.0  # work booked by those who solve it many times
        self.store = BlockStore(_MOST_BLOCKS)
        law, target, equation = np.nonzero(system.rates.transpose(0, 2, 1))
        sources = np.stack(np.nonzero(system.rates.any(axis=1)), axis=1)
        source = np.searchsorted(sources[:, 0] * system.size + sources[:, 1], law * system.size + target)
        self.links = sources, np.stack([equation, source], axis=1), system.rates[law, equation, target]
        self.boundary = np.zeros((len(penalties), self.columns, system.size))
        if process.volatility:
            for values, penalty in zip(self.boundary, penalties, strict=True):
                paid = penalty(np.array([process.ruin_level]), np.array([self.origin]))
                values[len(system.struck) :] = paid * system.boundary.T

    @property
    def tables(self) -> list[Table]:
        """Every table in use, once."""
        return list(dict.fromkeys(self.survivals + [table for row in self.omegas for table in row]))

    @property
    def most_cells(self) -> int:
        size = self.system.size
        each = TERMS * size * (2 * size + 4 * len(self.penalties) * self.columns)
        return min(_MOST_CELLS, _MOST_ENTRIES // each, math.isqrt(_MOST_ENTRIES // 2 // len(self.survivals)))

    def tabulate(self, upto: float) -> None:
        """Make the tables reach as far as `upto`."""
        if not self.survivals or min(table.reach for table in self.tables) < upto:
            laws, level = self.process.arrivals.laws, self.process.ruin_level
            self.survivals = [law.table(upto) for law in laws]
            self.omegas = [[penalty.omega(law, level, upto) for law in laws] for penalty in self.penalties]

    def premium(self, x: Floats) -> Floats:
        """The rate of income, interest included."""
        process = self.process
        income = process.premium + process.credit * np.maximum(x - self.origin, 0)
        return np.where(x < self.origin, process.debit * x, income) if process.debit else income

    def work(self, cells: int) -> float:
        """About the number of multiplications in one solve."""
        size, columns = TERMS * self.system.size, self.system.size + len(self.penalties) * self.columns
        return cells * size * (size * (size + columns) + cells * columns * (TERMS + self.system.size) / 2)

    def on(self, edges: Floats, lift: float = 1.0) -> "Operator":
        """The problem on a mesh, its penalties multiplied by `lift`."""
        self.tabulate(edges[-1])
        cells, system = len(edges) - 1, self.system
        if cells > self.most_cells:
            raise MeshTooLarge
        series = {table: series_on(table, edges) for table in self.tables}
        premium = self.premium(edges)
        means = np.array([series[table][:, 0] for table in self.survivals])
        index = self._assemble(edges, rising_cells(self.process, edges, premium, means).view(np.uint8), means)
        omegas = np.array([[series[table] for table in row] for row in self.omegas])
        forcing = np.zeros((cells, len(self.penalties), self.columns, system.size, TERMS))
        forcing[:, :, : len(system.struck)] = np.einsum("tlka,lij->ktjia", lift * omegas, system.paid)
        kernel = TwoPoint(
            edges,
            premium,
            self.process.volatility**2 / 2,
            system.W,
            system.U,
            system.Q,
            self.store.blocks,
            index,
            *self.links,
            forcing.reshape(cells, -1, system.size, TERMS),
            lift * self.boundary.reshape(-1, system.size),
        )
        return Operator(self, edges, kernel, series, index, forcing)

    def _assemble(self, edges: Floats, spread: NDArray[np.uint8], means: Floats) -> NDArray[np.intc]:
        """The places of the blocks. A light law's are left out where they are lost in a heavier law's."""
        flows = means * np.array(self.process.arrivals.frequencies)[:, None]
        floor = _NEGLIGIBLE * flows.max(axis=0) * np.minimum(self.step / edges[1:], 1)
        ends = np.append(edges[1:], np.inf)
        reach = [ends[(-flow).searchsorted(-floor, "right")] for flow in flows]
        for _ in range(2):  # a full store empties itself, which drops the blocks of earlier meshes
            index = np.full((len(self.survivals), len(edges) - 1, len(edges)), -1, np.intc)
            if all(
                self.store.assemble(
                    law, S.edges, S.starts, S.coefficients, edges, spread, reach[law], index[law]
                )
                for law, S in enumerate(self.survivals)
            ):
                return index
        raise MeshTooLarge


@dataclass(frozen=True, eq=False)
class Fields:
    """Continuous piecewise polynomials, each at the full order and at the coarse one.

    `values` is (curves, edges, 2, columns, m). `slopes` is (curves, cells, 2, columns, m, 16): the
    Legendre terms of the width times the derivative. `influence[k]` is how much of an error at edge k
    reaches the greatest level asked for.
    """

    values: Numbers
    slopes: Numbers
    influence: Floats

    def at(self, edges: Floats, x: Floats, cells: Integers, curves: Integers) -> Floats:
        """Curve curves[i] at x[i], which lies in cell cells[i]; shape (n, 2, columns, m)."""
        values = self.values.reshape(*self.values.shape[:2], -1)
        slopes = self.slopes.reshape(*self.slopes.shape[:2], -1, TERMS)
        return evaluate(edges, values, slopes, x, cells, curves).reshape(len(x), *self.values.shape[2:])


@dataclass(frozen=True, eq=False)
class Operator:
    """A problem on one mesh. `series` has the Legendre terms of each table on each cell."""

    problem: Problem
    edges: Floats
    kernel: TwoPoint
    series: dict[Table, Floats]
    index: NDArray[np.intc]
    forcing: Floats

    def solve(self, discount: complex, watched: int = 0, *, flat_end: bool = False) -> Fields:
        """One curve for each penalty."""
        noise = max(table.error for table in self.problem.survivals)
        jitter = max(_JITTER, noise if noise > 1e-10 else 0)
        values, slopes, influence = self.kernel.solve(discount, TERMS, 0, flat_end, watched)
        coarse = self.kernel.solve(discount, COARSE_TERMS, jitter, flat_end, watched)
        return Fields(self.observe(values, coarse[0]), self.observe(slopes, coarse[1]), influence.clip(0, 2))

    def observe(self, fine: Numbers, coarse: Numbers) -> Numbers:
        """From the kernel's (cells, all columns, all states, ...) to the layout of `Fields`."""
        problem, observed = self.problem, self.problem.system.observed
        curves, (m, size) = len(problem.penalties), observed.shape
        both = np.empty((curves, len(fine), 2, problem.columns, m, *fine.shape[3:]), fine.dtype)
        for order, part in enumerate((fine, coarse)):
            seen = part if m == size else np.einsum("ij,kcj...->kci...", observed, part)
            both[:, :, order] = seen.reshape(len(fine), curves, *both.shape[3:]).swapaxes(0, 1)
        return both


def series_on(table: Table, edges: Floats, terms: int = TERMS) -> Floats:
    """The Legendre terms of a table on each cell."""
    return cell_series(table.edges, table.starts, table.coefficients, edges, terms)
