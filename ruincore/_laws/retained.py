"""What is left of a claim after a layer of it has been ceded. A quota share is `Law.scaled`."""

import math

import numpy as np
from numpy.polynomial import legendre

from .._limits import UNDERFLOW
from .._types import Floats
from .base import THIN, Law
from .discrete import from_atoms, merge_atoms
from .table import TERMS

_NODES, _WEIGHTS = legendre.leggauss(TERMS // 2)  # exact on a piece of a table


def outside_layer(law: Law, retention: float, limit: float) -> Law:
    """The law of min(X, retention) + max(X - retention - limit, 0), in its simplest form."""
    if retention == math.inf or (retention >= law.support[1] and law.tail.kind == "thin"):
        return law
    if limit < math.inf and law.sf(np.array([retention + limit]))[0] < UNDERFLOW:
        limit = math.inf  # no claim passes the layer
    kept = OutsideLayer(law, retention, limit)
    return from_atoms(*kept.atoms, kept.tail) if law.discrete or kept.discrete else kept


def layer_mean(law: Law, retention: float, limit: float) -> float:
    """E min(max(X - retention, 0), limit), which a limit keeps finite for every law."""
    top = retention + limit
    if retention >= law.support[1]:
        return 0.0
    if top >= law.support[1]:
        return float(law.integrated_tail(np.array([retention]))[0])
    table = law.table(top)
    edges = np.unique(np.clip(table.edges, retention, top))
    half = np.diff(edges) / 2
    return float(half @ (table(edges[:-1, None] + half[:, None] * (1 + _NODES)) @ _WEIGHTS))


class OutsideLayer(Law):
    """Claims in the layer become an atom at the retention, and those above it move down by the limit."""

    def __init__(self, law: Law, retention: float, limit: float) -> None:
        self._law, self._retention, self._limit = law, retention, limit
        top = retention + limit
        low, high = self._kept(np.array(law.support)).tolist()
        self.support = (low, high)
        self.tail, self.noise = (law.tail if limit < math.inf else THIN), law.noise
        self.kinks = np.append(self._kept(law.kinks), retention)
        values, masses = law.atoms
        apart = (values <= retention) | (values > top)
        reaching, passing = law.sf(np.array([retention, min(top, law.support[1])]))
        inside = reaching - passing if top < law.support[1] else reaching
        self.atoms = merge_atoms(
            np.append(self._kept(values[apart]), retention), np.append(masses[apart], inside)
        )
        self._upper_atoms = values[values > top]
        if limit == math.inf:
            self.scale = min(law.scale, retention)

    def _kept(self, claims: Floats) -> Floats:
        if self._limit == math.inf:
            return np.minimum(claims, self._retention)
        return np.where(claims < self._retention, claims, np.maximum(claims - self._limit, self._retention))

    def _gross(self, x: Floats) -> Floats:
        """The greatest claim of which x is kept."""
        above = x + self._limit if self._limit < math.inf else x
        if self._upper_atoms.size:  # the addition must not carry a point across an atom
            count = np.searchsorted(self._kept(self._upper_atoms), x, side="right")
            fences = np.concatenate([[-np.inf], self._upper_atoms, [np.inf]])
            above = np.clip(above, fences[count], np.nextafter(fences[count + 1], -np.inf))
        return np.where(x < self._retention, x, above)

    def has_moment(self, order: float) -> bool:
        return self._limit == math.inf or self._law.has_moment(order)

    def sf(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        return np.where(x < self.support[1], self._law.sf(self._gross(x)), 0.0)

    def pdf(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        return np.where(x < self.support[1], self._law.pdf(self._gross(x)), 0.0)

    def isf(self, q: Floats) -> Floats:
        return self._kept(self._law.isf(q))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._kept(self._law.sample(rng, size))
