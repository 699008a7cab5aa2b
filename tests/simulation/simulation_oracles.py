"""Closed forms against which the simulator is checked, and the check itself."""

import math

import numpy as np
from scipy import integrate, optimize, special, stats


def assert_agrees(estimate, truth, precision):
    """The truth is within a 99.99% interval, and the standard error within `precision` of the truth."""
    low, high = estimate.interval(0.9999)
    assert np.all((low <= truth) & (truth <= high)), f"{estimate!r} against {truth}"
    assert np.all(estimate.error + estimate.bias <= precision * np.abs(truth)), f"{estimate!r} is imprecise"


def exponential_claims(u, premium, wait_transform=lambda s: 1 / (1 + s), discount=0.0):
    """E exp(-discount T) for unit exponential claims and any renewal arrivals: (1 - R) exp(-R u)."""
    root = optimize.brentq(lambda r: wait_transform(discount + premium * r) - (1 - r), 1e-6, 1, xtol=1e-15)
    return (1 - root) * np.exp(-root * np.asarray(u))


def segerdahl(u, premium, credit):
    """Segerdahl's formula for unit rate, unit exponential claims and credit interest."""
    shape, start = 1 / credit, premium / credit
    return special.gammaincc(shape, start + np.asarray(u)) / special.gammaincc(shape + 1, start)


def one_interest(u, premium, interest):
    """Absolute ruin with equal debit and credit interest: the discounted claims are gamma distributed."""
    return special.gammaincc(1 / interest, premium / interest + np.asarray(u))


def finite_time(u, horizon, premium):
    """Unit rate and unit exponential claims, by inverting the transform in time at 30 digits."""
    import mpmath

    def transform(s):
        b = (1 + s) / premium - 1
        root = (
            -b + mpmath.sqrt(b + 2 - 2 / mpmath.sqrt(premium)) * mpmath.sqrt(b + 2 + 2 / mpmath.sqrt(premium))
        ) / 2
        return (1 - root) * mpmath.exp(-root * u) / s

    with mpmath.workdps(30):
        return float(mpmath.invertlaplace(transform, horizon, method="talbot").real)


def brownian(u, horizon, drift, volatility):
    """The chance that Brownian motion with drift falls by u within the horizon."""
    spread = volatility * np.sqrt(horizon)
    mirror = stats.norm.logcdf((drift * horizon - u) / spread) - 2 * drift * u / volatility**2
    return stats.norm.cdf(-(u + drift * horizon) / spread) + np.exp(mirror)


def diffusion(u, premium, debit, credit, volatility):
    """Ultimate ruin with no claims, from the scale function."""

    def density(x):
        return math.exp(-(2 * premium * x + (debit if x < 0 else credit) * x * x) / volatility**2)

    def above(x):
        pieces = [(x, 0), (0, np.inf)] if x < 0 else [(x, np.inf)]
        return sum(integrate.quad(density, *piece, epsabs=0)[0] for piece in pieces)

    return np.array([above(x) for x in u]) / above(-premium / debit if debit else 0)
