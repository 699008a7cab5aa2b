"""The Bjork-Grandell model with finitely many levels (Palmowski and Zwart, sections 4.1 and 4.2).

A cycle is one period: a level of the intensity, and a duration with that level's law.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .. import _limits
from .._laws import Law, PhaseType, as_law
from .._laws.lazy import lazy
from .._models import arrivals
from .._penalty import as_penalty
from .._process import Process
from .._solvers import routes
from .._solvers.query import Query
from .._theory.result import Asymptote
from .._types import Complexes, Floats
from .dynamics import DOMINATING, INTERMEDIATE, Dynamics
from .lattice import adaptive, periods
from .lattice.adaptive import Scheme, Solution
from .lattice.mesh import Mesh
from .paths import Walk
from .phase import Phase
from .switching_paths import SwitchingWalk
from .transforms import abscissa, complex_mgf, is_heavy, is_light, lightened, log_mgf, tilted_mean

_CELLS = 44


@dataclass(frozen=True, eq=False)
class Level:
    """One level of the intensity. `name` is that of its duration among the user's arguments."""

    probability: float
    phase: Phase
    duration: Law
    name: str


@dataclass(frozen=True, eq=False)
class Switching(Dynamics):
    levels: tuple[Level, ...]
    claims: Law
    premium: float

    @classmethod
    def of(cls, levels: list[Level], claims: Law, premium: float) -> "Switching":
        """With one intensity the durations do not matter, and exponential ones keep Theorem 4 in force."""
        if len({level.phase.rate for level in levels}) == 1 and not all(is_light(x.duration) for x in levels):
            mean = sum(level.probability * level.duration.mean for level in levels)
            duration = as_law(PhaseType.erlang(1, rate=1 / mean), "durations")
            levels = [replace(levels[0], probability=1.0, duration=duration)]
        return cls(tuple(levels), claims, premium)

    @lazy
    def claims_per_cycle(self) -> float:
        return math.fsum(level.probability * level.phase.rate * level.duration.mean for level in self.levels)

    @property
    def flows(self) -> tuple[float, float]:
        time = math.fsum(level.probability * level.duration.mean for level in self.levels)
        return self.claims_per_cycle * self.claims.mean, self.premium * time

    @property
    def scale(self) -> float:
        return self.claims.scale

    @lazy
    def limit(self) -> float:
        return min(level.phase.limit(level.duration) for level in self.levels)

    @property
    def rising_laws(self) -> dict[str, Law]:
        return {"claims": self.claims} | {
            level.name: level.duration for level in self.levels if level.phase.rate
        }

    def log_growths(self, s: float) -> Floats:
        """log E exp(s X) at each level."""
        return np.array([log_mgf(x.duration, x.phase.exponent_for(s, x.duration)) for x in self.levels])

    @property
    def probabilities(self) -> Floats:
        return np.array([level.probability for level in self.levels])

    def log_growth(self, s: float) -> float:
        logs = self.log_growths(s)
        if logs.max() > 1 or logs.min() < -1:
            return (
                math.inf if logs.max() == math.inf else float(special.logsumexp(logs, b=self.probabilities))
            )
        return math.log1p(float(self.probabilities @ np.expm1(logs)))

    def shortfall(self, z: Complexes) -> Complexes:
        claim = complex_mgf(self.claims, z)
        parts = [complex_mgf(level.duration, level.phase.complex_exponent(z, claim)) for level in self.levels]
        return np.asarray(1 - self.probabilities @ np.array(parts), np.complex128)

    def big_jump(self, x: Floats) -> Floats:
        parts = [level.probability * level.phase.big_jump(level.duration, x) for level in self.levels]
        return sum(parts, np.zeros_like(x))

    def capped(self, size: float) -> "Switching":
        claims, levels = lightened(self.claims, size), []
        for level in self.levels:
            phase = replace(level.phase, claims=claims) if level.phase.claims else level.phase
            levels.append(
                replace(level, phase=phase, duration=lightened(level.duration, phase.climb_time(size)))
            )
        return Switching(tuple(levels), claims, self.premium)

    def solve(self, levels: Floats, rtol: float, atol: float) -> Solution:
        process = self._markov_modulated
        if process is None:
            shifts = [
                self.claims.breaks[0],
                *(-self.premium * level.duration.breaks[0] for level in self.levels),
            ]
            scheme = Scheme(self._series, self.tilt, self.scale, self.far, np.concatenate(shifts), _CELLS)
            return adaptive.solve(scheme, levels, rtol, atol)
        curve = routes.solve(process, Query(levels, as_penalty(None), 0.0, rtol, atol))
        values, start = curve.at(levels), process.arrivals.initial
        return Solution((values.by_state.sum(axis=2) @ start).clip(0, 1), values.error @ start, curve.method)

    def walk(self, top: float) -> Walk:
        conditioned = all(is_light(level.duration) or level.phase.drift < 0 for level in self.levels)
        return SwitchingWalk(
            self, self._path_tilt(top), self._thinning(1 + self.claims_per_cycle, conditioned)
        )

    @lazy
    def _markov_modulated(self) -> Process | None:
        """The same process with the phases of the durations as states, if they are phase-type."""
        from scipy.linalg import block_diag

        forms = [level.duration.phase_type for level in self.levels if level.duration.phase_type is not None]
        sizes = [len(alpha) for alpha, _ in forms]
        if len(forms) < len(self.levels) or sum(sizes) > _limits.STATES:
            return None
        start = np.concatenate([alpha for alpha, _ in forms]) * np.repeat(self.probabilities, sizes)
        within = block_diag(*(T for _, T in forms))
        generator = within + np.outer(np.maximum(-within.sum(axis=1), 0), start)
        np.fill_diagonal(generator, 0)
        np.fill_diagonal(generator, -generator.sum(axis=1))
        rates = np.repeat([level.phase.rate for level in self.levels], sizes)
        return Process(arrivals.modulated(generator, rates, self.claims, start), self.premium)

    def _series(self, mesh: Mesh) -> Floats:
        generators = periods.generators(mesh, tuple(level.phase for level in self.levels), self.claims)
        change = np.zeros((mesh.size + 1, mesh.size + 1))
        for level, G in zip(self.levels, generators, strict=True):
            change += level.probability * periods.period(mesh, level.phase, G, level.duration)
        return mesh.series(mesh.fixed_point(change))

    def _heavy(self, levels: Floats) -> Asymptote:
        for level in self.levels:
            if is_heavy(level.duration) and level.phase.drift >= 0:
                level.phase.check_long_duration(level.duration, level.name)
                if level.phase.drift == 0 and level.phase.variance == math.inf:
                    raise ValueError(
                        f"the asymptote is not known here: {level.name} is heavy-tailed at a level without "
                        "drift, which needs claims with a finite variance; use ruin_probability or simulate"
                    )
        return self._theorem_1(levels, claims_per_cycle=self.claims_per_cycle)

    def _cramer(self, levels: Floats, root: float) -> Asymptote:
        """The upper bound is (18), where M_1 is replaced by all the claims of a period."""
        slope, reach, excess = 0.0, 0.0, math.expm1(log_mgf(self.claims, root))
        for level, log_growth in zip(self.levels, self.log_growths(root), strict=True):
            length = tilted_mean(level.duration, level.phase.exponent(root))
            slope += level.probability * math.exp(log_growth) * level.phase.speed(root) * length
            reach += level.probability * float(np.exp(log_mgf(level.duration, level.phase.rate * excess)))
        return self._theorem_4(levels, slope, reach)

    def _subcritical(self, levels: Floats) -> Asymptote:
        """The level whose periods reach farthest decides, which need not be the highest."""
        rate = self.limit
        binding = [level for level in self.levels if level.phase.limit(level.duration) <= rate * (1 + 1e-12)]
        if rate >= abscissa(self.claims):
            if any(
                level.phase.exponent_for(rate, level.duration) >= abscissa(level.duration)
                for level in binding
            ):
                raise ValueError(
                    "the model is on the boundary between two regimes: one large claim and one long period "
                    f"give the same rate of decay, {rate:.6g}; use ruin_probability"
                )
            return self._extrapolated(levels, INTERMEDIATE, self.claims.sf)
        speed = binding[0].phase.speed(rate)

        def shape(x: Floats) -> Floats:
            total = np.zeros_like(x)
            for level in binding:
                times = x / level.phase.speed(rate)
                logs = np.log(level.duration.sf(times)) + abscissa(level.duration) * times - rate * x
                total += level.probability * np.exp(logs)
            return total

        if not any(is_heavy(level.duration) for level in binding):
            return self._extrapolated(levels, INTERMEDIATE, shape)
        if not all(is_heavy(level.duration) for level in binding):
            raise ValueError(
                "the model is on the boundary between two regimes: a heavy and a light duration "
                f"give the same rate of decay, {rate:.6g}; use ruin_probability"
            )
        for level in binding:
            level.phase.check_long_duration(level.duration, level.name)
        classical = -binding[0].phase.drift / speed  # Proposition 1
        constants = {"rate": binding[0].phase.rate, "speed": speed, "classical_constant": classical}
        return self._below_cramer(levels, DOMINATING, classical * shape(levels), 0.0, **constants)
