"""A survival function times an exponential, as a piecewise polynomial."""

import numpy as np

from ..._kernels.moments import cell_series
from ..._laws import Law
from ..._types import Floats
from .mesh import analysis, gauss

_TERMS = 16
_VANISHED = 750.0  # exp(-750) is 0


class Weighted:
    """s(t) = P(X > t) exp(tilt t) on [0, reach]."""

    def __init__(self, law: Law, tilt: float, reach: float) -> None:
        self._law, self._tilt = law, tilt
        edges = law.table(reach).edges
        end = min(reach, float(edges[-1]), _VANISHED / -tilt if tilt < 0 else reach)
        cuts = np.linspace(0, end, 2 + int(abs(tilt) * end / 2))
        self.edges = np.union1d(edges[edges < end], cuts)
        nodes = self.edges[:-1, None] + np.diff(self.edges)[:, None] * gauss(_TERMS)[0]
        self.coefficients = self(nodes) @ analysis(_TERMS)
        self._table = (
            self.edges,
            np.arange(len(self.edges), dtype=np.intp) * _TERMS,
            self.coefficients.ravel(),
        )

    def __call__(self, t: Floats) -> Floats:
        survival = self._law.sf(t)
        with np.errstate(divide="ignore"):
            return np.exp(np.log(survival) + self._tilt * t) if self._tilt else survival

    def on_cells(self, edges: Floats, count: int) -> Floats:
        """`count` Legendre coefficients on each cell. One that rounding has closed is opened again."""
        if not (edges[1:] > edges[:-1]).all():
            edges = edges + np.arange(len(edges)) * 2 * np.spacing(edges)
        return cell_series(*self._table, edges, count)

    def on_intervals(self, low: Floats, high: Floats, count: int) -> Floats:
        """`count` Legendre coefficients on each of any intervals."""
        ends = np.column_stack([low, np.maximum(high, np.nextafter(low, np.inf))])
        result = np.zeros((len(ends), count))
        for k in np.flatnonzero(low < self.edges[-1]):
            result[k] = cell_series(*self._table, ends[k], count)[0]
        return result
