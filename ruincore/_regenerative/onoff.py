"""The on-off fluid (Palmowski and Zwart, section 3).

The on period is E0 + E1 and the off period E0 + E2, where the shared term E0 may be absent.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._laws import Law
from .._laws.lazy import lazy
from .._theory.result import Asymptote
from .._types import Complexes, Floats
from . import onoff_solver
from .dynamics import DOMINATING, INTERMEDIATE, Dynamics
from .lattice.adaptive import Solution
from .lattice.mesh import gauss
from .onoff_paths import OnOffWalk
from .paths import HIGHEST_SCORE, Thinning, Walk
from .phase import Phase, normal_moment
from .transforms import complex_mgf, is_heavy, is_light, lightened, log_mgf, tilted_mean


@dataclass(frozen=True, eq=False)
class OnOff(Dynamics):
    """S moves as `up` during an on period and as `down` during an off period."""

    on: Law
    off: Law
    shared: Law | None
    up: Phase
    down: Phase

    @property
    def on_terms(self) -> dict[str, Law]:
        return {"on": self.on} | ({"shared": self.shared} if self.shared else {})

    @lazy
    def rise(self) -> Law:
        """Without noise, how far S climbs during E1."""
        return self.on.scaled(self.up.slope)

    @lazy
    def fall(self) -> Law:
        """Without noise, how far S drops during E2."""
        return self.off.scaled(-self.down.slope)

    @property
    def noisy(self) -> bool:
        return self.up.volatility > 0

    @property
    def rising_laws(self) -> dict[str, Law]:
        return self.on_terms if self.noisy or self.up.slope > 0 else {}

    @property
    def flows(self) -> tuple[float, float]:
        shared = self.shared.mean if self.shared else 0.0
        net, drained = self.up.slope * (self.on.mean + shared), -self.down.slope * (self.off.mean + shared)
        return max(net, 0.0), drained - min(net, 0.0)

    @lazy
    def scale(self) -> float:
        time = max(law.scale for law in self.on_terms.values() if law.support[1] > 0)
        wander = self.up.volatility * math.sqrt(time)
        if self.up.slope < 0 and self.noisy:
            return min(wander, self.up.volatility**2 / -self.up.slope)
        return abs(self.up.slope) * time + wander or 1.0

    @lazy
    def never_gains(self) -> bool:
        """Whether no cycle ends above its start."""
        if self.noisy or self.up.slope <= 0:
            return not self.noisy
        terms = [(self.up.slope, self.on), (self.down.slope, self.off)]
        terms += [(self.up.slope + self.down.slope, self.shared)] if self.shared else []
        highest = [slope * law.support[slope > 0] for slope, law in terms if slope]
        return sum(highest) <= 1e-14 * abs(min(highest))

    @property
    def certain(self) -> bool:
        return self.descent <= 0 and not self.never_gains

    @lazy
    def limit(self) -> float:
        limit = min(self.up.limit(law) for law in self.on_terms.values())
        # Past this point an off period gains as well, so that E exp(s X) is above 1.
        return min(limit, -2 * self.down.slope / self.up.volatility**2) if self.noisy else limit

    @lazy
    def root(self) -> float | None:
        return None if self.never_gains else super().root

    @property
    def tilt(self) -> float:
        return super().tilt if super().tilt < math.inf else 0.0

    def far(self, x: Floats) -> Floats:
        return super().far(x) if self.descent else np.zeros_like(x)

    def exponents(self, s: float) -> list[tuple[Law, float]]:
        """Each term of a cycle, with the argument at which its transform enters E exp(s X)."""
        terms = [(self.on, self.up.exponent_for(s, self.on)), (self.off, self.down.exponent(s))]
        if self.shared:
            terms.append((self.shared, self.up.exponent(s) + self.down.exponent(s)))
        return terms

    def log_growth(self, s: float) -> float:
        parts = [log_mgf(law, exponent) for law, exponent in self.exponents(s)]
        return math.inf if math.inf in parts else sum(parts)

    def log_reach(self, s: float) -> float:
        """log E exp(s S) at the end of the on period, if that is positive."""
        return sum(log_mgf(law, max(self.up.exponent_for(s, law), 0)) for law in self.on_terms.values())

    def shortfall(self, z: Complexes) -> Complexes:
        up, down = self.up.complex_exponent(z), self.down.complex_exponent(z)
        shared = complex_mgf(self.shared, up + down) if self.shared else 1.0
        return 1 - complex_mgf(self.on, up) * complex_mgf(self.off, down) * shared

    def big_jump(self, x: Floats) -> Floats:
        return sum((self.up.big_jump(law, x) for law in self.on_terms.values()), np.zeros_like(x))

    def capped(self, size: float) -> "OnOff":
        time = self.up.climb_time(size)
        return replace(self, on=lightened(self.on, time), shared=self.shared and lightened(self.shared, time))

    def solve(self, levels: Floats, rtol: float, atol: float) -> Solution:
        return onoff_solver.solve(self, levels, rtol, atol)

    def walk(self, top: float) -> Walk:
        tilt = self._path_tilt(top)
        while self.log_reach(tilt) - tilt * top > math.log(HIGHEST_SCORE):  # a low level wants less
            tilt *= 0.7
        if self.never_gains and not self.descent:
            return OnOffWalk(self, 0.0, top, Thinning(np.zeros_like, self.scale, 1, True))
        return OnOffWalk(self, tilt, top, self._thinning(1, True))

    def _check_regime(self, lead: str) -> None:
        super()._check_regime(lead)
        if self.limit == math.inf:
            raise ValueError(f"{lead}: no cycle ends above its start, so the tail is that of one on period")

    def _heavy(self, levels: Floats) -> Asymptote:
        heavy = {name: law for name, law in self.on_terms.items() if is_heavy(law)}
        for name, law in heavy.items():
            self.up.check_long_duration(law, name)
        if not self.descent:
            raise ValueError("there is no asymptote: Theorem 1 needs a negative drift")
        indices = [law.tail.index for law in heavy.values() if law.tail.index]
        wandering = {"normal_moment": normal_moment(min(indices))} if indices and not self.up.slope else {}
        return self._theorem_1(levels, **wandering)

    def _cramer(self, levels: Floats, root: float) -> Asymptote:
        up, down = self.up.speed(root), self.down.speed(root)
        terms = zip(self.exponents(root), (up, down, up + down), strict=False)
        slope = sum(speed * tilted_mean(law, exponent) for (law, exponent), speed in terms)
        reach = math.exp(self.log_reach(root))
        if self.noisy:
            # The peak exceeds the end of the on period by the larger of two exponentials at most.
            rates = 2 * np.array([up, -self.down.slope]) / self.up.volatility**2
            return self._theorem_4(levels, slope, reach * (float((rates / (rates - root)).sum()) - 1))
        step = onoff_solver.lattice_step(self)
        return self._theorem_4(levels, slope, reach, None if self.shared else 1 / reach, step)

    def _subcritical(self, levels: Floats) -> Asymptote:
        rate = self.limit
        binding = {
            name: law for name, law in self.on_terms.items() if self.up.limit(law) <= rate * (1 + 1e-12)
        }
        for name, law in binding.items():
            self.up.check_long_duration(law, name)
            if is_light(law) and len(law.atoms[0]) > 100:
                raise ValueError(
                    "there is no asymptote: Theorems 2 and 3 need sf(x + y) / sf(x) to have a limit, and "
                    f"{name} is discrete; use ruin_probability"
                )
        powers = {name: law.tail.power or 0.0 for name, law in binding.items()}
        by_on = is_light(self.on) and powers.get("on", -math.inf) >= powers.get("shared", -math.inf)
        if not self.noisy:
            return self._one_long_period(levels, "shared" in binding, by_on)
        speed = self.up.speed(rate)

        def shape(x: Floats) -> Floats:
            times = x / speed
            logs = [
                np.log(law.sf(times)) + (law.tail.rate or 0) * times - rate * x for law in binding.values()
            ]
            return np.asarray(np.exp(logs).sum(axis=0))

        if all(is_heavy(law) for law in binding.values()):  # as in Proposition 1
            return self._below_cramer(levels, DOMINATING, shape(levels))
        return self._extrapolated(levels, INTERMEDIATE if by_on else DOMINATING, shape)

    def _one_long_period(self, levels: Floats, by_shared: bool, by_on: bool) -> Asymptote:
        """Theorems 2 and 3 without noise. A long E0 is drained again; a long E1 adds to what follows."""
        times, tail, doubt = levels / self.up.slope, np.zeros_like(levels), 0.0
        on_mgf = math.exp(log_mgf(self.on, self.up.exponent_for(self.limit, self.on)))
        constants: dict[str, Any] = {}
        if by_shared and self.shared:
            tail += on_mgf * self.shared.sf(times)
        if by_on:
            excess, doubt = self._goldie_excess()
            factor = excess / -math.expm1(self.log_growth_at_limit)
            tail += factor * self.on.sf(times)
            constants["supremum_mgf"] = factor * on_mgf
        return self._below_cramer(levels, INTERMEDIATE if by_on else DOMINATING, tail, doubt, **constants)

    def _goldie_excess(self) -> tuple[float, float]:
        """E exp(s M) (1 - E exp(s X)) / E exp(s rise during E1) at the limit s, and its relative error.

        With B the fall of a cycle and R the rise during E0, it is E exp(s R) (1 - exp(s (M - B)))+,
        which needs the law of M only as far as B reaches.
        """
        from scipy.interpolate import CubicSpline

        rate, drain = self.limit, -self.down.slope
        y = 40 / rate * np.linspace(0, 1, 601) ** 3
        # A shared term is slow to solve for, and the integral averages out the errors of single levels.
        value, error, _ = self.solve(y[1:], 3e-5 if self.shared else 1e-7, 0.0)
        curve = np.exp(rate * y) * np.append(value[0], value)
        offs, off_masses = _rule(self.off, y[-1] / drain)
        shares, share_masses = _rule(self.shared, y[-1] / drain) if self.shared else (np.zeros(1), np.ones(1))
        falls = drain * (shares[:, None] + offs)
        share_masses = share_masses * np.exp(rate * self.up.slope * shares)
        total = (
            math.exp(log_mgf(self.shared, self.up.exponent_for(rate, self.shared))) if self.shared else 1.0
        )
        results = []
        for stride in (1, 2):
            integral = CubicSpline(y[::stride], curve[::stride]).antiderivative()(np.minimum(falls, y[-1]))
            results.append(
                total - float(share_masses @ (np.exp(-rate * falls) * (1 + rate * integral)) @ off_masses)
            )
        doubt = abs(results[0] - results[1]) + float((error / value).max()) * (total - results[0])
        return results[0], doubt / results[0]


def _rule(law: Law, end: float) -> tuple[Floats, Floats]:
    """Nodes and weights for the expectation of a function that has vanished by `end`."""
    values, masses = (column[law.atoms[0] < end] for column in law.atoms)
    if law.discrete:
        return values, masses
    cuts = law.table(end).edges
    edges = np.union1d(cuts[cuts < end], end * np.linspace(0, 1, 25) ** 2)
    nodes, weights = gauss(8)
    points = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    density = law.pdf(points) * weights + 1e-320
    # Scaling to the exact mass of each piece takes care of an infinite density.
    atomless = law.sf(edges) + np.append(0.0, np.cumsum(masses))[np.searchsorted(values, edges, side="right")]
    density *= (-np.diff(atomless) / density.sum(axis=1))[:, None]
    return np.append(values, points), np.append(masses, density)
