"""Paths of the Ornstein-Uhlenbeck model, one claim at a step, with no grid in time.

Given that no claim has come, R stays Gaussian. With the intensity g (R**2 + k), gamma = sqrt(eta**2 + 2 g)
and R(0) = r, and with C = cosh(gamma t) + eta / gamma sinh(gamma t) and v = sinh(gamma t) / (gamma C):

    P(no claim by t) = exp(-g k t) exp(-g r**2 v) exp(eta t / 2) / sqrt(C),

and R(t) then has the mean r / C and the variance v. A claim at t weights that law by R(t)**2 + k.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._simulation.sampling import tilted
from .._types import Floats, Integers
from .paths import POSITION, RECORD, TIME, WEIGHT, Thinning, Walk

if TYPE_CHECKING:
    from .diffusion import Diffusion

_R = 4


class DiffusionWalk(Walk):
    def __init__(self, model: "Diffusion", tilt: float, thinning: Thinning | None) -> None:
        self.tilt, self.thinning, self._model = tilt, thinning, model
        xi, self._eta, growth = model.twist(tilt)
        self._growth = 0.0 if tilt == model.root else growth
        self._gain, self._sizes = 1 + xi, tilted(model.claims, tilt)
        self._gamma = math.sqrt(self._eta**2 + 2 * self._gain)
        self._gap = 2 * self._gain / (self._gamma + self._eta)  # gamma - eta
        if self._growth < 0:
            self.reserve = 1.0

    def start(self, rng: np.random.Generator, size: int) -> Floats:
        return np.zeros((5, size))

    def step(self, state: Floats, rng: np.random.Generator, levels: Floats, horizon: float) -> Floats:
        wait = self._wait(state[_R], rng)
        state[_R] = self._at_claim(state[_R], wait, rng)
        state[POSITION] -= self._model.premium * wait
        state[TIME] += wait
        state[WEIGHT] += self._growth * wait
        extra = -(self._model.reversion - self._eta) / 2 * state[_R] ** 2 - math.log(self._gain)
        scores = self.scores(state, levels, self._chance, np.where(state[TIME] < horizon, extra, -np.inf))
        state[POSITION] += self._sizes.sample(rng, len(wait))
        state[RECORD] = np.maximum(state[RECORD], state[POSITION])
        return scores

    def _chance(self, gaps: Floats, paths: Integers) -> Floats:
        return self._model.claims.sf(gaps)

    def _wait(self, r: Floats, rng: np.random.Generator) -> Floats:
        """The least of three times, one for each factor of the chance of no claim."""
        first, second, third = rng.exponential(size=(3, len(r)))
        gamma, share = self._gamma, self._gap / (2 * self._gamma)
        tanh = gamma * second / (self._gain * r**2 - self._eta * second)
        others = np.where((tanh >= 0) & (tanh < 1), np.arctanh(tanh) / gamma, np.inf)
        others = np.fmin(others, first / (self._gain * self._model.base_rate))
        wait = np.sqrt(2 * third / self._gain + (2 * third / self._gap) ** 2)
        for _ in range(60):  # Newton's method, on a convex function
            fade = np.expm1(-2 * gamma * wait)
            excess = self._gap * wait + np.log1p(share * fade) - 2 * third
            change = excess / (self._gap * (share - 1) * fade / (1 + share * fade))
            wait = wait - change
            if not (np.abs(change) > 1e-6 * wait + 1e-10 / gamma).any():
                break
        return np.asarray(np.fmin(wait, others))

    def _at_claim(self, r: Floats, wait: Floats, rng: np.random.Generator) -> Floats:
        """R at the claim, by rejection: (m + s z)**2 + k is at most 2 m**2 + k + 2 s**2 z**2."""
        fade = np.expm1(-2 * self._gamma * wait)
        scaled = 1 + self._gap / (2 * self._gamma) * fade  # C exp(-gamma t)
        mean, variance = r * np.exp(-self._gamma * wait) / scaled, -fade / (2 * self._gamma * scaled)
        result, waiting = np.empty_like(r), np.arange(len(r))
        while waiting.size:
            m, v, size = mean[waiting], variance[waiting], len(waiting)
            flat, z = 2 * m**2 + self._model.base_rate, rng.standard_normal(size)
            maxwell = np.copysign(np.sqrt(z**2 + 2 * rng.exponential(size=size)), z)
            z = np.where(rng.random(size) * (flat + 2 * v) < flat, z, maxwell)
            result[waiting] = trial = m + np.sqrt(v) * z
            waiting = waiting[rng.random(size) * (flat + 2 * v * z**2) > trial**2 + self._model.base_rate]
        return result
