"""Seeded property tests, over laws and parameters of many orders of magnitude."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import ruincore as rc


def magnitudes(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda power: float(np.exp(power)))


def family(kind, low, high):
    return magnitudes(low, high).map(lambda shape: lambda unit: kind(shape, scale=unit))


# Each is a function from the unit of money to a law.
LAWS = st.one_of(
    family(stats.gamma, 0.2, 20),
    family(stats.lomax, 1.3, 10),
    family(stats.lognorm, 0.2, 2),
    family(stats.weibull_min, 0.3, 3),
    family(stats.pareto, 1.5, 5),
    st.lists(magnitudes(0.3, 5), min_size=1, max_size=3).map(
        lambda atoms: lambda unit: rc.Empirical(unit * np.array(atoms))
    ),
)
LOADINGS, INTERESTS = magnitudes(0.01, 3), magnitudes(1e-3, 1)
LEVELS = np.array([0, 0.1, 1, 3, 10, 40])
D0, D1 = np.array([[-2.0, 0.5], [0.25, -1.0]]), np.array([[1.0, 0.5], [0.25, 0.5]])


def agree(first, second):
    assert np.all(abs(first.value - second.value) <= first.error + second.error + 1e-290)


@settings(max_examples=25)
@given(LAWS, LOADINGS, INTERESTS)
def test_probabilities_fall_and_absolute_ruin_is_rarer(law, loading, interest):
    model = rc.CramerLundberg(1, law(1), loading=loading)
    ruin, absolute = (m.ruin_probability(LEVELS) for m in (model, model.replace(debit_interest=interest)))
    for result in (ruin, absolute):
        assert np.all((result.value >= 0) & (result.value <= 1))
        assert np.all(np.diff(result.value) <= result.error[1:] + result.error[:-1])
    assert np.all(absolute.value <= ruin.value + ruin.error + absolute.error)
    assert ruin.value[0] == pytest.approx(1 / (1 + loading), rel=1e-8)


@settings(max_examples=20)
@given(LAWS, LOADINGS, INTERESTS, magnitudes(1e-12, 1e12), magnitudes(1e-8, 1e8), st.sampled_from([0, 0.03]))
def test_units_do_not_matter(law, loading, interest, money, time, discount):
    def solved(money, time):
        terms = {"loading": loading, "debit_interest": interest * time}
        model = rc.MarkovArrival(D0 * time, D1 * time, law(money), **terms)
        return model.gerber_shiu(LEVELS * money, discount=discount * time)

    agree(solved(1, 1), solved(money, time))


@settings(max_examples=20)
@given(LAWS, LOADINGS, st.sampled_from([0, 0.1]), magnitudes(1e-4, 1e4), st.sampled_from([0, 0.4]))
def test_identical_states_collapse(law, loading, interest, switching, volatility):
    terms = {"loading": loading, "debit_interest": interest, "volatility": volatility}
    generator = switching * np.array([[-1, 0.3, 0.7], [2, -2, 0], [0, 1, -1]])
    three = rc.MarkovModulated(generator, [2, 2, 2], law(1), initial=0, **terms)
    agree(three.ruin_probability(LEVELS), rc.CramerLundberg(2, law(1), **terms).ruin_probability(LEVELS))


@settings(max_examples=40)
@given(magnitudes(0.05, 1e5), magnitudes(1e-3, 2), magnitudes(1e-6, 1e6), st.sampled_from([1e-4, 1e-8, 1e-9]))
def test_the_true_error_is_within_the_reported_one(shape, loading, mean, rtol):
    """Cai (2007), (5.16), as incomplete gamma functions; shape is rate / interest."""
    model = rc.CramerLundberg(shape, stats.expon(scale=mean), loading=loading, debit_interest=1)
    width = shape * (1 + loading)
    x = np.clip(
        np.append(width * np.array([0.01, 0.5, 1]), shape + np.sqrt(shape) * np.arange(-2, 3)), 1e-3, width
    )
    extra = np.exp(shape * np.log(width) - width - special.gammaln(shape)) / (shape * loading)
    inside = special.gammaincc(shape, x) - special.gammaincc(shape, width)
    expected = (inside + extra) / (special.gammainc(shape, width) + extra)
    result = model.ruin_probability(x * mean + model.ruin_level, rtol=rtol, method="lattice")
    rounding = 1e-15 * (100 + width * np.log(2 + width))  # of the formula above
    assert np.all(abs(result.value - expected) <= result.error + rounding * expected + 1e-290)


@settings(max_examples=40)
@given(
    LAWS,
    magnitudes(1e-30, 1e30),
    magnitudes(1e-3, 1e6),
    st.one_of(magnitudes(1e-9, 1e3), st.floats(-0.999, 0)),
    st.fixed_dictionaries(
        {},
        optional={
            "debit_interest": magnitudes(1e-4, 1e2),
            "credit_interest": magnitudes(1e-6, 1e2),
            "volatility": magnitudes(1e-9, 1e4),
        },
    ),
    magnitudes(1e-9, 1e12),
)
def test_extremes_give_an_answer_or_a_warning(law, unit, rate, loading, terms, level):
    if "volatility" in terms:
        terms["volatility"] *= unit
    model = rc.CramerLundberg(rate, law(unit), loading=loading, **terms)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rc.AccuracyWarning)
        loose, tight = (model.ruin_probability(level * unit, rtol=rtol) for rtol in (1e-4, 1e-7))
    assert 0 <= tight.value <= 1
    assert caught or tight.error <= 1e-7 * tight.value + 1e-290
    agree(loose, tight)


def test_renewal_arrivals_with_exponential_waits_are_poisson():
    terms = {"claims": stats.lomax(2.5), "loading": 0.2, "debit_interest": 0.1}
    disguised = rc.SparreAndersen(rc.PhaseType([1, 0], [[-3, 1], [0, -2]]), **terms)
    expected = rc.CramerLundberg(2, **terms).ruin_probability(LEVELS).value
    assert_allclose(disguised.ruin_probability(LEVELS).value, expected, rtol=2e-8)
