"""The atoms of a lattice law with an exponential tail, past those whose masses can be listed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._types import Floats
from . import integrals
from .base import Tail

_SUMMED = 20_000  # the atoms that are added one by one; the rest vary slowly enough to be integrated


class Continuation(NamedTuple):
    """Atoms `step` apart after `end`, with masses (x / end)**power exp(series(end / x) - rate x)."""

    end: float
    step: float
    rate: float
    power: float
    series: Floats

    def sf_transform(self, s: float, order: int) -> float:
        """Their share of the integral of x**order exp(s x) sf(x), for s below the rate and near it."""

        def logarithm(x: Floats) -> Floats:
            """Of the mass at x, times the integral of t**order exp(s t) up to x."""
            by_parts = sum(math.perm(order, k) / (-s * x) ** k for k in range(order + 1))
            mass = polynomial.polyval(self.end / x, self.series) + self.power * np.log(x / self.end)
            return np.asarray(mass - (self.rate - s) * x + np.log(x**order * by_parts / s))

        x = self.end + self.step * np.arange(1, _SUMMED + 2)
        terms = np.exp(logarithm(x))
        rest = integrals.out_from(logarithm, float(x[-1]) - self.step / 2, self.rate - s, 0) / self.step
        return float(terms[:-1].sum() + (terms[-1] - terms[-2]) / 24) + rest  # Euler and Maclaurin


def continuation(values: Floats, masses: Floats, tail: Tail) -> Continuation | None:
    """How the atoms go on, if they end by underflow and the last of them follow the tail's formula."""
    if tail.rate is None or masses[-1] > 1e-250:
        return None
    end, power = float(values[-1]), tail.power or 0.0
    first = int(np.searchsorted(values, end / 4))
    x, steps = values[first:], np.diff(values[first:])
    if len(x) < 12 or np.ptp(steps) > 1e-6 * steps[0]:
        return None
    stride = max(len(x) // 200, 1)
    x, logs = x[::stride], np.log(masses[first::stride])
    rest = logs + tail.rate * x - power * np.log(x / end)
    series = np.asarray(polynomial.polyfit(end / x, rest, 5), dtype=np.float64)
    if np.abs(polynomial.polyval(end / x, series) - rest).max() > 1e-9:
        return None
    return Continuation(end, float(steps.mean()), tail.rate, power, series)
