"""Users' own laws, and the five that ruincore adds, against closed forms and mpmath."""

import math
import pickle
from types import SimpleNamespace as Own

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc
from ruincore._laws import Tail, as_law


@pytest.mark.parametrize(
    ("sf", "mean", "kinks", "atoms"),
    [
        (lambda x: np.exp(-x / 1e9), 1e9, [], []),
        (lambda x: (1 + x + x * x / 2) * np.exp(-x), 3, [], []),
        (lambda x: (1 + x) ** -1.02, 50, [], []),
        (lambda x: 1 / (1 + x), math.inf, [], []),
        (lambda x: 0.7 * np.exp(-x), 0.7, [], [0]),
        (lambda x: np.minimum(1, x**-2.5), 5 / 3, [1], []),
        (lambda x: np.exp(-x) * (x < 3), 1 - math.exp(-3), [3], [3]),
        (lambda x: np.exp(-x) * np.where(x < 1.3, 1, 0.5), 1 - math.exp(-1.3) / 2, [1.3], [1.3]),
        (lambda x: np.exp(-np.sqrt(np.maximum(x - 2, 0))), 4, [2], []),
    ],
)
def test_all_is_found_from_sf_alone(sf, mean, kinks, atoms):
    law = as_law(Own(sf=sf), "claims")
    assert law.mean == pytest.approx(mean, rel=1e-13)
    assert_allclose(law.table(100).kinks, kinks, rtol=1e-12)
    assert law.atoms[0].tolist() == atoms


def test_a_tail_that_is_cut_short_is_mended_or_owned_up_to():
    def sf(x):
        return 1 - (1 - (1 + x) ** -3.0)

    mended = as_law(Own(sf=sf, pdf=lambda x: 3 * (1 + x) ** -4.0), "claims")
    assert_allclose(mended.table(1e21)(1e20), 1e-60, rtol=1e-10)
    bare = as_law(Own(sf=sf), "claims")
    assert abs(bare.mean - 0.5) < bare.doubt < 1e-9
    with pytest.warns(rc.AccuracyWarning):
        rc.CramerLundberg(1, Own(sf=sf), loading=0.25).ruin_probability(1e6)


def test_noise_is_reported():
    table = as_law(Own(sf=lambda x: np.exp(-x) * (1 - 1e-9 * np.sin(1e12 * x) ** 2)), "claims").table(10)
    assert 1e-9 < table.error < 1e-7


def test_stated_members():
    law = as_law(Own(sf=lambda x: np.exp(-2 * x), tail=("exponential", 2), mean=lambda: 0.5), "claims")
    assert law.tail == Tail("exponential", rate=2, power=0)
    assert law.sf_transform(1.99) == pytest.approx(100, rel=1e-8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Own(sf=stats.norm(5, 2).sf), "negative"),
        (lambda: Own(sf=lambda x: 1 - np.exp(-x)), "monotone"),
        (lambda: Own(sf=lambda x: np.exp(-x) * (1 + np.cos(5 * x)) / 2), "monotone"),
        (lambda: Own(sf=lambda x: 0.1 + 0.9 * np.exp(-x)), "fall to 0"),
        (lambda: Own(sf=lambda x: np.exp(-x), mean=2), "mean"),
        (lambda: Own(sf=lambda x: np.exp(-x), tail="fat"), "tail"),
        (lambda: Own(sf=lambda x: np.exp(-x), atoms=([1], [0.5])), "atoms"),
        (lambda: rc.Empirical([1, np.nan]), "NaN"),
        (lambda: rc.Empirical([1, -1]), "negative"),
        (lambda: rc.PhaseType([1, 0], [[-1, 1], [1, -1]]), "absorption"),
        (lambda: rc.PhaseType([1, 0], [[-1, 2], [0, -1]]), "positive sum"),
        (lambda: rc.ErlangCombination([3, -2], [1, 1], [1, 2]), "negative"),
        (lambda: rc.Mixture([stats.expon()], [0.5]), "sum to 1"),
        (lambda: rc.Spliced(stats.expon(), stats.uniform(), 2, 0.1), "no probability above"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ValueError, match=words):
        as_law(make(), "claims")


@pytest.mark.parametrize("T", [[[-2, 1], [0.5, -1]], [[-1e6, 1e6], [0, -1e-3]], [[-3, 3], [0, -3]]])
def test_phase_type_keeps_its_digits(T):
    law = rc.PhaseType([0.25, 0.75], T)
    x = law.mean() * np.array([0.01, 1, 30, 200])
    with mp.workdps(60):
        truth = [float(sum(mp.matrix([[0.25, 0.75]]) * mp.expm(mp.matrix(T) * point))) for point in x]
    assert_allclose(law.sf(x), truth, rtol=1e-12)


PUBLIC = [
    (rc.PhaseType.erlang(3, rate=2), 1.5, 0.75),
    (rc.PhaseType.hyperexponential([0.5, 0.5], [1, 2]), 0.75, 0.6875),
    (rc.PhaseType([0.5], [[-1]]), 0.5, 0.75),
    (rc.ErlangCombination([2, -1], [1, 1], [1, 2]), 1.5, 1.25),
    (rc.Empirical([0, 1, 1, 2]), 1, 0.5),
    (rc.Mixture([stats.expon(), rc.Empirical([3])], [0.5, 0.5]), 2, 1.5),
    (rc.Spliced(rc.Empirical([1, 2, 9]), stats.expon(), 2, 0.5), 2.25, 1.1875),
]


@pytest.mark.parametrize(("law", "mean", "variance"), PUBLIC, ids=[repr(case[0]) for case in PUBLIC])
def test_public_laws(law, mean, variance):
    with np.errstate(all="raise"):
        assert (law.mean(), law.var()) == pytest.approx((mean, variance), rel=1e-12)
        assert (law.sf(-1), law.cdf(np.inf)) == (1, 1)
        assert law.cdf(law.ppf(0.8)) >= 0.8 - 1e-12 > law.cdf(law.ppf(0.8) - 1e-6)
    assert abs(law.rvs(20_000, random_state=0).mean() - mean) < 4 * math.sqrt(variance / 20_000)
    for copy in (pickle.loads(pickle.dumps(law)), eval(repr(law), vars(stats) | vars(rc))):
        assert copy.sf(1.5) == law.sf(1.5)
    with pytest.raises(AttributeError, match="immutable"):
        law.weights = None


def test_many_losses_with_a_fitted_tail():
    losses = np.random.default_rng(0).uniform(0, 10, 100_000)
    law = as_law(rc.Spliced(rc.Empirical(losses), stats.pareto(3, scale=10), 10, 0.1), "claims")
    assert len(law.table(1e6).coefficients) < 102_000
    assert law.integrated_tail(0.0) == pytest.approx(0.9 * losses.mean() + 1.5, rel=1e-14)
    assert law.tail == Tail("regular", index=3)


def test_an_atom_past_the_underflow_of_the_rest():
    law = as_law(rc.Mixture([stats.expon(), rc.Empirical([1e4])], [0.5, 0.5]), "claims")
    assert law.integrated_tables(1, 0.0)[1](0.0) == pytest.approx(5000.5, rel=1e-14)


@pytest.mark.parametrize(
    ("sf", "law"),
    [
        (lambda x: 1 if x < 1 else x**-3, stats.pareto(3)),  # the first value is an integer
        (lambda x: 1 / math.exp(x), stats.expon()),  # OverflowError
        (lambda x: -math.expm1(-(float(x) ** -3)), stats.invweibull(3)),  # ZeroDivisionError
    ],
)
def test_a_scalar_formula_under_vectorize(sf, law):
    own, x = as_law(Own(sf=np.vectorize(sf)), "claims"), np.array([0, 0.5, 2, 100])
    assert_allclose(own.sf(x), law.sf(x), rtol=1e-13)
    assert own.mean == pytest.approx(law.mean(), rel=1e-12)


def test_a_density_with_a_rounded_constant():
    class HalfNormal(stats.rv_continuous):
        def _pdf(self, x):
            return 0.797884561 * np.exp(-x * x / 2)

    x = np.array([0, 1, 20.0])
    assert_allclose(as_law(HalfNormal(a=0)(), "claims").sf(x), stats.halfnorm.sf(x), rtol=1e-11)
