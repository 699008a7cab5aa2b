"""Equation (20) of Zhang, Yang and Yang (2011): Phi = Z + g * Phi.

With S = D1 o sf / c and T the Dickson-Hipp transform with the matrix P, g = S - P T S and
Z = T (D1 o omega / c). Neither needs a density.
"""

import numpy as np

from ..._ladder.flow import Flow, kinks_of
from ..._ladder.heights import Heights
from ..._ladder.passage import Passage
from ..._ladder.ramp import Ramp
from ..._ladder.renewal import Terms, holding_kinks
from ..._ladder.spectrum import FADED, extend
from ..._penalty import Penalty
from ..._process import Process
from ..._types import Floats

_UNDERFLOWN = 700.0  # a user's penalty may be zero for a long way, and then count


class GerberShiu:
    """The equation up to the level `top`. `ramp` belongs to the latest call of `terms`."""

    ramp: Ramp

    def __init__(self, process: Process, penalty: Penalty, passage: Passage, top: float) -> None:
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
        Z = spectrum.transform(omega, mesh, None if spectrum.root else self._omega_after(mesh[-1:]))
        kernel = claims
        if spectrum.norm:
            kernel = claims - (Z if omega is claims else spectrum.transform(claims, mesh)).product
        self.ramp = Ramp(edges, holding_kinks(edges, self.kinks), self.claims, Z.values[0], self.omega)
        known, steps = self.ramp.series(claims[:cells], omega[:cells], count)
        noise = self.heights.noise(self.claims, claims, kernel, mesh)
        if omega is claims:
            return Terms(kernel, Z.series, known, Z.values[0], steps, noise)
        floor = 1e-15 * float(np.abs(Z.values[cells:]).max())  # the far cells give Z absolute accuracy only
        return Terms(kernel, Z.series, known, Z.values[0], steps, noise + self.omega.error, floor)

    def _omega_after(self, point: Floats) -> Floats:
        tails = [self.penalty.omega_tail(law, 0.0, point) for law in self.process.arrivals.laws]
        result: Floats = self.omega.matrices(tails)[0]
        return result
