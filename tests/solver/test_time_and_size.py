"""Moments of the ruin time, and the laws of the deficit and of the surplus before ruin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc

U = np.array([0, 3, 50.0])


def test_moments_for_exponential_claims():
    """Lin and Willmot (2000): the conditional mean and variance, here with unit mean claims."""
    rate, theta = 3, 0.25
    model = rc.CramerLundberg(rate, stats.expon(), loading=theta)
    mean = (1 + theta + U) / (rate * theta * (1 + theta))
    variance = (2 + theta + 2 * U) / (rate**2 * theta**3)
    assert_allclose(model.ruin_time_moment(U, given_ruin=True).value, mean, rtol=1e-8)
    assert_allclose(model.ruin_time_moment(U, 2, given_ruin=True).value, variance + mean**2, rtol=1e-8)


@pytest.mark.parametrize("premium", [0.1, 0.8, 0.88, 0.94, 0.99])
def test_mean_time_without_net_profit_follows_from_walds_identity(premium):
    model = rc.CramerLundberg(1, stats.expon(), premium=premium)
    assert_allclose(model.ruin_time_moment([-1, *U]).value, [0, *((U + 1) / (1 - premium))], rtol=1e-8)


def test_mean_time_from_zero_with_a_heavy_tail():
    """E[T; ruin] from 0 is rate E X^2 / (2 premium drift)."""
    model = rc.CramerLundberg(1, stats.lomax(3), premium=0.75)
    assert model.ruin_time_moment(0).value == pytest.approx(1 / (2 * 0.75 * 0.25), rel=1e-8)
    with pytest.raises(ValueError, match="infinite"):
        model.ruin_time_moment(0, 2)


def test_mean_time_is_the_slope_of_the_transform():
    model = rc.MarkovModulated(
        [[-1, 1], [2, -2]], [1, 3], stats.gamma(2.5), loading=0.4, debit_interest=0.2, volatility=1
    )
    step = 2e-5
    f = [model.gerber_shiu([-20, 5], discount=k * step, rtol=1e-10).value for k in range(3)]
    assert_allclose(
        model.ruin_time_moment([-20, 5]).value, (3 * f[0] - 4 * f[1] + f[2]) / (2 * step), rtol=1e-5
    )


def test_deficit_at_absolute_ruin_is_a_shifted_exponential():
    """Cai (2007), Example 5.2."""
    model = rc.CramerLundberg(1, stats.expon(scale=2), premium=2.4, debit_interest=0.1)
    y = np.linspace(20, 40, 41)
    result = model.deficit_distribution(np.array([-10, 0, 7])[:, None], y, given_ruin=True)
    assert_allclose(result.value, np.tile(stats.expon(24, 2).cdf(y), (3, 1)), rtol=1e-8, atol=1e-14)
    assert result.threshold.shape == (3, 41)


@pytest.mark.parametrize("name", ["deficit_distribution", "surplus_distribution"])
def test_from_zero_both_have_the_integrated_tail(name):
    model, points = rc.CramerLundberg(1, stats.lomax(3), premium=1), np.array([-1, 0, 0.1, 1, 7, 300])
    expected = (1 - (1 + np.maximum(points, 0)) ** -2.0) / 2
    assert_allclose(getattr(model, name)(0, points).value, expected, rtol=1e-8)
    assert_allclose(getattr(model, name)(-2, [-3, 3]).value, [0, 1])


@pytest.mark.parametrize("debit", [0, 0.1])
def test_no_deficit_is_negative_even_at_ruin_by_oscillation(debit):
    model = rc.CramerLundberg(1, stats.expon(), loading=0.2, volatility=1, debit_interest=debit)
    found = model.deficit_distribution(1, [-1, 0]).value
    assert_allclose(found, [0, 0 if debit else model.ruin_probability(1).by_oscillation], rtol=1e-8)
