"""A survival function written as 1 - cdf: each answer is right, or owns up to what the tail has lost."""

import math
import warnings
from types import SimpleNamespace as Own

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc

LIGHT = Own(sf=lambda x: 1 - (1 - np.exp(-x)), tail=("exponential", 1))
HEAVY = Own(sf=lambda x: 1 - (1 - (1 + x) ** -3.0), tail=("regular", 3))


def book(claims, **terms):
    return rc.CramerLundberg(1, claims, loading=0.25, **terms)


def fluid(on):
    return rc.OnOffFluid(on, stats.expon(scale=2), on_rate=2, drain_rate=1)


def cox(claims):
    return rc.BjorkGrandell([0.5, 1], [0.5, 0.5], [stats.expon()] * 2, claims, premium=1)


CALLS = {
    "deficit": lambda law, u: book(law).gerber_shiu(u, rc.penalties.deficit_moment(1)),
    "own deficit": lambda law, u: book(law).gerber_shiu(u, lambda x, y: 1e9 * y),
    "surplus": lambda law, u: book(law).gerber_shiu(u, lambda x, y: x),
    "discounted": lambda law, u: book(law).gerber_shiu(u, rc.penalties.deficit_moment(2), 0.1),
    "time": lambda law, u: book(law).ruin_time_moment(u),
    "fluid": lambda law, u: fluid(law).ruin_probability(u),
    "cox": lambda law, u: cox(law).ruin_probability(u),
}


@pytest.mark.parametrize("u", [1, 100])
@pytest.mark.parametrize(("rounded", "law"), [(LIGHT, stats.expon()), (HEAVY, stats.lomax(3))])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_error_covers_what_was_lost(call, rounded, law, u):
    truth = call(law, u)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.AccuracyWarning)
        found = call(rounded, u)
    assert abs(found.value - truth.value) <= found.error + truth.error


def test_a_penalty_that_grows_fast_warns():
    with pytest.warns(rc.AccuracyWarning):
        found = book(LIGHT).gerber_shiu(10, lambda x, y: np.exp(0.7 * y))
    assert abs(found.value - 0.8 * math.exp(-2) / 0.3) <= found.error


def test_a_cdf_that_stops_short_of_1():
    stuck = Own(sf=lambda x: 1 - (1 - np.exp(-x)) * (1 - 4.6e-15))
    assert_allclose(book(stuck).ruin_probability(10).value, 0.8 * math.exp(-2), rtol=1e-8)
    with pytest.warns(rc.AccuracyWarning):
        book(stuck).ruin_probability(150)
    stuck.pdf = lambda x: np.exp(-x)
    assert_allclose(book(stuck).ruin_probability(1000).value, 0.8 * math.exp(-200), rtol=1e-8)


def test_a_mild_penalty_keeps_its_digits():
    assert_allclose(book(LIGHT).gerber_shiu(1, lambda x, y: y).value, 0.8 * math.exp(-0.2), rtol=1e-8)


@pytest.mark.parametrize(
    "call",
    [
        lambda law, u: book(law, credit_interest=0.05).asymptotic(u).value,
        lambda law, u: fluid(law).asymptotic(u).value,
        lambda law, u: book(law).ladder().density(u),
        lambda law, u: book(law).ladder().renewal_density(u),
    ],
)
def test_formulas_warn_only_far_out(call):
    assert_allclose(call(HEAVY, 10), call(stats.lomax(3), 10), rtol=1e-8)
    with pytest.warns(rc.AccuracyWarning):
        call(HEAVY, 1e6)


@pytest.mark.parametrize("model", [book, fluid])
def test_a_simulation_counts_the_loss_as_bias(model):
    low, high = model(HEAVY).simulate(1e7, paths=1000, rng=1).interval()
    assert low <= model(stats.lomax(3)).ruin_probability(1e7).value <= high < 1e-8


def test_rounding_in_a_spliced_body_does_not_reach_the_tail():
    tail, u = stats.genpareto(0.3, 3), [1, 1e7]
    spliced = book(rc.Spliced(stats.expon(scale=10), tail, 3, 0.05)).ruin_probability(u)
    mixed = book(rc.Mixture([stats.truncexpon(0.3, scale=10), tail], [0.95, 0.05])).ruin_probability(u)
    assert_allclose(spliced.value, mixed.value, rtol=1e-8)
