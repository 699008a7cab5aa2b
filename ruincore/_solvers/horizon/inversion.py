"""The Fourier series in time along one contour, summed on a mesh that is refined for its sum.

All its terms use one mesh. The sum is then the exact solution in time of the equations discretised in
the surplus, so the large factor exp(s t) multiplies rounding but not the error of the mesh.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import comb, erfc

from ..._types import Complexes, Floats, Integers
from ..mesh import grid
from ..mesh.adapt import Targets, refine
from ..mesh.galerkin import Fields, MeshTooLarge, Operator, Problem
from ..mesh.roughness import remove_kinks
from ..mesh.solution import Solution
from ..query import Values
from .contour import lift
from .ripples import Ripples

_TERMS = (36, 54, 84, 128, 200, 320, 512, 820, 1300, 2100)
_EULER_ORDER = 12
_RINGING = 200  # shorter series end by Euler's summation, and longer ones by a wide taper
_RADIANS_A_CELL = 10.0
_AT_KINKS = 3.0  # there a shorter series can be almost as wrong as the full one, and in the same direction
_MOST_WORK = 2e11  # multiplications along one contour, about twenty seconds
_MOST_WORK_IN_ALL = 6e11
_BATCH_ENTRIES = 4_000_000


class Inversion:
    """psi at the times `shares * span`, with shares in [1/2, 1], from the contour at `rung`."""

    def __init__(
        self,
        problem: Problem,
        edges: Floats,
        targets: Targets,
        span: float,
        shares: Floats,
        rung: float,
        ripples: Ripples | None,
    ) -> None:
        self.problem, self.span, self.shares, self.rung = problem, span, shares, rung
        self.top, self.ripples = targets.top, ripples
        self.terms = _TERMS[0]
        self._solved: tuple[Floats, list[Fields]] = edges, []
        self._budget = math.inf
        self._kinked = any(table.kinks.size for table in problem.survivals)
        if self._kinked and not problem.process.volatility:
            targets = replace(targets, travel=span)

        def too_short(solution: Solution) -> bool:
            """A mesh that is refined for a short series follows the ringing of its kinks."""
            return self._kinked and self.terms < _RINGING and _misses(solution, targets)[0] > 3

        self.solution = refine(problem, edges, self._attempt, targets, too_short)
        with suppress(MeshTooLarge):
            while (edges := self._lengthen(targets)).size:
                self.solution = refine(problem, edges, self._attempt, targets, too_short)
        del self._solved

    def values(self, levels: Floats, curves: Integers) -> Values:
        """The values with all errors but the alias."""
        values = self.solution.values(levels, curves)
        values.error[levels + self.problem.origin > self.top] = np.inf
        return values

    def _lengthen(self, targets: Targets) -> Floats:
        """Take more terms if that is needed and can help, and return the mesh to start from; else nothing."""
        edges, (miss, ripple) = self.solution.edges, _misses(self.solution, targets)
        # If one step was not enough, there is a kink in time, and the error falls only as a power.
        stride = min(miss**0.25, 2.4) if self.terms > _TERMS[1] else 1
        wanted = self.terms * stride if miss > 1 else 0
        if self.ripples is not None and ripple > 1.2:
            wave = self.ripples.wave_for(0.5 * self._hidden(edges) / ripple)
            terms, upto = wave * self._distance / (0.6 * math.pi), self.top + self._distance
            if terms >= _TERMS[-1] or upto * wave > 1000 * _RADIANS_A_CELL:
                return np.zeros(0)
            wanted, edges = max(wanted, terms, self.terms), grid.no_wider(edges, _RADIANS_A_CELL / wave, upto)
        if not wanted or self.terms == _TERMS[-1]:
            return np.zeros(0)
        self.terms = next((terms for terms in _TERMS if terms > wanted), _TERMS[-1])
        return edges

    @property
    def _distance(self) -> float:
        """How far the premium moves the surplus, which turns wave numbers into terms of the series."""
        return self.problem.process.premium * self.span

    def _hidden(self, edges: Floats) -> float:
        """The ripples that this series on this mesh cannot see, as a time: see `Ripples`."""
        if self.ripples is None:
            return 0.0
        widest = np.diff(edges)[edges[:-1] < self.top + self._distance].max()
        return self.ripples.beyond(min(0.6 * math.pi * self.terms / self._distance, _RADIANS_A_CELL / widest))

    def _attempt(self, edges: Floats, watched: int) -> Solution:
        problem = self.problem
        cost = 8 * self.terms * problem.work(len(edges) - 1)
        if self._budget == math.inf:
            self._budget = max(min(_MOST_WORK, _MOST_WORK_IN_ALL - problem.spent), 4 * cost)
        if cost > self._budget:
            raise MeshTooLarge
        self._budget -= cost
        problem.spent += cost
        operator = problem.on(edges, lift(self.rung))
        fields, gaps, envelope = self._sum(operator, watched)
        roughness = remove_kinks(operator, fields, np.zeros(len(self.shares), np.intp), 1.0)
        remainder = grid.remainder(operator, 1 / self.span)
        return Solution(operator, fields, roughness, remainder, envelope=envelope, gaps=gaps)

    def _sum(self, operator: Operator, watched: int) -> tuple[Fields, Fields, Floats]:
        """The series; its gaps to two shorter ones, and its hidden ripples, as three orders; its envelope."""
        exponents = self.rung + 1j * math.pi * np.arange(self.terms)
        plain = np.exp(np.outer(self.shares, exponents) - math.log(lift(self.rung))) / exponents
        plain[:, 0] /= 2
        full, *shorter = (
            plain * taper(self.shares, self.terms, self.terms * part // 6) for part in (6, 5, 4)
        )
        ripples = full * exponents * (self._hidden(operator.edges) / self.span / 2)
        caution = _AT_KINKS if self._kinked else 1.0
        weights = np.concatenate([full, *(caution * (full - short) for short in shorter), ripples])
        values = slopes = envelope = np.zeros(1)
        known = self._solved[1] if self._solved[0] is operator.edges else []
        first, batch, reach = 0, [], np.zeros(len(operator.edges))
        for k, exponent in enumerate(exponents):
            batch.append(
                known[k] if k < len(known) else operator.solve(complex(exponent) / self.span, watched)
            )
            reach = np.maximum(reach, batch[-1].influence)
            if k + 1 == self.terms or len(batch) * batch[0].slopes.size > _BATCH_ENTRIES:
                part, terms = weights[:, first : k + 1], np.concatenate([term.values for term in batch])
                values = values + _real_sum(part, terms)
                slopes = slopes + _real_sum(part, np.concatenate([term.slopes for term in batch]))
                envelope = envelope + np.tensordot(np.abs(part[: len(full)]), np.abs(terms[:, :, 0]), 1)
                if first == 0:  # a longer series on the same mesh starts from these
                    self._solved = operator.edges, batch
                first, batch = k + 1, []
        reach = np.minimum(
            (reach + 1e-300) * np.exp(self.rung), 1
        )  # Chernoff's bound on getting there in time
        (values, *value_gaps), (slopes, *slope_gaps) = np.split(values, 4), np.split(slopes, 4)
        gaps = (np.stack([gap[:, :, 0] for gap in pair], axis=2) for pair in (value_gaps, slope_gaps))
        return Fields(values.copy(), slopes.copy(), reach), Fields(next(gaps), next(gaps), reach), envelope


def _misses(solution: Solution, targets: Targets) -> tuple[float, float]:
    """The errors from ending the series and from hidden ripples, over their shares of the tolerance."""
    _, cells, curves = probes = targets.probes(solution, every=True)
    allowed = np.maximum(targets.allowed(solution.read(*probes)[0]), 4 * solution.noise[curves, cells])
    assert solution.gaps is not None
    misses = (2 * np.abs(solution.gaps.at(solution.edges, *probes)) / allowed[:, None]).max(axis=(0, 2, 3))
    return float(misses[:2].max()) / 0.6, float(misses[2])


def taper(shares: Floats, terms: int, used: int) -> Complexes:
    """Factors that end the series smoothly after `used` of its terms; shape (times, terms)."""
    factors = np.zeros((len(shares), terms), complex)
    if terms >= _RINGING:
        # A long series is there for kinks in time, which a wide taper keeps local.
        factors[:, :used] = erfc(11 * (np.arange(used) / used - 0.7) / 0.6) / 2
        return factors
    # Euler's summation: the terms turn by z, so (next sum - z sum) / (1 - z) cancels most of what is left.
    later = 1 / (1 - np.exp(1j * math.pi * shares[:, None]))
    j = np.arange(_EULER_ORDER + 1)
    means = comb(_EULER_ORDER, j) * later**j * (1 - later) ** (_EULER_ORDER - j)
    factors[:, : used - _EULER_ORDER] = 1
    factors[:, used - _EULER_ORDER : used] = np.cumsum(means[:, :0:-1], axis=1)[:, ::-1]
    return factors


def _real_sum(weights: Complexes, terms: Complexes) -> Floats:
    return np.tensordot(weights.real, terms.real, 1) - np.tensordot(weights.imag, terms.imag, 1)
