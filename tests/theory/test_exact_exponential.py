"""Cai's closed forms for exponential claims, and Segerdahl's."""

import mpmath as mp
import numpy as np
import pytest
from exact_oracles import cai_probability, cai_transform, segerdahl
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc
from ruincore import penalties


def book(rate=1, mean=2, premium=2.4, **terms):
    return rc.CramerLundberg(rate, stats.expon(scale=mean), premium=premium, **terms)


def assert_within_error(result, expected, rtol=2e-9):
    assert result.method == "exact"
    assert np.all(np.abs(result.value - expected) <= result.error + 1e-300)
    assert np.all(result.error <= rtol * np.abs(expected) + 1e-300)


@pytest.mark.parametrize(
    ("rate", "mean", "premium", "interest", "levels"),
    [
        (1, 2, 2.4, 0.1, [-23, -10, 0, 10, 100, 7000]),
        (100, 1, 120, 0.05, [-600, -400, -200, 0, 50]),
        (1, 1, 1.5, 2.5, [-0.599, -0.3, 0, 5]),
        (1, 1, 1.5, 1024, [-0.001, 0, 5]),
        (10000, 1, 10050, 0.04, [-3000, -1000, 0, 500]),
        (10000, 1, 10300, 0.04, [-8000, -1000]),
    ],
)
def test_example_5_1(rate, mean, premium, interest, levels):
    found = book(rate, mean, premium, debit_interest=interest).ruin_probability(levels, method="exact")
    assert_within_error(found, cai_probability(rate, mean, premium, interest, levels))


def test_example_5_2():
    model, u = book(debit_interest=0.1), [-23, -10, 0, 10]
    psi = cai_probability(1, 2, 2.4, 0.1, u)
    assert_within_error(
        model.gerber_shiu(u, penalties.deficit_at_most(25.5), method="exact"), psi * -np.expm1(-0.75)
    )
    assert_within_error(model.gerber_shiu(u, penalties.deficit_moment(1), method="exact"), psi * 26)
    assert_within_error(model.gerber_shiu(u, penalties.deficit_exceeds(3), method="exact"), psi)
    root = float(mp.sqrt(2) * mp.exp(12) * mp.gammainc(1.5, 12))
    assert_within_error(model.gerber_shiu(u, penalties.deficit_moment(0.5), method="exact"), psi * root)


@pytest.mark.parametrize(
    ("rate", "premium", "interest", "discount"),
    [(1, 2.4, 0.1, 0.03), (1, 1.5, 0.125, 5), (40, 90, 0.125, 1e-9)],
)
def test_example_5_3_with_a_mean_other_than_one(rate, premium, interest, discount):
    u = np.array([-0.95, -0.4, -0.01, 0, 0.4]) * premium / interest
    found = book(rate, 2, premium, debit_interest=interest).gerber_shiu(u, discount=discount, method="exact")
    assert_within_error(found, cai_transform(rate, 2, premium, interest, discount, u))


def test_example_5_3_with_b_zero():
    u = [-2.3, -1, 0, 4]
    found = book(0.75, debit_interest=1).gerber_shiu(u, discount=0.25, method="exact")
    assert_within_error(found, cai_transform(0.75, 2, 2.4, 1, 0.25, u))


@pytest.mark.parametrize("method", ["lattice", "picard"])
def test_the_general_solvers_meet_example_5_3(method):
    u = [-23, -10, 0, 10]
    found = book(debit_interest=0.1).gerber_shiu(u, discount=0.03, method=method)
    assert_allclose(found, cai_transform(1, 2, 2.4, 0.1, 0.03, u), rtol=1e-8)


def test_the_limit_at_the_ruin_level():
    """(2.8) and (5.23)."""
    found = book(debit_interest=0.1).gerber_shiu(-24 + 1e-12, discount=0.5, method="exact")
    assert found.value == pytest.approx(1 / 1.5, rel=1e-10)


@pytest.mark.parametrize("interest", [0.04, 0.001])
def test_a_large_discounted_book_does_not_overflow(interest):
    model, u = book(10000, 1, 10020, debit_interest=interest), np.array([-80, -30, 0, 30]) / interest
    expected = model.gerber_shiu(u, discount=0.03, method="lattice")
    assert_allclose(model.gerber_shiu(u, discount=0.03, method="exact"), expected, rtol=1e-8)


@pytest.mark.parametrize(("rate", "premium"), [(1, 1.1), (1, 0.2), (5000, 5010), (0.001, 1)])
def test_segerdahl(rate, premium):
    u = [0, 10, 50, 600]
    found = book(rate, 1, premium, credit_interest=0.05).ruin_probability(u, method="exact")
    assert_within_error(found, segerdahl(rate, 1, premium, 0.05, u))


@pytest.mark.parametrize(("debit", "credit"), [(0.25, 0.03), (0.05, 0.5)])
def test_both_interests_with_a_discount(debit, credit):
    model, u = book(debit_interest=debit, credit_interest=credit), [-9, -1, 0, 3, 80]
    expected = model.gerber_shiu(u, discount=0.1, method="lattice")
    assert_allclose(model.gerber_shiu(u, discount=0.1, method="exact"), expected, rtol=1e-8)


def test_theorem_5_1_against_its_printed_form():
    """w = exp(x / 8), for which A, g and the inner integral of (5.7) are elementary or incomplete gamma."""
    with mp.workdps(20):
        lam, mu, c, delta = mp.mpf(1), mp.mpf(2), mp.mpf(2.5), mp.mpf(0.25)
        low, k = -c / delta, mp.mpf(1) / 8

        def A(x):
            return mp.exp(k * x - (x - low) / mu)

        def density(x):
            return mp.exp(-x / mu) * (delta * x + c) ** (lam / delta - 1)

        def inner(x):
            power, start = lam / delta, (x - low) * k
            antiderivative = [-(z ** (1 - power)) * mp.expint(power, -z) for z in (start, -low * k)]
            scale = -lam * k * mp.exp(low / mu + k * low) * delta**-power * k ** (power - 1)
            return scale * mp.re(antiderivative[0] - antiderivative[1])

        def P(u):
            return mp.quad(density, [u, 0], method="gauss-legendre")

        def Q(u):
            return mp.quad(lambda x: density(x) * inner(x), [u, 0], method="gauss-legendre", maxdegree=5)

        beta1, beta2 = (
            mu * (1 - mp.exp(low / mu)),
            mu * (c ** (lam / delta) / lam - P(low) * mp.exp(low / mu)),
        )
        by_parts = mp.quad(
            lambda x: mu * (mp.exp(x / mu) - mp.exp(low / mu)) * density(x) * inner(x),
            [low, 0], method="gauss-legendre", maxdegree=5,
        )  # fmt: skip
        beta3, end = by_parts - A(0) / (1 / mu - k), Q(low) + A(low)
        divisor = lam * beta2 + (c - lam * beta1) * P(low)
        C1 = (-lam * beta3 * P(low) + lam * beta2 * end) / divisor
        C2 = (-lam * beta3 - (c - lam * beta1) * end) / divisor
        expected = [float(C1 - C2 * P(u) - Q(u)) for u in (-8, -3, 0)]
    model = book(1, 2, 2.5, debit_interest=0.25)
    assert_allclose(
        model.gerber_shiu([-8, -3, 0], lambda x, y: np.exp(x / 8), method="exact"), expected, rtol=1e-9
    )


@pytest.mark.parametrize(
    ("model", "penalty", "discount", "levels"),
    [
        (book(debit_interest=0.1), penalties.surplus_at_most(-15), 0, [-23, -15.1, -3, 9, 3000]),
        (book(debit_interest=3), lambda x, y: (2 + np.tanh(x)) / (1 + y), 0.2, [-0.799, -0.3, 0, 40]),
        (book(credit_interest=0.1), penalties.claim_at_most(5), 0.05, [0, 4, 60]),
        (book(), lambda x, y: x * y * (x < 20), 0, [0, 1, 5000]),
        (book(10000, 1, 10050, debit_interest=0.04), penalties.claim_at_most(3), 0, [-251249, -3000, 0, 500]),
    ],
)
def test_theorem_5_1_with_any_penalty(model, penalty, discount, levels):
    expected = model.gerber_shiu(levels, penalty, discount, method="lattice")
    found = model.gerber_shiu(levels, penalty, discount, method="exact")
    assert found.method == "exact"
    assert np.all(np.abs(found.value - expected.value) <= found.error + 5 * expected.error)
