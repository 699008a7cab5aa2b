"""Equation (20) of Zhang, Yang and Yang (2011): Phi = Z + g * Phi.

With S = D1 o sf / c and T the Dickson-Hipp transform with the matrix P, g = S - P T S and
Z = T (D1 o omega / c). Neither needs a density.
"""

import numpy as np

from ..._ladder.flow import Flow, kinks_of
from ..._ladder.heights import Heights
from ..._ladder.passage import Passage
from ..._ladder.ramp import OfSolution, Ramp
from ..._ladder.renewal import Terms
from ..._ladder.spectrum import FADED, extend
from ..._process import Process
from ..._types import Floats
from ..query import Query

_UNDERFLOWN = 700.0  # a user's penalty may be zero for a long way, and then count


class GerberShiu:
    """The equation up to the level `top`. `ramp` belongs to the latest call of `terms`."""

    ramp: Ramp

    def __init__(self, process: Process, query: Query, passage: Passage, top: float) -> None:
        penalty, self.discount, self.rtol = query.penalty, query.discount, query.rtol
        self.process, self.penalty, self.heights = process, penalty, Heights(process, passage)
        self.states, self.scale = process.arrivals.states, self.heights.scale
        self.beyond = passage.spectrum.beyond(_UNDERFLOWN if penalty.kind == "custom" else FADED)
        reach = 2 * top + self.scale + (self.beyond[-1] if self.beyond.size else 0)
        self._tabulate(min(reach, 1e305))
        tables = (
            self.claims.tables if self.omega is self.claims else [*self.claims.tables, *self.omega.tables]
        )
        self.kinks = kinks_of(tables, 2 * top + self.scale)

    def _tabulate(self, reach: float) -> None:
        self.claims = self.omega = Flow.of_claims(self.process, reach)
        if self.penalty.kind != "one":
            tables = [self.penalty.omega(law, 0.0, reach) for law in self.process.arrivals.laws]
            self.omega = Flow.of(self.process, tables)

    def terms(self, edges: Floats, count: int) -> Terms:
        spectrum, cells, mesh = self.heights.spectrum, len(edges) - 1, extend(edges, self.beyond)
        claims = self.claims.series(mesh, 2 * count)
        omega = claims if self.omega is self.claims else self.omega.series(mesh, 2 * count)
        rest, blur = (None, 0.0) if spectrum.root else self._omega_after(omega, mesh)
        Z = spectrum.transform(omega, mesh, rest)
        kernel = claims
        if spectrum.norm:
            kernel = claims - (Z if omega is claims else spectrum.transform(claims, mesh)).product
        integrands = OfSolution(self.process, self.discount, self.claims, self.omega, Z.values[0])
        self.ramp = Ramp(edges, self.kinks, self.claims, self.omega, integrands)
        known, steps = self.ramp.series(claims, omega, count)
        noise = self.heights.noise(self.claims, claims, kernel, mesh)
        blur += self.claims.error + self.omega.error
        # The cells past the lattice give Z absolute accuracy only, which tells if omega rises there.
        floor = 0.0 if omega is claims else 1e-15 * float(np.abs(Z.values[cells:]).max())
        return Terms(kernel, Z.series, known, Z.values[0], steps, noise, blur, floor)

    def _omega_after(self, omega: Floats, edges: Floats) -> tuple[Floats, float]:
        """The integral of omega past the edges, and its relative error."""
        laws = self.process.arrivals.laws
        if self.omega is self.claims and self.states == 1:
            # What is left of the mean is quicker to find than the far tail, if it keeps enough digits.
            whole = float(self.claims.rates[0, 0]) * laws[0].mean
            rest = whole - float((edges[1:] - edges[:-1]) @ omega[:, 0, 0, 0])
            error = whole * (self.claims.mass_error + 2e-15)
            if error < 0.03 * self.rtol * rest:
                return np.array([[rest]]), error / rest
        return self.omega.matrices([self.penalty.omega_tail(law, 0.0, edges[-1:]) for law in laws])[0], 0.0
