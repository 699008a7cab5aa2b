"""Parts of a law that have very little mass, and lattices that rounding could move."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ruincore as rc
from ruincore._laws import as_law

newer_scipy = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")


class Geometric:
    tail = ("exponential", -math.log(0.6))

    def sf(self, x):
        return 0.6 ** np.floor(x)


class NearlyConstant:
    def sf(self, x):
        return np.where(x < 1, 1.0, (1e9 + x) ** -1.7)


@pytest.mark.parametrize("claims", [rc.ExcessOfLoss(1, 1e9).net(stats.pareto(1.7)), NearlyConstant()])
def test_a_heavy_tail_of_tiny_mass_is_kept(claims):
    """Only 5e-16 of the claims exceed 1, but they are so large that they decide ruin from 1000."""
    excess = 1e9**-0.7 / 0.7
    model = rc.CramerLundberg(1, claims, premium=1.2)
    assert_allclose(model.ruin_probability(1000).value, excess / 0.2, rtol=1e-5)


def test_a_faint_part_survives_treaties_and_splicing():
    mixed = rc.Mixture([rc.Empirical([4]), stats.lomax(1.5)], [1 - 1e-15, 1e-15])
    assert_allclose(rc.ExcessOfLoss(1, 1).net(mixed).sf(10), 1e-15 * 12**-1.5, rtol=1e-12)
    spliced = rc.Spliced(stats.expon(), rc.QuotaShare(0.5).net(mixed), 3, 0.1)
    assert_allclose(spliced.sf(10), 0.1 * (21 / 7) ** -1.5, rtol=1e-12)
    assert_allclose(rc.ExcessOfLoss(0, 40).net(stats.expon()).mean(), math.exp(-40), rtol=1e-10)


@pytest.mark.parametrize(("tail", "threshold"), [(stats.expon(), 730), (stats.geom(0.5), 1000)])
def test_a_tail_that_underflows_at_the_threshold_is_refused(tail, threshold):
    with pytest.raises(ValueError, match="loc=threshold"):
        rc.Spliced(stats.uniform(), tail, threshold, 0.1)


@pytest.mark.parametrize("loc", [0.1, 0.4, 1.3, 3.1, -0.3])
def test_a_discrete_family_takes_any_shift(loc):
    for frozen, mean in ((stats.geom(0.3, loc=loc), 1 / 0.3), (stats.randint(1, 8, loc=loc), 4)):
        assert_allclose(as_law(frozen, "claims").mean, mean + loc, rtol=1e-14)


@newer_scipy
def test_a_shifted_poisson_binomial_law():
    for frozen in (stats.poisson_binom([0.1, 0.5], loc=0.3), stats.poisson_binom([0.1, 0.5], 0.3)):
        assert_allclose(as_law(frozen, "claims").atoms, [[0.3, 1.3, 2.3], [0.45, 0.5, 0.05]], rtol=1e-14)
    with pytest.raises(ValueError, match="negative values"):
        as_law(stats.poisson_binom([0.1, 0.5], loc=-2), "claims")


def test_a_listed_power_tail_is_heavy():
    claims = stats.betanbinom(5, 150, 3)
    law = as_law(claims, "claims")
    assert (law.tail.index, law.sf_transform(1e-6)) == (150, math.inf)
    with pytest.raises(ValueError, match="heavy-tailed"):
        rc.CramerLundberg(1, claims, loading=0.2).adjustment_coefficient()


@pytest.mark.parametrize("gap", [0.1, 1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize(
    ("claims", "generating"),
    [
        (stats.geom(0.4), lambda z: 0.4 * z / (1 - 0.6 * z)),
        (Geometric(), lambda z: 0.4 * z / (1 - 0.6 * z)),
        pytest.param("variable", lambda z: 0.4 * z / (1 - 0.6 * z), marks=newer_scipy),
        (stats.nbinom(2.5, 0.4, loc=0.5), lambda z: mp.sqrt(z) * (0.4 / (1 - 0.6 * z)) ** 2.5),
        (stats.logser(0.6), lambda z: mp.log(1 - 0.6 * z) / mp.log(0.4)),
    ],
)
def test_transforms_count_the_masses_that_underflow(claims, generating, gap):
    def transform(s):
        return (generating(mp.exp(s)) - 1) / s

    if claims == "variable":
        claims = stats.make_distribution(stats.geom)(p=0.4)
    law, s = as_law(claims, "claims"), -math.log(0.6) - gap
    with mp.workdps(40):
        expected = [float(mp.diff(transform, s, order)) for order in (0, 1)]
    assert_allclose([law.sf_transform(s), law.sf_transform(s, 1)], expected, rtol=1e-8)


def test_an_adjustment_coefficient_next_to_the_pole():
    def lundberg(s):
        return 0.4 * math.exp(s) / (1 - 0.6 * math.exp(s)) - 1 - 252.5 * s

    expected = optimize.brentq(lundberg, 0.1, 0.51, xtol=1e-15)
    found = rc.CramerLundberg(1, Geometric(), loading=100).adjustment_coefficient()
    assert_allclose(found, expected, rtol=1e-11)


def test_a_penalty_on_many_losses_inside_nested_mixtures():
    """From 0, E exp(-deficit) is rate / premium times E[1 - exp(-claim)]."""
    losses = np.random.default_rng(1).gamma(2, size=2000)
    inner = rc.Mixture([rc.Empirical(losses), stats.expon()], [0.5, 0.5])
    model = rc.CramerLundberg(1, rc.Mixture([inner, stats.gamma(2)], [0.5, 0.5]), premium=3)
    expected = (1 - np.exp(-losses).mean() / 4 - 1 / 8 - 1 / 8) / 3
    assert_allclose(model.gerber_shiu(0, lambda x, y: np.exp(-y)).value, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("parts", "third_moments"),
    [
        ([stats.weibull_min(3), stats.uniform(0, 50)], [1, 50**3 / 4]),
        ([stats.weibull_min(3), stats.beta(3, 2, scale=8)], [1, 8**3 * 2 / 7]),
        ([stats.beta(2, 1.5, scale=0.2), rc.Empirical([2.7, 6])], [0.2**3 * 24 / 86.625, (2.7**3 + 216) / 2]),
    ],
)
def test_a_penalty_where_a_bounded_part_ends(parts, third_moments):
    """From 0, E deficit**2 is rate / premium times E claim**3 / 3."""
    model = rc.CramerLundberg(1, rc.Mixture(parts, [0.9, 0.1]), premium=5)
    own = model.gerber_shiu([0, 30, 100], lambda x, y: y * y).value
    assert_allclose(own[0], np.dot([0.9, 0.1], third_moments) / 15, rtol=1e-8)
    assert_allclose(own, model.gerber_shiu([0, 30, 100], rc.penalties.deficit_moment(2)).value, rtol=2e-8)


@pytest.mark.parametrize("shape", [-1.9, -3.7, -9.1])
def test_a_bounded_pareto_law_has_no_mass_past_its_end(shape):
    claims = rc.Mixture([stats.genpareto(shape), stats.expon()], [0.5, 0.5])
    assert_allclose(claims.sf([1, 50]), np.exp([-1, -50]) / 2, rtol=1e-14)
    model = rc.CramerLundberg(1, stats.genpareto(shape), loading=0.2)
    assert model.gerber_shiu(1, rc.penalties.deficit_exceeds(2)).value == 0


def weibull_exponent(shape, loc, scale):
    """log E exp(s X), from the moments."""
    moments = [math.gamma(1 + n / shape) / math.factorial(n) for n in range(60)]
    return lambda s: s * loc + math.log(np.polynomial.polynomial.polyval(s * scale, moments))


@pytest.mark.parametrize(
    ("claims", "exponent"),
    [
        (stats.weibull_min(10, 2.5, 0.13), weibull_exponent(10, 2.5, 0.13)),
        (stats.weibull_min(2, 1000), weibull_exponent(2, 1000, 1)),
        (stats.weibull_min(100), weibull_exponent(100, 0, 1)),
        (stats.truncnorm(-330, math.inf, 330), lambda s: 330 * s + s * s / 2),
        (stats.truncnorm(-1000, math.inf, 1000), lambda s: 1000 * s + s * s / 2),
    ],
)
def test_the_adjustment_coefficient_of_a_narrow_law(claims, exponent):
    """Its tail lies wholly in the last tenth of the range on which sf has not underflowed."""
    mean = claims.mean()
    expected = optimize.brentq(lambda r: math.expm1(exponent(r / mean)) - 1.3 * r, 0.1, 1, xtol=1e-15) / mean
    assert_allclose(rc.CramerLundberg(1, claims, loading=0.3).adjustment_coefficient(), expected, rtol=1e-11)


@pytest.mark.parametrize("loc", [30, 200, 600])
def test_the_transform_of_a_shifted_law_near_its_pole(loc):
    expected = math.expm1(0.999 * loc - 2.5 * math.log1p(-0.999)) / 0.999
    assert_allclose(as_law(stats.gamma(2.5, loc), "claims").sf_transform(0.999), expected, rtol=1e-10)


@pytest.mark.parametrize(("above", "below"), [(1.2, 1), (10, 2)])
@newer_scipy
def test_a_tail_that_becomes_a_power_only_very_far_out(above, below):
    expected = above * below / ((above - 1) * (below + 1)) * math.exp(1 + 8**2 / 2)
    assert_allclose(as_law(stats.dpareto_lognorm(1, 8, above, below), "claims").mean, expected, rtol=1e-11)
