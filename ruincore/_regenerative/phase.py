"""A stretch of a cycle in which S is a Levy process, and what one long stretch or one jump can do."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._laws import Law
from .._theory.lundberg import increasing_root
from .._types import Complexes, Floats
from .lattice.mesh import gauss
from .transforms import abscissa, is_light, log_mgf, snapped, tilted_mean


@dataclass(frozen=True, eq=False)
class Phase:
    """dS = slope dt + volatility dB + claims that arrive at `rate`."""

    slope: float
    volatility: float = 0.0
    rate: float = 0.0
    claims: Law | None = None

    @property
    def drift(self) -> float:
        """Expected growth per unit time, with a rounding error taken for zero."""
        drift = self.slope + (self.rate * self.claims.mean if self.claims else 0.0)
        return drift if abs(drift) > 1e-14 * abs(self.slope) else 0.0

    @property
    def variance(self) -> float:
        """Variance per unit time."""
        jumps = 2 * self.rate * self.claims.sf_transform(0.0, 1) if self.claims else 0.0
        return self.volatility**2 + jumps

    def exponent(self, s: float) -> float:
        """log E exp(s S(1))."""
        jumps = self.rate * self.claims.sf_transform(s) if self.claims and s else 0.0
        return s * (self.slope + self.volatility**2 / 2 * s + jumps)

    def exponent_for(self, s: float, duration: Law) -> float:
        """`exponent`, as an argument for the moment generating function of a duration."""
        size = s * (abs(self.slope) + self.volatility**2 * s) + (duration.tail.rate or 0.0)
        return snapped(self.exponent(s), duration, size)

    def complex_exponent(self, z: Complexes, claim_mgf: Complexes | float = 1.0) -> Complexes:
        return z * (self.slope + self.volatility**2 / 2 * z) + self.rate * (claim_mgf - 1)

    def speed(self, s: float) -> float:
        """The derivative of `exponent`: the drift under the tilt s."""
        jumps = tilted_mean(self.claims, s) * math.exp(log_mgf(self.claims, s)) if self.claims else 0.0
        return self.slope + self.volatility**2 * s + self.rate * jumps

    def climb_time(self, height: float) -> float:
        """About how long the drift or the fluctuations take to rise so far; inf if the drift is negative."""
        speed = max(self.drift, self.variance / height) if self.drift >= 0 else 0.0
        return height / speed if speed else math.inf

    def exit_time(self, s: float, width: float) -> float:
        """A time by which, under the tilt s, the process has all but surely left an interval."""
        spread = self.volatility**2 + (self.rate * self.claims.scale**2 if self.claims else 0.0)
        speed = abs(self.speed(s))
        if not spread:
            return 4 * width / speed
        wait = 1 / max(self.rate, abs(self.slope) / width) if self.claims else 0.0
        return 32 * (width / max(speed if speed < math.inf else 0, spread / width) + wait)

    def limit(self, duration: Law) -> float:
        """The rate of decay of P(S passes x within the duration); 0 if that is slower than exponential."""
        end, most = abscissa(self.claims) if self.claims else math.inf, abscissa(duration)
        if not self.claims and not self.volatility:
            return most / self.slope if self.slope > 0 else math.inf
        if end == 0 or (most == 0 and self.drift >= 0):
            return 0.0
        if most == math.inf:
            return end
        start = 1 / self.claims.scale if self.claims else 1 / (self.volatility * math.sqrt(duration.scale))
        return increasing_root(lambda s: (self.exponent(s) - most) / s, start, end) or end

    def big_jump(self, duration: Law, x: Floats) -> Floats:
        """The integral from x to infinity of P(S passes y within the duration), to first order.

        Only laws that are not known to be light take part: one large claim, or one long duration.
        """
        total = np.zeros_like(x)
        if self.claims and not is_light(self.claims):
            total += self.rate * duration.mean * self.claims.integrated_tail(x)
        if not is_light(duration) and self.drift > 0:
            total += self.drift * duration.integrated_tail(np.minimum(x / self.drift, 1e308))
        elif not is_light(duration) and self.drift == 0 and 0 < self.variance < math.inf:
            sigma = math.sqrt(self.variance)
            total += sigma * (_regular_wander if duration.tail.index else _wander)(duration, x / sigma)
        return total

    def check_long_duration(self, duration: Law, name: str) -> None:
        """Refuse a heavy duration for which the fluctuations of S, of order sqrt(t), change the tail."""
        if duration.tail.kind != "subexponential" or not (self.claims or self.volatility):
            return
        if self.drift == 0 and not self.claims:
            return
        near, far = duration.isf(np.array([1e-200, 1e-280]))
        if self.drift == 0 or math.log(280 / 200) >= 0.499 * math.log(far / near):
            wanted = "regularly varying" if self.drift == 0 else "heavier than exp(-sqrt(t))"
            raise ValueError(
                f"the asymptote is not known here: the tail of {name} must be {wanted}, or else the "
                "fluctuations within a long period change it; use ruin_probability or simulate"
            )


def normal_moment(index: float) -> float:
    """E |N|**(2 index) for a standard normal N."""
    return float(2**index * special.gamma(index + 0.5) / math.sqrt(math.pi))


def _regular_wander(duration: Law, x: Floats) -> Floats:
    """E |N|**(2 index) times the integral of P(D > u**2) from x on (Palmowski and Zwart, section 3.3)."""
    assert duration.tail.index is not None
    unit, x = math.sqrt(duration.scale), np.minimum(x, 1e130)
    panels = unit * 1.5 ** np.arange(-12, math.log(1 + x.max(initial=0) / unit, 1.5) + 100)
    edges = np.union1d(np.concatenate([panels, np.sqrt(duration.breaks[0][:1000])]), x)
    nodes, weights = gauss(12)
    parts = duration.sf((edges[:-1, None] + np.diff(edges)[:, None] * nodes) ** 2) @ weights * np.diff(edges)
    return normal_moment(duration.tail.index) * np.cumsum(parts[::-1])[::-1][np.searchsorted(edges, x)]


def _wander(duration: Law, x: Floats) -> Floats:
    """E (|N| sqrt(D) - x)+, which is the integral of P(D > s**2) 2 pdf_N(x / s) over s."""
    unit, x = math.sqrt(duration.scale), np.minimum(x, 1e130)
    edges = np.append(0.0, unit * 1.12 ** np.arange(-80, math.log(1 + x.max(initial=0) / unit, 1.12) + 360))
    nodes, weights = gauss(8)
    s = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    mass = duration.sf(s**2) * np.outer(np.diff(edges), weights).ravel() * math.sqrt(2 / math.pi)
    s, mass = s[mass > 0], mass[mass > 0]
    return np.reshape([mass @ np.exp(-((level / s) ** 2) / 2) for level in x.ravel()], x.shape)
