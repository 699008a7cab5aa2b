"""SciPy's laws against closed forms and mpmath."""

import math
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from ruincore._laws import Tail, as_law, describe

CLOSED_FORMS = [
    (stats.lomax(3, scale=2), lambda x: (1 + x / 2) ** -3, 1),
    (stats.pareto(2.5), lambda x: min(1, x**-2.5), 5 / 3),
    (stats.genpareto(0.25), lambda x: (1 + x / 4) ** -4, 4 / 3),
    (stats.lognorm(1.5), lambda x: mp.ncdf(-mp.log(x) / 1.5), math.exp(1.125)),
    (stats.gamma(0.25), lambda x: mp.gammainc(0.25, x, regularized=True), 0.25),
    (stats.gamma(100), lambda x: mp.gammainc(100, x, regularized=True), 100),
    (stats.weibull_min(0.5), lambda x: mp.exp(-mp.sqrt(x)), 2),
    (stats.fisk(2), lambda x: 1 / (1 + x**2), math.pi / 2),
    (stats.burr(2, 2), lambda x: -mp.expm1(-2 * mp.log1p(x**-2)), 3 * math.pi / 4),
    (stats.invgamma(3), lambda x: mp.gammainc(3, 0, 1 / x, regularized=True), 0.5),
    (stats.invweibull(0.8), lambda x: -mp.expm1(-(x ** mp.mpf(-0.8))), math.inf),
    (stats.halfcauchy(), lambda x: 2 * mp.atan(1 / x) / mp.pi, math.inf),
    (stats.halflogistic(), lambda x: 2 / (1 + mp.exp(x)), math.log(4)),
]
for mu, frozen in ((1, stats.geninvgauss(-0.5, 1)), (0.5, stats.invgauss(0.5)), (50, stats.invgauss(50))):

    def inverse_gaussian(x, mu=mu):
        low, high = (x / mu - 1) / mp.sqrt(x), (x / mu + 1) / mp.sqrt(x)
        return mp.ncdf(-low) - mp.exp(2 / mp.mpf(mu)) * mp.ncdf(-high)

    CLOSED_FORMS.append((frozen, inverse_gaussian, mu))


@pytest.mark.parametrize(("frozen", "sf", "mean"), CLOSED_FORMS, ids=[describe(c[0]) for c in CLOSED_FORMS])
def test_tables_keep_their_digits_down_to_underflow(frozen, sf, mean):
    law = as_law(frozen, "claims")
    levels = np.array([0.9, 0.5, 1e-2, 1e-9, 1e-30, 1e-100, 1e-200])
    x, table = law.isf(levels), law.table(1e300)
    with mp.workdps(40):
        truth = [float(sf(mp.mpf(point))) for point in x]
    assert table.error < 2e-11
    assert_allclose(table(x), truth, rtol=3 * table.error)
    assert_allclose(truth, levels, rtol=1e-9)
    assert law.mean == pytest.approx(mean, rel=1e-14)
    assert law.integrated_tail(0.0) == pytest.approx(mean, rel=1e-14)


CATALOGUE = {
    "alpha": (3.5,), "arcsine": (), "beta": (0.5, 0.6), "betaprime": (5, 6), "bradford": (0.3,),
    "burr12": (2, 1.5), "chi": (3,), "chi2": (5,), "exponpow": (2.7,), "exponweib": (2, 0.7), "f": (4, 18),
    "fatiguelife": (2,), "foldcauchy": (4,), "foldnorm": (2,), "genexpon": (9, 16, 3), "gengamma": (4, -3),
    "genextreme": (-0.3, 4), "genhalflogistic": (0.8,), "genpareto": (-0.4,), "gibrat": (), "gompertz": (1,),
    "halfgennorm": (0.7,), "halfnorm": (), "johnsonsb": (4, 3), "kappa3": (2,), "levy": (),
    "loglaplace": (3,), "loguniform": (0.01, 1e4), "maxwell": (), "mielke": (10, 4.6), "nakagami": (5,),
    "ncf": (27, 27, 0.4), "ncx2": (0.5, 3), "pearson3": (1, 3), "powerlaw": (0.6,), "powerlognorm": (2, 0.4),
    "rayleigh": (), "recipinvgauss": (0.6,), "rice": (0.8,), "trapezoid": (0.2, 0.8), "triang": (0.3,),
    "truncexpon": (500,), "truncnorm": (-1, np.inf, 1), "truncpareto": (2, 1e9), "uniform": (1, 2),
    "truncweibull_min": (2.5, 0.25, 1.75), "wald": (),
}  # fmt: skip
# Where SciPy's mean is wrong, or takes seconds.
MEANS = {"alpha": math.inf, "foldcauchy": math.inf, "levy": math.inf, "recipinvgauss": 1 + 1 / 0.6}


@pytest.mark.parametrize("name", CATALOGUE)
def test_catalogue_agrees_with_scipy_in_the_body(name):
    frozen = getattr(stats, name)(*CATALOGUE[name])
    law = as_law(frozen, "claims")
    x, table = law.isf(np.array([0.9, 0.6, 0.2, 0.01])), law.table(1e30)
    assert table.error < 2e-11
    assert law.tail.kind != "unknown"
    assert_allclose(table(x), frozen.sf(x), rtol=1e-10)
    assert_allclose(law.pdf(x), frozen.pdf(x), rtol=1e-10)
    assert law.mean == pytest.approx(MEANS.get(name) or frozen.mean())
    assert abs(np.mean(law.sample(np.random.default_rng(0), 2000) > x[1]) - 0.6) < 0.045


def test_discrete_laws():
    assert_allclose(as_law(stats.poisson(3), "c").sf(np.array([100.5])), stats.poisson(3).sf(100), rtol=1e-11)
    geometric = as_law(stats.geom(0.25), "c")
    assert geometric.tail.rate == pytest.approx(-math.log(0.75))
    assert 1 + 0.2 * geometric.sf_transform(0.2) == pytest.approx(0.25 / (math.exp(-0.2) - 0.75), rel=1e-12)
    listed = as_law(stats.rv_discrete(values=([1, 2.5], [0.5, 0.5]))(loc=1), "c")
    assert_array_equal(listed.table(9).kinks, [2, 3.5])
    assert_array_equal(listed.table(9).jumps, [-0.5, -0.5])


def test_histogram_lists_its_kinks():
    law = as_law(stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False), "c")
    assert_array_equal(law.table(9).kinks, [1, 2, 3])
    assert law.mean == pytest.approx(2, rel=1e-15)


def test_phase_type_is_recognised_and_survives_scaling():
    alpha, T = as_law(stats.chi2(4), "c").scaled(2).phase_type
    assert_array_equal(alpha, [1, 0])
    assert_array_equal(T, [[-0.25, 0.25], [0, -0.25]])
    assert all(as_law(law, "c").phase_type is None for law in (stats.expon(1), stats.gamma(501)))


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
def test_newer_random_variables():
    lomax = stats.make_distribution(stats.lomax)
    shifted = as_law(2 * lomax(c=3) + 1, "c")
    assert (shifted.mean, shifted.tail) == (2, Tail("regular", index=3))
    assert as_law(stats.truncate(lomax(c=2), ub=1), "c").mean == pytest.approx(1 / 3, rel=1e-14)
    assert as_law(stats.exp(stats.Normal()), "c").mean == pytest.approx(math.exp(0.5), rel=1e-14)


@pytest.mark.parametrize("s", [-1e4, -1, 0.5, 0.999])
def test_transform_of_a_gamma_law(s):
    law = as_law(stats.gamma(2.5), "c")
    assert law.sf_transform(s) == pytest.approx(((1 - s) ** -2.5 - 1) / s, rel=1e-8 if s > 0.9 else 1e-12)
    assert law.sf_transform(1.0) == as_law(stats.lognorm(1), "c").sf_transform(1e-9) == math.inf


def test_integrated_tail_far_out():
    x = np.array([1, 1e10, 1e120])
    assert_allclose(as_law(stats.lomax(1.01), "c").integrated_tail(x), 100 * (1 + x) ** -0.01, rtol=1e-10)
    scaled, _ = integrate.quad(lambda t: math.exp(500 - math.sqrt(t)), 250_000, 300_000, epsrel=1e-12)
    tail = as_law(stats.weibull_min(0.5), "c").integrated_tail(250_000.0)
    assert_allclose(tail, scaled * math.exp(-500), rtol=1e-10)


def test_a_table_does_not_depend_on_earlier_calls_or_threads():
    fresh, used = (as_law(stats.lognorm(2), "c") for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(used.table, [1, 1e40, 1e3, 1e12, 1e6]))
    assert_array_equal(fresh.table(1e13).coefficients, used.table(1e13).coefficients)


@pytest.mark.parametrize(
    ("law", "error", "words"),
    [
        (stats.norm(5, 2), ValueError, "negative"),
        (stats.expon(-1), ValueError, "negative"),
        (stats.gamma(np.nan), ValueError, "NaN"),
        (stats.gamma(-1), ValueError, "not valid"),
        (stats.gamma([1, 2]), TypeError, "single number"),
        (stats.gamma, TypeError, "freeze"),
        (stats.zipf(3), ValueError, "integers"),
        (stats.kstwo(10), ValueError, "slowly"),
        ([1.0, 2.0], TypeError, "Empirical"),
    ],
)
def test_refusals(law, error, words):
    with pytest.raises(error, match=f"claims.*{words}"):
        as_law(law, "claims")
