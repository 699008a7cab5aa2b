"""The matrix-exponential formulas."""

import numpy as np
import pytest
from exact_oracles import by_roots
from numpy.testing import assert_allclose
from scipy import special, stats

import ruincore as rc
from ruincore import penalties

D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]
COXIAN = [0.75, 0.25], [[-3.0, 1.0], [0.5, -1.5]]
GAINS = [0.25, 0.75], [[-0.5, 0], [0, -2.0]]


def assert_honest(result, expected, rtol=1e-9):
    assert result.method == "exact"
    assert np.all(np.abs(result.value - expected) <= result.error + 1e-300)
    assert np.all(result.error <= rtol * expected + 1e-300)


def section_six():
    gains = rc.Gains(0.4, rc.PhaseType.hyperexponential([0.2, 0.8], [0.4, 0.8]))
    return rc.CramerLundberg(0.6, stats.expon(scale=1 / 0.3), premium=2, volatility=2**0.5, gains=gains)


def test_two_exponentials_deep_in_the_tail():
    """Gerber's example, as in Asmussen and Albrecher: psi = (24 exp(-u) + exp(-6 u)) / 35."""
    u = np.array([0, 1, 10, 100, 500, 660.0])
    model = rc.CramerLundberg(3, rc.PhaseType.hyperexponential([0.5, 0.5], [3, 7]), premium=1)
    assert_honest(model.ruin_probability(u, method="exact"), (24 * np.exp(-u) + np.exp(-6 * u)) / 35)


def test_section_six_of_zhang_yang_and_li():
    u = np.array([0.1, 1, 5])
    slow, quick = np.exp(-0.15783 * u), np.exp(-2.51429 * u)
    found = section_six().gerber_shiu(u, discount=0.3, method="exact")
    assert_allclose(found.by_oscillation, 0.06033 * slow + 0.93967 * quick, rtol=1e-4)
    tail = section_six().gerber_shiu(u, penalties.deficit_exceeds(2), discount=0.3, method="exact")
    assert_allclose(tail.value, 0.445298 * (slow - quick) * np.exp(-0.6), rtol=1e-4)
    assert not tail.by_oscillation.any()


def test_theorem_four_of_zhang_yang_and_li():
    """The values are from Laplace inversion at 60 digits."""
    found = section_six().gerber_shiu([0.1, 1, 5, 20], discount=0.3, method="exact")
    by_claim = [0.0920216825902759, 0.3442474688458831, 0.20226313274591826, 0.018955134367405767]
    by_oscillation = [0.7901562574940025, 0.1275604257799395, 0.027406832040777245, 0.0025681121819795447]
    assert_allclose(found.by_claim, by_claim, rtol=1e-12)
    assert_allclose(found.by_oscillation, by_oscillation, rtol=1e-12)


@pytest.mark.parametrize(
    ("discount", "volatility", "gain_rate"), [(0, 0, 0), (0.25, 0, 0.5), (0, 0.75, 0.5), (0.125, 1e-9, 0)]
)
def test_markov_arrivals_by_state_and_by_cause(discount, volatility, gain_rate):
    forms = [[COXIAN, ([1], [[-0.5]])], [([1], [[-2.0]]), ([1], [[-1.25]])]]
    claims = [[rc.PhaseType(*form) for form in row] for row in forms]
    gains = rc.Gains(gain_rate, stats.expon(scale=0.25))
    model = rc.MarkovArrival(D0, D1, claims, premium=1.75, volatility=volatility, gains=gains)
    u = [1e-18, 0.3, 7, 900]
    by_claim, by_oscillation = by_roots(
        D0, D1, lambda i, j: forms[i][j], 1.75, u,
        discount=discount, volatility=volatility, gains=(gain_rate, [1], [[-4.0]]) if gain_rate else None,
    )  # fmt: skip
    found = model.gerber_shiu(u, discount=discount, method="exact")
    assert_allclose(found.by_state, by_claim + by_oscillation, rtol=1e-10)
    assert_allclose(found.by_oscillation, by_oscillation.sum(axis=2) @ model.initial, rtol=1e-10)
    assert_honest(found, (by_claim + by_oscillation).sum(axis=2) @ model.initial)


@pytest.mark.parametrize("loading", [1e-4, 0.01, 50, -0.2])
@pytest.mark.parametrize("discount", [0, 1e-12])
def test_relative_accuracy_down_to_underflow_at_any_loading(loading, discount):
    model = rc.CramerLundberg(2, rc.PhaseType(*COXIAN), loading=loading)
    u = np.array([0, 1, 30, 600]) / (model.adjustment_coefficient() if loading > 0 else 1e-9)
    expected = by_roots([[-2]], [[2]], lambda i, j: COXIAN, model.premium, u, discount=discount)[0]
    assert_honest(model.gerber_shiu(u, discount=discount, method="exact"), expected.ravel(), 1e-8)


def test_a_loading_too_small_for_double_precision_is_reported():
    model = rc.CramerLundberg(2, rc.PhaseType(*COXIAN), loading=1e-9)
    with pytest.warns(rc.AccuracyWarning):
        found = model.ruin_probability([1e11], method="exact")
    expected = by_roots([[-2]], [[2]], lambda i, j: COXIAN, model.premium, [1e11])[0]
    assert_honest(found, expected.ravel(), 1e-3)


def test_a_value_that_only_rounding_made_zero_is_reported():
    """The drift is lost beside this volatility; the truth is exp(-6). An ordinary zero stays silent."""
    model = rc.CramerLundberg(1, stats.gamma(3), loading=0.1, volatility=1e20)
    with pytest.warns(rc.AccuracyWarning):
        found = model.ruin_probability(1e41, method="exact")
    assert abs(found.value - np.exp(-6)) <= found.error
    assert model.replace(volatility=1).ruin_probability(1e41, method="exact").error == 0


def test_erlang_waits_with_a_premium_other_than_one():
    """psi = (1 - R) exp(-R u) for unit exponential claims; the values are from 60 digits."""
    model = rc.SparreAndersen(rc.PhaseType.erlang(2, rate=2), stats.expon(), premium=1.2)
    expected = np.array([0.7822293561803209, 0.08862744332230947, 2.7269377078999017e-10])
    assert_honest(model.ruin_probability([0, 10, 100], method="exact"), expected)


def test_negative_weights_in_claims_and_gains():
    """The sum of two exponentials is a combination of them, and also phase-type."""
    signed = rc.ErlangCombination([3, -2], [1, 1], [2, 3])
    chain = [1, 0], [[-2.0, 2.0], [0, -3.0]]
    model = rc.CramerLundberg(1, signed, premium=0.75, volatility=0.5, gains=rc.Gains(0.5, signed))
    u = [0.01, 1, 20, 800]
    parts = by_roots([[-1]], [[1]], lambda i, j: chain, 0.75, u, volatility=0.5, gains=(0.5, *chain))
    assert_honest(model.ruin_probability(u, method="exact"), sum(parts).ravel())


def test_repeated_roots():
    """Identical states with symmetric switching have double roots, and collapse to one state."""
    terms = {"premium": 3, "volatility": 0.3, "gains": rc.Gains(0.2, rc.PhaseType(*GAINS))}
    claims, u = rc.PhaseType.erlang(3, rate=2), [0.1, 5, 300]
    many = rc.MarkovModulated(np.ones((3, 3)) - 3 * np.eye(3), [1.5] * 3, claims, **terms)
    one = rc.CramerLundberg(1.5, claims, **terms)
    assert_allclose(
        many.ruin_probability(u, method="exact"), one.ruin_probability(u, method="exact"), rtol=1e-11
    )


@pytest.mark.parametrize("order", [0.5, 1, 2.25, 4])
def test_moments_of_the_deficit_from_zero(order):
    """From u = 0 the deficit has the density rate sf(y) / premium."""
    model = rc.CramerLundberg(1, rc.PhaseType.erlang(5, rate=2), premium=4)
    expected = special.poch(5, order + 1) / 2 ** (order + 1) / (order + 1) / 4
    assert_honest(model.gerber_shiu(0, penalties.deficit_moment(order), method="exact"), expected)


@pytest.mark.parametrize("y", [1e-12, 0.5, 200])
def test_distribution_of_the_deficit_from_zero(y):
    model = rc.CramerLundberg(1, rc.PhaseType.erlang(5, rate=2), premium=4)
    shapes = np.arange(1, 6)
    below = model.gerber_shiu(0, penalties.deficit_at_most(y), method="exact")
    above = model.gerber_shiu(0, penalties.deficit_exceeds(y), method="exact")
    assert_honest(below, special.gammainc(shapes, 2 * y).sum() / 8)
    assert_honest(above, special.gammaincc(shapes, 2 * y).sum() / 8)


@pytest.mark.parametrize(("money", "time"), [(1e9, 1e-3), (1e-30, 1e40)])
def test_units_do_not_matter(money, time):
    def probability(money, time):
        claims = rc.PhaseType(COXIAN[0], np.array(COXIAN[1]) / money)
        model = rc.CramerLundberg(1 / time, claims, loading=0.3, volatility=0.4 * money / time**0.5)
        return model.gerber_shiu(np.array([0.1, 50]) * money, discount=0.1 / time, method="exact")

    assert_allclose(probability(money, time), probability(1, 1), rtol=1e-12)


@pytest.mark.parametrize(
    ("claims", "terms", "penalty", "cause"),
    [
        (stats.lomax(3), {}, None, "not exponential, phase-type"),
        (stats.gamma(2), {"debit_interest": 0.1}, None, "with interest"),
        (stats.gamma(2), {}, penalties.surplus_at_most(1), "deficit penalties"),
        (stats.gamma(2), {"volatility": 1e-90}, None, "too small"),
    ],
)
def test_exact_says_why_it_does_not_apply(claims, terms, penalty, cause):
    with pytest.raises(ValueError, match=cause):
        rc.CramerLundberg(1, claims, loading=0.2, **terms).gerber_shiu(1, penalty, method="exact")


def test_auto_takes_the_exact_route_only_where_it_is_quicker():
    assert rc.CramerLundberg(1, stats.gamma(20), loading=0.2).ruin_probability(5).method == "exact"
    assert rc.CramerLundberg(1, stats.gamma(300), loading=0.2).ruin_probability(5).method != "exact"
