"""Claims at the intensity R**2 + base_rate, for an Ornstein-Uhlenbeck R (Palmowski and Zwart, section 4.1).

dR = -b R dt + dB and R(0) = 0. A cycle lasts until R has reached 1 or -1 and come back to 0. Under the
tilt s, with xi = E exp(s U) - 1, R is again such a process, with the reversion eta = sqrt(b**2 - 2 xi).
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._laws import Law
from .._laws.lazy import lazy
from .._parallel import checkpoint
from .._theory.lundberg import increasing_root
from .._theory.result import Asymptote
from .._types import Complexes, Floats
from .diffusion_paths import DiffusionWalk
from .dynamics import HEAVY, INTERMEDIATE, Dynamics
from .lattice import adaptive, jumps
from .lattice.adaptive import Scheme, Solution
from .lattice.mesh import Mesh
from .paths import Walk
from .transforms import abscissa, complex_mgf, lightened, log_mgf, tilted_mean

_CELLS = 44
_MODES = (8, 14, 24, 40, 64, 100, 160, 250)
_STIFFEST = 300.0  # the reversion past which the length of a cycle overflows


@dataclass(frozen=True, eq=False)
class Diffusion(Dynamics):
    """Flows and `big_jump` are per unit of time 1 / b, in which R forgets its past, not per cycle."""

    reversion: float
    base_rate: float
    claims: Law
    premium: float

    @property
    def frequency(self) -> float:
        """The long-run number of claims per unit time."""
        return 1 / (2 * self.reversion) + self.base_rate

    @property
    def flows(self) -> tuple[float, float]:
        return self.frequency * self.claims.mean / self.reversion, self.premium / self.reversion

    @property
    def scale(self) -> float:
        return self.claims.scale

    @lazy
    def limit(self) -> float:
        """Where eta reaches 0, or the transform of the claims ends."""
        end, most = abscissa(self.claims), math.log1p(self.reversion**2 / 2)
        return increasing_root(lambda s: log_mgf(self.claims, s) - most, 1 / self.scale, end) or end

    @property
    def rising_laws(self) -> dict[str, Law]:
        return {"claims": self.claims}

    def twist(self, s: float) -> tuple[float, float, float]:
        """xi, eta, and the long-run rate of growth of E exp(s S(t))."""
        b, xi = self.reversion, math.expm1(log_mgf(self.claims, s))
        ended = s == self.limit < abscissa(self.claims)
        eta = 0.0 if ended else math.sqrt(max(b**2 - 2 * xi, 0))
        return xi, eta, xi / (b + eta) + xi * self.base_rate - self.premium * s

    def log_growth(self, s: float) -> float:
        return self.twist(s)[2] / self.reversion

    def shortfall(self, z: Complexes) -> Complexes:
        xi = complex_mgf(self.claims, z) - 1
        eta = np.sqrt(self.reversion**2 - 2 * xi)
        return cycle_shortfall(self.premium * z - xi / (self.reversion + eta) - xi * self.base_rate, eta)[0]

    def big_jump(self, x: Floats) -> Floats:
        return self.frequency / self.reversion * self.claims.integrated_tail(x)

    def capped(self, size: float) -> "Diffusion":
        return replace(self, claims=lightened(self.claims, size))

    def walk(self, top: float) -> Walk:
        return DiffusionWalk(
            self, self._path_tilt(top), self._thinning(1 + self.frequency / self.reversion, True)
        )

    def solve(self, levels: Floats, rtol: float, atol: float) -> Solution:
        """The number of modes is chosen first, on a coarse lattice, and its error added to the lattice's."""
        kinks = self.claims.breaks[0]
        scheme = Scheme(partial(self._series, _MODES[0]), self.tilt, self.scale, self.far, kinks, _CELLS)
        near = np.minimum(levels, adaptive.ceiling(scheme, float(levels[-1])))
        mesh = replace(adaptive.first_mesh(scheme, float(near[-1]), rtol), terms=6)
        value = mesh.evaluate(scheme.solve(mesh), near)
        for modes in _MODES[1:]:
            before, value = value, mesh.evaluate(self._series(modes, mesh), near)
            doubt = np.abs(value - before) / (np.abs(value) + 1e-300)
            if doubt.max() < rtol / 4:
                break
        value, error, method = adaptive.solve(
            replace(scheme, solve=partial(self._series, modes)), levels, rtol * 3 / 4, atol
        )
        return Solution(value, np.minimum(error + doubt * value, 1), method)

    def _series(self, modes: int, mesh: Mesh) -> Floats:
        """Expand in the Laguerre polynomials of b R**2, which the generator of R multiplies by -2 b n.

        The intensity couples neighbouring modes only, so each is a matrix times the one below it.
        """
        b, identity = self.reversion, np.eye(mesh.size + 1)
        drift, claim = self.premium * mesh.derivative(from_left=False), jumps.rise(mesh, self.claims)
        n = np.arange(modes + 1)
        own, coupling = self.base_rate + (2 * n + 0.5) / b, -np.sqrt(n * (n - 0.5).clip(0)) / b
        at_zero = np.exp((special.gammaln(n + 0.5) - special.gammaln(n + 1)) / 2) / math.pi**0.25
        ratio, total = np.zeros_like(identity), np.zeros_like(identity)
        for k in range(modes - 1, -1, -1):
            checkpoint()
            total = at_zero[k] * identity + total @ ratio
            change = drift - 2 * b * k * identity + own[k] * claim + coupling[k + 1] * (claim @ ratio)
            if k:
                ratio = np.linalg.solve(change, -coupling[k] * claim)
        return mesh.series(total @ mesh.fixed_point(change))

    def _heavy(self, levels: Floats) -> Asymptote:
        constants = {"drift": -self.descent * self.reversion, "mean_intensity": self.frequency}
        return Asymptote(levels, self.far(levels), HEAVY, constants=constants)

    def _cramer(self, levels: Floats, root: float) -> Asymptote:
        xi, eta, _ = self.twist(root)
        speed = (1 + xi) * tilted_mean(self.claims, root) * (1 / (2 * eta) + self.base_rate) - self.premium
        if eta > _STIFFEST:
            return self._theorem_4(levels, math.inf, math.inf)
        length = math.sqrt(math.pi / eta) * float(special.hyp1f1(0.5, 1.5, eta))
        s = -self.premium * root
        shortfall, exit_part = cycle_shortfall(np.array([s], complex), np.array([eta], complex))
        finite = s > -eta and exit_part[0].real > 0
        return self._theorem_4(levels, speed * length, 1 - float(shortfall[0].real) if finite else math.inf)

    def _subcritical(self, levels: Floats) -> Asymptote:
        if self.limit < abscissa(self.claims):
            raise ValueError(
                "there is no adjustment coefficient, and no theorem gives the asymptote: the probability "
                f"decays at the rate {self.limit:.6g}, set by long excursions of the intensity, but the "
                "tail of a cycle's maximum is not known; use ruin_probability or simulate"
            )
        found = self._extrapolated(levels, INTERMEDIATE, self.claims.sf)
        return replace(
            found, constants={k: item for k, item in found.constants.items() if k != "increment_mgf"}
        )


def cycle_shortfall(s: Complexes, eta: Complexes) -> tuple[Complexes, Complexes]:
    """1 - H(s), with H(s) = E exp(-s T) for the length T of a cycle; and 1 / H for its first part alone.

    These are the paper's parabolic cylinder functions, written with Kummer's function M.
    """
    a = s / (2 * eta)
    even, odd = _kummer(a, 0.5, eta), _kummer(a + 0.5, 1.5, eta)
    ratio = a * np.exp(special.loggamma(a + 0.5) - special.loggamma(a + 1))
    return np.where(np.abs(s) < 200, 2 * np.sqrt(eta) * ratio * odd / even, 1), even


def _kummer(a: Complexes, b: float, z: Complexes) -> Complexes:
    total, term = np.ones_like(a), np.ones_like(a)
    for k in range(80 + 3 * int(min(np.abs(z).max(), _STIFFEST))):
        term = term * (a + k) * z / ((b + k) * (k + 1))
        total += term
    return total
