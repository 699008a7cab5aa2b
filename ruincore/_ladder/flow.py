"""Matrices of functions, one function for each claim law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.moments import cell_series
from .._kernels.remainder import running_integrals
from .._laws import Table
from .._process import Process
from .._types import Floats, Integers

_TRUNCATION = 2e-11  # a table with a larger error was fitted to noisy values


@dataclass(frozen=True, eq=False)
class Flow:
    """D1 o f(x) / c, where f is tabulated for each law: the survival function, or the omega of a penalty."""

    rates: Floats
    law_index: Integers
    tables: Sequence[Table]

    @classmethod
    def of(cls, process: Process, tables: Sequence[Table]) -> "Flow":
        return cls(process.arrivals.D1 / process.premium, process.arrivals.law_index, tables)

    @classmethod
    def of_claims(cls, process: Process, upto: float) -> "Flow":
        return cls.of(process, [law.table(upto) for law in process.arrivals.laws])

    @property
    def error(self) -> float:
        return max(table.error for table in self.tables)

    @property
    def mass_error(self) -> float:
        """The relative error of integrals. Cutting a series short hardly changes them; noise does."""
        error = self.error
        return error if error > _TRUNCATION else 5e-4 * error

    def spread(self, by_law: Sequence[Floats]) -> Floats:
        """Arrays of shape (n, k), one for each law, as one of shape (n, m, m, k)."""
        if len(by_law) == 1:
            return by_law[0][:, None, None] * self.rates[:, :, None]
        return np.stack(by_law, axis=1).take(self.law_index, axis=1) * self.rates[:, :, None]

    def matrices(self, by_law: Sequence[Floats]) -> Floats:
        """Vectors of length n, one for each law, as n matrices."""
        return self.spread([values[:, None] for values in by_law])[..., 0]

    def series(self, edges: Floats, terms: int) -> Floats:
        """The Legendre series on each cell, of shape (cells, m, m, terms)."""
        return self.spread(
            [cell_series(t.edges, t.starts, t.coefficients, edges, terms) for t in self.tables]
        )

    def integrals(self, lows: Floats, highs: Floats) -> Floats:
        """The single and the double integral over each interval, along a last axis.

        Intervals with one low end share their work if they are in order.
        """
        return self.spread(
            [running_integrals(t.edges, t.starts, t.coefficients, lows, highs) for t in self.tables]
        )

    def at_zero(self) -> Floats:
        """The matrix of right limits at 0."""
        return np.asarray(self.matrices([table(np.zeros(1)) for table in self.tables])[0])


def kinks_of(tables: Sequence[Table], upto: float) -> Floats:
    """The sorted points up to `upto` at which some table is not analytic."""
    found = [table.kinks[: table.kinks.searchsorted(upto, "right")] for table in tables if table.kinks.size]
    if len(found) == 1:
        return found[0]
    return np.unique(np.concatenate(found)) if found else np.empty(0)
