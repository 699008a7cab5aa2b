"""What the models with known laws share: the choice of regime, and the constants that need the solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._laws import Law
from .._laws.lazy import lazy
from .._results import warn_inaccurate
from .._simulation.sampling import is_exponential
from .._theory.lundberg import increasing_root
from .._theory.result import CRAMER, Asymptote
from .._types import Complexes, Floats
from .lattice.adaptive import Solution
from .paths import Thinning, Walk

HEAVY, DOMINATING, INTERMEDIATE = "heavy-tailed", "dominating perturbations", "intermediate"
_BOUNDARY = 1e-11  # how near to 0 log E exp(limit X) is taken for 0


class Dynamics(ABC):
    """The law of one cycle: its increment X and its maximum M_1. A subclass is immutable."""

    @property
    @abstractmethod
    def flows(self) -> tuple[float, float]:
        """The expected rise and the expected fall in a cycle."""

    @property
    @abstractmethod
    def scale(self) -> float:
        """A typical small movement."""

    @property
    @abstractmethod
    def limit(self) -> float:
        """The rate of decay of P(M_1 > x): 0 if the tail is heavy or unknown."""

    @property
    @abstractmethod
    def rising_laws(self) -> dict[str, Law]:
        """The laws on which the tail of M_1 depends, by the names of their arguments."""

    @abstractmethod
    def log_growth(self, s: float) -> float:
        """log E exp(s X), or a function with the same sign."""

    @abstractmethod
    def shortfall(self, z: Complexes) -> Complexes:
        """1 - E exp(z X)."""

    @abstractmethod
    def big_jump(self, x: Floats) -> Floats:
        """The integral of P(M_1 > y) from x on, to first order, if the tail is heavy."""

    @abstractmethod
    def capped(self, size: float) -> "Dynamics":
        """The same cycles, but no heavy-tailed draw lifts S by much more than `size`."""

    @abstractmethod
    def solve(self, levels: Floats, rtol: float, atol: float) -> Solution:
        """P(M > x) at sorted levels that are not negative, if the drift is negative."""

    @abstractmethod
    def walk(self, top: float) -> Walk:
        """The paths of a simulation whose highest level is `top`."""

    @abstractmethod
    def _heavy(self, levels: Floats) -> Asymptote: ...

    @abstractmethod
    def _subcritical(self, levels: Floats) -> Asymptote: ...

    @abstractmethod
    def _cramer(self, levels: Floats, root: float) -> Asymptote: ...

    @lazy
    def descent(self) -> float:
        """-E X, with a rounding error taken for zero."""
        rise, fall = self.flows
        return fall - rise if abs(fall - rise) > 1e-14 * fall else 0.0

    @property
    def certain(self) -> bool:
        return self.descent <= 0

    @lazy
    def doubt(self) -> float:
        """The absolute error in a probability that comes from `Law.doubt`."""
        share = sum(law.doubt / law.mean for law in self.rising_laws.values() if law.doubt)
        return share * self.flows[1] / self.descent if self.descent > 0 else share

    @lazy
    def log_growth_at_limit(self) -> float:
        return self.log_growth(self.limit) if self.limit < math.inf else math.inf

    @lazy
    def root(self) -> float | None:
        """The kappa of Theorem 4, if there is one."""
        if self.certain or self.log_growth_at_limit <= _BOUNDARY:
            return None
        return increasing_root(lambda s: self.log_growth(s) / s, 1 / self.scale, self.limit) or self.limit

    @property
    def tilt(self) -> float:
        """The rate of decay of P(M > x)."""
        return 0.0 if self.certain else self.root or self.limit

    def far(self, x: Floats) -> Floats:
        """The formula of Theorem 1."""
        return self.big_jump(x) / self.descent

    def log_reach(self, s: float) -> float:
        """The logarithm of the constant in Lundberg's inequality, roughly."""
        return 0.0

    def moderate(self, x: Floats) -> Floats:
        """Lundberg's inequality for passing positive levels with no jump above about half of the level."""
        caps = self.scale * 2 ** (np.floor(2 * np.log2(x / (2 * self.scale))) / 2)
        chances = np.zeros_like(x)
        for cap in np.unique(caps).tolist():
            model = self.capped(cap)
            if 0 < model.tilt < math.inf:
                chances[caps == cap] = np.exp(model.log_reach(model.tilt) - model.tilt * x[caps == cap])
        return chances

    def adjustment_coefficient(self) -> float:
        if self.root is not None:
            return self.root
        self._check_regime("there is no adjustment coefficient")
        if not self.limit:
            raise ValueError(
                "there is no adjustment coefficient: the cycles are heavy-tailed; `asymptotic` gives the tail"
            )
        if self.log_growth_at_limit >= -_BOUNDARY:
            return self.limit
        raise ValueError(
            f"there is no adjustment coefficient: E exp(s X) is still below 1 at s = {self.limit:.6g}, "
            "past which the moment generating function of a cycle's maximum is infinite"
        )

    def asymptote(self, levels: Floats) -> Asymptote:
        if self.root is not None:
            return self._cramer(levels, self.root)
        self._check_regime("there is no asymptote")
        if not self.limit:
            return self._heavy(levels)
        if self.log_growth_at_limit >= -_BOUNDARY:
            raise ValueError(
                f"the model is on the boundary between two regimes: E exp(s X) is 1 at s = {self.limit:.6g}, "
                "the rate of decay of a cycle's maximum. Theorem 4 needs it above 1 and Theorems 2 and 3 "
                "below; use ruin_probability"
            )
        return self._subcritical(levels)

    def _check_regime(self, lead: str) -> None:
        if self.certain:
            raise ValueError(
                f"{lead}: the drift is not negative, so every level is passed with probability 1"
            )
        for name, law in self.rising_laws.items():
            if law.tail.kind == "unknown":
                raise ValueError(
                    f"{lead} that can be trusted: the tail class of {name} is unknown; "
                    "state it with a `tail` attribute on the law"
                )

    def _theorem_1(self, levels: Floats, **constants: Any) -> Asymptote:
        value = self.far(levels.ravel()).reshape(levels.shape)
        return Asymptote(levels, value, HEAVY, constants={"mean_increment": -self.descent} | constants)

    def _below_cramer(
        self, levels: Floats, regime: str, tail: Floats, doubt: float = 0.0, **constants: Any
    ) -> Asymptote:
        """Theorems 2 and 3: `tail` over 1 - E exp(limit X), with the relative error `doubt`."""
        value = tail / -math.expm1(self.log_growth_at_limit)
        constants |= {"decay_rate": self.limit, "increment_mgf": math.exp(self.log_growth_at_limit)}
        return Asymptote(levels, value, regime, None, constants, doubt * value if doubt else None)

    def _theorem_4(
        self, levels: Floats, slope: float, reach: float, ladder: float | None = None, step: float = 0.0
    ) -> Asymptote:
        """K exp(-kappa x), given m = E X exp(kappa X) and a bound `reach` on E exp(kappa M_1).

        `ladder` is C_W / K if that is known. If M lies on multiples of `step`, so do the levels.
        """
        root = self.tilt
        constant, error = self._goldie_constant(step)
        walk = ladder * constant if ladder else self._walk_constant(slope, step)
        constants = {
            "adjustment_coefficient": root,
            "constant": constant,
            "constant_error": error,
            "lower_bound": min(walk, constant),
            "upper_bound": reach / (root * slope) if reach < math.inf else reach,
            "tilted_mean": slope,
        }
        heights = np.floor(levels / step * (1 + 1e-12)) * step if step else levels
        decay = np.exp(-root * heights)
        return Asymptote(levels, constant * decay, CRAMER, None, constants | ({"step": step} if step else {}))

    def _goldie_constant(self, step: float) -> tuple[float, float]:
        """K as the limit of exp(kappa x) P(M > x), and its error."""
        for depth in (40, 640):
            x = depth / self.tilt * np.array([0.5, 0.5**0.5, 1])
            x = (np.floor(x / step) + np.array([0, 1, 0])) * step if step else x
            value, error, _ = self.solve(x, 2e-7, 0.0)
            values = value * np.exp(self.tilt * x)
            unsettled, unsolved = float(np.ptp(values)), float(error[-1] * np.exp(self.tilt * x[-1]))
            if unsettled <= max(2e-7 * values[-1], unsolved):
                break
        _check_constant((unsettled + unsolved) / values[-1], 1e-6)
        return float(values[-1]), unsettled + unsolved

    def _walk_constant(self, slope: float, step: float) -> float:
        """C_W, the constant of the random walk of cycle ends, from Spitzer's series in Fourier form.

        kappa m C_W = exp(-sum of E min(1, exp(kappa S_n)) / n), and the sum is an integral of
        log(1 - E exp(z X)) along the line Re z = kappa / 2.
        """
        root, spacing = self.tilt, 0.125
        s = (np.arange(96) + 0.5) * spacing
        logarithms = np.log(np.abs(self.shortfall(root / 2 * (1 + 1j * np.sinh(s)))))
        constant = math.exp(2 / math.pi * spacing * float(logarithms @ (1 / np.cosh(s)))) / (root * slope)
        if not math.isfinite(constant):
            return 0.0
        return constant * (root * step / math.expm1(root * step) if step else 1.0)

    def _extrapolated(self, levels: Floats, regime: str, shape: Callable[[Floats], Floats]) -> Asymptote:
        """A multiple of `shape`, where the constant is the solver's ratio to it, extrapolated in 1 / x."""
        x = 600 / self.limit / np.array([8, 4, 2, 1])
        solution = self.solve(x, 1e-6, 0.0)
        ratios = solution.value / shape(x)
        once = 2 * ratios[1:] - ratios[:-1]
        twice = (4 * once[1:] - once[:-1]) / 3
        constant = float(twice[-1]) if twice[-1] > 0 else float(ratios[-1])
        moved = max(abs(twice[-1] - twice[0]), abs(twice[-1] - once[-1]))
        doubt = float(4 * moved / constant + 5 * (solution.error / solution.value).max())
        _check_constant(doubt, 1e-2)
        tail = constant * -math.expm1(self.log_growth_at_limit) * shape(levels)
        return self._below_cramer(
            levels, regime, tail, doubt, constant=constant, constant_error=doubt * constant
        )

    def _path_tilt(self, top: float) -> float:
        """The tilt of a simulation. Below Cramer's condition it stays short of the limit.

        It does so too for a law that is tilted through its survival function, which underflows.
        """
        laws = self.rising_laws.values()
        most = self.limit * (0.97 if any(law.tail.rate and not is_exponential(law) for law in laws) else 1)
        if self.root is not None or not self.tilt:
            return min(self.tilt, most)
        return min(self.limit * (1 - 1 / max(self.limit * top, 10)), most)

    def _thinning(self, steps_per_cycle: float, conditioned: bool) -> Thinning | None:
        if self.certain or self.tilt:
            return None
        rise, descent = self.flows[0] + self.scale, self.descent
        x = np.append(0.0, np.geomspace(1e-2, 1e3, 60)) * rise
        typical = rise * (1 + rise / descent) + float(np.trapezoid(np.minimum(self.far(x), 1), x))
        age = (4 + 2 * typical / descent) * steps_per_cycle
        return Thinning(self.far, 4 * typical, age, conditioned, moderate=self.moderate)


def _check_constant(doubt: float, wanted: float) -> None:
    if not doubt <= wanted:
        warn_inaccurate(
            f"the asymptote's constant has a relative error of about {doubt:.1e}; see `constant_error`"
        )
