"""Ruin within a fixed or a random time."""

from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc

MODEL = rc.CramerLundberg(1, stats.expon(), premium=1.1)
PARETO = rc.CramerLundberg(1, stats.lomax(2.5), premium=0.8, credit_interest=0.05)


def exponential_claims(u, time, rate, premium, digits=60):
    """The closed-form transform for unit exponential claims, inverted in high precision."""

    def transform(s):
        root = mp.sqrt(s + (mp.sqrt(rate) - mp.sqrt(premium)) ** 2) * mp.sqrt(
            s + (mp.sqrt(rate) + mp.sqrt(premium)) ** 2
        )
        decay = (premium - rate - s + root) / (2 * premium)
        return (1 - decay) * mp.exp(-decay * u) / s

    with mp.workdps(digits):
        return float(mp.invertlaplace(transform, time, method="talbot", degree=2 * digits))


@pytest.mark.parametrize(
    ("rate", "premium", "time", "levels"),
    [
        (1, 1.1, 1e-4, [0, 30]),
        (1, 1.1, 2, [0, 5, 60, 200]),
        (50, 45, 1, [1, 40, 150]),
        (1, 1.5, 1e4, [0, 20]),
    ],
)
def test_relative_accuracy_deep_in_the_tail(rate, premium, time, levels):
    result = rc.CramerLundberg(rate, stats.expon(), premium=premium).ruin_probability(levels, time)
    expected = [exponential_claims(u, time, rate, premium) for u in levels]
    assert np.all(abs(result.value - expected) <= result.error)


def test_table_over_surplus_and_time():
    levels, times = np.array([-1, 0, 4, 12]), np.array([0, 1, 1.5, 2, 7, np.inf])
    table = MODEL.ruin_probability(levels[:, None], times)
    expected = [[exponential_claims(u, time, 1, 1.1, 20) for time in times[1:-1]] for u in levels[1:]]
    assert_allclose(table.value[1:, 1:-1], expected, rtol=1e-6)
    assert_allclose(table.value[:, 0], [1, 0, 0, 0])
    assert_allclose(table.value[:, -1], MODEL.ruin_probability(levels).value, rtol=1e-6)
    assert table.horizon.shape == (4, 6)


def test_brownian_motion_alone():
    model, u = rc.CramerLundberg(1e-14, stats.expon(), premium=0.5, volatility=1), np.array([0.1, 2, 6])
    expected = stats.norm.cdf(-(u + 1) / 2**0.5) + np.exp(-u) * stats.norm.cdf((1 - u) / 2**0.5)
    assert_allclose(model.ruin_probability(u, 2).by_oscillation, expected, rtol=1e-6)


@pytest.mark.parametrize("horizon", [stats.gamma(2.5, scale=2), stats.uniform(1, 4), stats.gamma(3, scale=2)])
def test_random_horizon(horizon):
    """P(T <= H) is the integral of the density of T, which from 0 is a Bessel function, times P(H >= t)."""

    def integrand(t):
        root = mp.sqrt(1.1)
        return mp.besseli(1, 2 * root * t) * mp.exp(-2.1 * t) / (root * t) * horizon.sf(float(t))

    expected = float(mp.quad(integrand, [0, 1, 5, 20, 100]))
    result = MODEL.ruin_probability(0, horizon)
    assert abs(result.value - expected) <= result.error + 1e-12


def test_discrete_horizon():
    fixed = PARETO.ruin_probability([[0], [10]], [1, 3]).value
    random = PARETO.ruin_probability([0, 10], rc.Empirical([0, 1, 3], [0.2, 0.3, 0.5]))
    assert_allclose(random.value, fixed @ [0.3, 0.5], rtol=2e-6)


def test_ripples_from_claims_on_a_lattice_are_reported(request):
    """A short series looks converged here, and is wrong in the fourth digit."""
    model = rc.CramerLundberg(30, rc.Empirical([1, 2.3]), loading=0.1)
    exact = model.ruin_probability([0, 20, 60], 2)
    request.getfixturevalue("mesh_only")
    with pytest.warns(rc.AccuracyWarning):
        inverted = model.ruin_probability([0, 20, 60], 2)
    assert np.all(abs(inverted.value - exact.value) <= inverted.error)


def test_atoms_with_interest_before_the_second_claim_can_matter():
    """With claims of 2 and a surplus that stays below 2 until time t, ruin is a claim before min(t, T)."""
    model = rc.CramerLundberg(0.7, rc.Empirical([2]), premium=1, credit_interest=0.1)
    crossing = 10 * np.log(12 / 11.5)
    survives = stats.poisson(0.7 * (0.8 - crossing)).cdf(1) * np.exp(-0.7 * crossing)
    assert_allclose(
        model.ruin_probability([0.2, 1.5], 0.8).value, [-np.expm1(-0.56), 1 - survives], rtol=1e-6
    )


def test_a_horizon_whose_tail_is_lost_in_rounding():
    model, u = rc.CramerLundberg(1, stats.expon(), premium=0.5), [0, 100, 1000]
    with pytest.warns(rc.AccuracyWarning, match="was not met"):
        found = model.ruin_probability(u, SimpleNamespace(sf=lambda t: 1 - (1 - np.exp(-t / 7))))
    assert (np.abs(found.value - model.gerber_shiu(u, discount=1 / 7).value) <= found.error).all()
