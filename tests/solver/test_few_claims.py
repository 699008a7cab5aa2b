"""Short horizons, over which the kinks of a claim law show as kinks in time."""

from functools import cache
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc


def capped(claims, retention, rate=1, **terms):
    gross = rc.CramerLundberg(rate, claims, loading=0.2, **terms)
    return gross.reinsure(rc.ExcessOfLoss(retention), loading=0.3)


def uniform_claims(u, time, counts):
    """Seal's formula for claims uniform on [0, 1], rate 1 and premium 1, from the Irwin-Hall laws."""

    @cache
    def total(x, t, times):
        """The density of the total at time t, integrated so many times."""
        return mp.fsum(
            (-1) ** k
            * mp.binomial(n, k)
            * (x - k) ** (n + times - 1)
            * mp.rgamma(n + times)
            * t**n
            / mp.fac(n)
            for n in range(counts)
            for k in range(min(n, int(x)) + 1)
        ) * mp.exp(-t)

    def crossing(t):
        return total(u + t, t, 0) * total(time - t, time - t, 2) / (time - t)

    with mp.workdps(60):
        u, time = mp.mpf(u), mp.mpf(time)
        cuts = {k - u for k in range(counts)} | {time - k for k in range(counts)} | {0}
        nodes, weights = np.polynomial.legendre.leggauss(16)
        crossings = mp.fsum(
            (b - a) / 2 * weight * crossing(a + (b - a) * (1 + node) / 2)
            for a, b in pairwise(sorted(cut for cut in cuts if 0 <= cut <= time))
            for node, weight in zip(nodes, weights, strict=True)
        )
        return float(1 - total(u + time, time, 1) + crossings)


@pytest.mark.parametrize(("u", "time", "counts"), [(0, 1, 20), (0.5, 1.5, 22), (9.25, 0.75, 38)])
def test_uniform_claims_on_a_kink_and_deep_in_the_tail(u, time, counts):
    result = rc.CramerLundberg(1, stats.uniform(), premium=1).ruin_probability(u, time, rtol=1e-9)
    assert abs(result.value - uniform_claims(u, time, counts)) <= result.error


@pytest.mark.parametrize(
    "model",
    [
        capped(stats.expon(), 1.5),
        capped(stats.gamma(0.6), 2),
        capped(rc.Mixture([rc.Empirical([0]), stats.lomax(2.5)], [0.3, 0.7]), 3),
        rc.CramerLundberg(1, stats.pareto(1.5), premium=1),
    ],
)
def test_seal_agrees_with_the_fourier_series(model, request):
    levels, times = np.array([[0.3], [4], [25]]), [3.0, 4.0]
    seal = model.ruin_probability(levels, times)
    request.getfixturevalue("mesh_only")
    series = model.ruin_probability(levels, times, rtol=1e-4)
    assert np.all(abs(seal.value - series.value) <= seal.error + series.error)


def test_a_curve_across_the_kinks_and_past_underflow():
    model = capped(stats.expon(), 1.5)
    on_kinks = 1.5 * np.arange(1, 5) - model.premium
    curve = model.ruin_probability(np.sort(np.r_[np.linspace(0, 10, 200), on_kinks, 1e4]), 1)
    assert np.all(np.diff(curve.value) < 0)
    assert curve.value[-1] == 0


def test_early_and_late_times_in_one_table():
    model, times = capped(stats.expon(), 2), [0.5, 2, 40, 300]
    table = model.ruin_probability([[0], [5]], times)
    alone = [model.ruin_probability([0, 5], time).value for time in times]
    assert_allclose(table.value, np.transpose(alone), rtol=2e-6)


def test_capital_for_one_year_net_of_excess_of_loss():
    model = capped(stats.expon(), 1.5)
    assert_allclose(model.ruin_probability(model.required_capital(0.005, 1), 1).value, 0.005, rtol=2e-6)


def test_the_mesh_follows_a_kink_along_its_way():
    """Interest this weak changes nothing, but it sends the problem to the Fourier series."""
    plain = rc.CramerLundberg(1, stats.uniform(0, 2), loading=0.2)
    levels = np.linspace(0, 10, 41)
    series = plain.replace(credit_interest=1e-12).ruin_probability(levels, 1)
    assert_allclose(series.value, plain.ruin_probability(levels, 1).value, rtol=1e-6)
