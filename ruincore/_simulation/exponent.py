"""Exponential tilts of a process, and the rate at which each makes exp(theta * loss) grow."""

import math
from dataclasses import dataclass

import numpy as np

from .._laws import Law
from .._process import Process
from .._types import Floats
from .sampling import is_exponential, largest_tilt

_LEAST_WAIT_TRANSFORM = 1e-6  # below this, 1 - s * sf_transform has lost its digits
_LEAST_GAIN_TRANSFORM = 1e-12


@dataclass(frozen=True, eq=False)
class Tilt:
    """Claims weighted by exp(theta x), gains by exp(-theta x) and renewal waits by exp(-wait t).

    With L the claims less the gains and the noise, h(state) exp(theta L - kappa t) is a martingale.
    `claims`, `gains` and `waits` are the means of those weights, less 1, and `claims` has one for each law.
    """

    theta: float
    kappa: float
    claims: Floats
    gains: float
    h: Floats
    wait: float = 0.0
    waits: float = 0.0


def no_tilt(process: Process, states: int) -> Tilt:
    return Tilt(0.0, 0.0, np.zeros(len(process.arrivals.laws)), 0.0, np.ones(states))


def renewal_wait(process: Process) -> Law | None:
    """The law of the waits if a tilted path draws them whole, rather than phase by phase."""
    arrivals = process.arrivals
    return None if arrivals.markov and process.volatility > 0 else arrivals.wait


class Exponent:
    """The tilts of one process, by z in (0, inf), where theta = ceiling * z / (1 + z)."""

    def __init__(self, process: Process) -> None:
        self.process = process
        laws = [law for law in process.arrivals.laws if law.support[1] > 0]
        binding = min(laws, key=largest_tilt)
        self.ceiling = largest_tilt(binding)
        self.largest = 1e8 if is_exponential(binding) else 50.0

    def position(self, theta: float) -> float:
        """The z of a tilt that is well below the ceiling."""
        return min(theta / self.ceiling, 0.1)

    def at(self, z: float) -> Tilt | None:
        """The tilt at z, or None if it cannot be simulated."""
        process, theta = self.process, self.ceiling * z / (1 + z)
        if z > self.largest:
            return None
        claims = np.array([theta * law.sf_transform(theta) for law in process.arrivals.laws])
        if not np.all(claims < 1e100):
            return None
        gains = 0.0 if process.gain_law is None else -theta * process.gain_law.sf_transform(-theta)
        if 1 + gains < _LEAST_GAIN_TRANSFORM:
            gains = -1.0
        others = (process.volatility * theta) ** 2 / 2 + process.gain_rate * gains
        wait = renewal_wait(process)
        if wait is None:
            growth, h = self._perron(claims)
            return Tilt(theta, growth + others, claims, gains, h)
        s = _wait_tilt(wait, float(claims[0]))
        if s is None or (process.volatility > 0 and 2 * s >= largest_tilt(wait)):
            return None  # ruin in mid-wait is weighted by the whole wait, so this must be light-tailed
        return Tilt(theta, s + others, claims, gains, np.ones(1), s, -s * wait.sf_transform(-s))

    def root(self, discount: float) -> float | None:
        """A z just below that where kappa - theta * premium equals the discount, or the last z there is."""
        low, high, found = -36.0, math.log(self.largest), None
        while high - low > 1e-5:
            middle = (low + high) / 2
            tilt = self.at(math.exp(middle))
            if tilt is not None and tilt.kappa - tilt.theta * self.process.premium <= discount:
                low, found = middle, math.exp(middle)
            else:
                high = middle
        return found

    def _perron(self, claims: Floats) -> tuple[float, Floats]:
        arrivals = self.process.arrivals
        matrix = arrivals.generator + arrivals.D1 * claims[arrivals.law_index]
        if len(matrix) == 1:
            return float(matrix[0, 0]), np.ones(1)
        values, vectors = np.linalg.eig(matrix)
        k = np.argmax(values.real)
        h = np.abs(vectors[:, k])
        return float(values[k].real), np.maximum(h / h.max(), 1e-100)


def _wait_tilt(wait: Law, claims: float) -> float | None:
    """The s with E exp(-s W) (1 + claims) = 1, by Newton's method on a convex function, from below."""
    if 1 / (1 + claims) < _LEAST_WAIT_TRANSFORM:
        return None
    goal = math.log1p(claims)
    s = goal / wait.mean
    for _ in range(60):
        integral = wait.sf_transform(-s)
        slope = (integral - s * wait.sf_transform(-s, 1)) / (1 - s * integral)
        if not slope > 0 or s * wait.mean > 1e12:
            return None
        step = (goal + math.log1p(-s * integral)) / slope
        if abs(step) <= 1e-8 * s:
            return s + step
        s += step
    return None
