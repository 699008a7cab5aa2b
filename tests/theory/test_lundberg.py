"""The adjustment coefficient and Lundberg's bound."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc

D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]


def root(equation, guess):
    with mp.workdps(40):
        return float(mp.findroot(equation, (guess * 0.9999999, guess), solver="secant"))


@pytest.mark.parametrize("loading", [1e-6, 0.2, 1e4])
@pytest.mark.parametrize("mean", [1e-9, 1, 1e9])
def test_exponential_claims(loading, mean):
    found = rc.CramerLundberg(3, stats.expon(scale=mean), loading=loading).adjustment_coefficient()
    assert found == pytest.approx(loading / (1 + loading) / mean, rel=1e-9, abs=0)


def test_gamma_claims():
    found = rc.CramerLundberg(1, stats.gamma(2.5), loading=0.2).adjustment_coefficient()
    assert found == pytest.approx(root(lambda r: (1 - r) ** -2.5 - 1 - 3 * r, 0.1), rel=1e-12)


def test_markov_arrivals_with_volatility_and_gains():
    def determinant(r):
        income = r * r / 8 - 1.75 * r + 0.5 * (mp.exp(-r) - 1)
        return mp.det(mp.matrix(D0) + mp.matrix(D1) * mp.expm1(2 * r) / (2 * r) + income * mp.eye(2))

    gains = rc.Gains(0.5, rc.Empirical([1]))
    model = rc.MarkovArrival(D0, D1, stats.uniform(0, 2), premium=1.75, volatility=0.5, gains=gains)
    assert model.adjustment_coefficient() == pytest.approx(root(determinant, 0.6), rel=1e-12)


@pytest.mark.parametrize(
    ("wait", "transform", "premium"),
    [
        (stats.gamma(2, scale=0.5), lambda s: (1 + s / 2) ** -2, 1.2),
        (stats.gamma(0.3), lambda s: (1 + s) ** -0.3, 5),
        (rc.Empirical([1]), lambda s: mp.exp(-s), 1.5),
        (rc.Empirical([1]), lambda s: mp.exp(-s), 6),
        (stats.uniform(1, 1), lambda s: (mp.exp(-s) - mp.exp(-2 * s)) / s, 4),
        (stats.lomax(2), lambda s: 2 * mp.exp(s) * mp.expint(3, s), 2),
    ],
)
def test_any_waiting_law(wait, transform, premium):
    found = rc.SparreAndersen(wait, stats.gamma(20, scale=0.05), premium=premium).adjustment_coefficient()
    with mp.workdps(40):
        below, above = (
            (1 - r / 20) ** -20 * transform(premium * r)
            for r in (mp.mpf(found) * (1 + e) for e in (-1e-10, 1e-10))
        )
        assert below < 1 < above


def test_claims_that_barely_exceed_the_premium_of_a_wait():
    """E exp(R X) overflows, but the equation is exp(R / 1024) = 4 to within rounding."""
    claims = rc.Empirical([0.5, 1 + 1 / 1024], weights=[0.75, 0.25])
    found = rc.SparreAndersen(rc.Empirical([1]), claims, premium=1).adjustment_coefficient()
    assert found == pytest.approx(1024 * np.log(4), rel=1e-11)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (rc.CramerLundberg(1, stats.lognorm(1), loading=0.2), "heavy"),
        (rc.CramerLundberg(1, stats.weibull_min(0.9), loading=0.2), "heavy"),
        (rc.MarkovModulated([[-1, 1], [1, -1]], [1, 1], [stats.expon(), stats.lomax(9)], loading=1), "heavy"),
        (rc.CramerLundberg(1, stats.expon(), premium=1), "net profit"),
        (rc.CramerLundberg(1, stats.invgauss(1), loading=10), "before the Lundberg equation has a root"),
        (rc.SparreAndersen(stats.uniform(1, 1), stats.uniform(0, 1), premium=1), "impossible"),
        (rc.SparreAndersen(rc.Empirical([1]), stats.gamma(500), loading=2), "overflows"),
    ],
)
def test_refusals_name_the_cause(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.adjustment_coefficient()
    with pytest.raises(ValueError, match=cause):
        model.lundberg_bound(1)


def test_an_unknown_tail_is_refused():
    class Bare:
        def sf(self, x):
            return np.exp(-np.maximum(x, 0))

    model = rc.CramerLundberg(1, Bare(), premium=2)
    with pytest.raises(ValueError, match="unknown"):
        model.adjustment_coefficient()
    with pytest.raises(ValueError, match="unknown"):
        model.asymptotic(10)


@pytest.mark.parametrize("wait", [stats.expon(), stats.gamma(3), stats.lognorm(1)])
def test_the_bound_has_constant_one_for_renewal_arrivals(wait):
    model, u = rc.SparreAndersen(wait, stats.gamma(2.5), loading=0.3), np.array([[0, 4], [50, np.inf]])
    assert_allclose(model.lundberg_bound(u), np.exp(-model.adjustment_coefficient() * u), rtol=1e-13)
    assert model.lundberg_bound(-1) == 1


@pytest.mark.parametrize("initial", [0, 1])
@pytest.mark.parametrize("volatility", [0, 2])
def test_the_bound_holds_for_markov_arrivals(initial, volatility):
    claims = [rc.Empirical([1]), stats.gamma(4, scale=0.1)]
    model = rc.MarkovModulated(
        [[-0.1, 0.1], [0.02, -0.02]], [5, 0.5], claims, loading=0.4, volatility=volatility, initial=initial
    )
    u = np.array([0.01, 1, 30, 400])
    ratio = model.ruin_probability(u, rtol=1e-5).value / model.lundberg_bound(u)
    assert np.all((ratio > 0.1) & (ratio <= 1))


@pytest.mark.parametrize(("phases", "premium", "guess"), [(50, 3, 24.637567), (50, 30, 107.156088)])
def test_long_erlang_waits(phases, premium, guess):
    """The entries of the Perron vector span the 20 to 90 decades of E exp(R X)."""
    R = root(lambda r: mp.log(mp.expm1(2 * r) / (2 * r)) - phases * mp.log1p(premium * r / phases), guess)
    claims, ends = stats.uniform(0, 2), phases * np.eye(phases, k=1 - phases)
    moves = phases * (np.eye(phases, k=1) - np.eye(phases))
    for model in (
        rc.SparreAndersen(stats.gamma(phases, scale=1 / phases), claims, premium=premium),
        rc.MarkovArrival(moves, ends, claims, premium=premium, initial=0),
    ):
        assert model.adjustment_coefficient() == pytest.approx(R, rel=1e-11)
        assert model.lundberg_bound(1) == pytest.approx(np.exp(-R), rel=1e-9, abs=0)


@pytest.mark.parametrize(("shape", "start"), [(1e7 + 0.5, 0), (2.5, 1 - 1e-6), (0.3, 0.8)])
def test_waits_that_are_nearly_constant(shape, start):
    scale = (1 - start) / shape
    model = rc.SparreAndersen(stats.gamma(shape, start, scale), stats.gamma(20, scale=0.05), premium=2)
    found = model.adjustment_coefficient()
    R = root(lambda r: 20 * mp.log1p(-r / 20) + 2 * r * start + shape * mp.log1p(2 * r * scale), found)
    assert found == pytest.approx(R, rel=1e-11)


@pytest.mark.parametrize(
    "model",
    [
        rc.SparreAndersen(rc.Empirical([1]), stats.poisson(1), premium=30),
        rc.SparreAndersen(stats.gamma(500.5, scale=1 / 500.5), rc.Empirical([1]), premium=3),
    ],
)
def test_a_root_that_underflow_would_move_is_refused(model):
    with pytest.raises(ValueError, match="out of reach"):
        model.adjustment_coefficient()


def test_geometric_claims_with_a_root_near_the_pole():
    root = rc.CramerLundberg(1, stats.geom(0.4), loading=100).adjustment_coefficient()
    assert 0.4 / (np.exp(-root) - 0.6) - 1 == pytest.approx(101 * 2.5 * root, rel=1e-10)
