"""omega against closed forms and direct sums."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc
from ruincore import penalties
from ruincore._laws import as_law
from ruincore._penalty import as_penalty

D = np.array([0.013, 0.77, 1.9, 4.1, 50.3, 200.7])
READY = [
    penalties.deficit_at_most(4),
    penalties.deficit_exceeds(4),
    penalties.deficit_moment(2),
    penalties.deficit_moment(0.5),
    penalties.surplus_at_most(2),
    penalties.claim_at_most(5),
]


def omega(penalty, law, level=0.0):
    table = as_penalty(penalty).omega(as_law(law, "claims"), level, 1e12)
    assert table.reach >= 1e12
    assert table.error < 2e-10
    return table


@pytest.mark.parametrize(
    ("penalty", "ratio"),
    [
        (lambda x, y: 2, 2),
        (lambda x, y: np.exp(y / 2), 2),
        (lambda x, y: np.exp(0.95 * y), 20),
        (lambda x, y: y > 3, math.exp(-3)),
        (lambda x, y: y > 2 * x + 1, np.exp(-2 * D - 1)),
        (lambda x, y: x + y <= 5, np.maximum(1 - np.exp(D - 5), 0)),
        (lambda x, y: np.log(y), -np.euler_gamma),
        (lambda x, y: x * y > 0.01, np.exp(-0.01 / D)),
        (lambda x, y: y - x, 1 - D),
        (np.vectorize(lambda x, y: 0 if y < 1 else y - 1), math.exp(-1)),
        (lambda x, y: (y > 10) & (y < 10.01), math.exp(-10) - math.exp(-10.01)),
        (lambda x, y: (y > 0.01) & (y < 0.01001), math.exp(-0.01) * -math.expm1(-1e-5)),
        (lambda x, y: 1 + np.exp(-(((y - 5) / 0.002) ** 2)), 1 + 0.002 * math.pi**0.5 * math.exp(1e-6 - 5)),
        (penalties.deficit_at_most(1e-9), -math.expm1(-1e-9)),
        (penalties.deficit_moment(2.5), math.gamma(3.5)),
    ],
)
def test_exponential_claims(penalty, ratio):
    assert_allclose(omega(penalty, stats.expon())(D), ratio * np.exp(-D), rtol=1e-10)


@pytest.mark.parametrize("law", [stats.lomax(3), SimpleNamespace(sf=lambda x: (1 + x) ** -3.0)])
def test_heavy_tail(law):
    d = np.append(D, 1e11)
    assert_allclose(omega(lambda x, y: y**1.5, law)(d), 3 * math.pi / 16 * (1 + d) ** -1.5, rtol=2e-10)


@pytest.mark.parametrize("ready", READY, ids=repr)
@pytest.mark.parametrize("law", [stats.pareto(3.5), stats.gamma(0.25)], ids=["pareto", "gamma"])
def test_ready_penalties_agree_with_quadrature_at_absolute_ruin(ready, law):
    direct = as_penalty(lambda x, y: ready(x, y)).omega_at(as_law(law, "claims"), -3.0, D)
    assert_allclose(omega(ready, law, -3.0)(D), direct, rtol=1e-10)


@pytest.mark.parametrize("penalty", [*READY, lambda x, y: np.exp(-y) * x, lambda x, y: y > x])
def test_atoms_agree_with_the_direct_sum(penalty):
    losses = np.random.default_rng(0).lognormal(size=300)
    d = D[:, None]
    direct = (penalty(d, np.abs(losses - d)) * (losses > d)).mean(axis=1)
    assert_allclose(omega(penalty, rc.Empirical(losses))(D), direct, rtol=1e-10)


def test_infinite_density_at_both_ends():
    law, d = stats.beta(0.5, 0.5), np.array([1e-3, 0.5, 0.9])
    assert_allclose(omega(lambda x, y: y, law)(d), omega(penalties.deficit_moment(1), law)(d), rtol=1e-10)


def test_deficit_beside_a_distant_atom():
    table = omega(
        penalties.deficit_at_most(3.8), rc.Mixture([stats.expon(0, 8), rc.Empirical([283])], [0.9, 0.1])
    )
    assert len(table.edges) < 1000
    assert_allclose(table(D), 0.9 * np.exp(-D / 8) * -math.expm1(-3.8 / 8), rtol=1e-10)


@pytest.mark.parametrize("chance", [1e-7, 1e-25])
def test_claim_at_most_in_the_lower_tail(chance):
    law = stats.lognorm(0.2)
    z = law.ppf(chance)
    d = z * np.array([0.1, 0.9, 0.99])
    assert_allclose(omega(penalties.claim_at_most(z), law)(d), chance - law.cdf(d), rtol=1e-9)


def test_a_deficit_in_a_large_unit_outlives_a_light_tail():
    unit, d = 1e12, np.array([0, 1.3, 7.1])
    table = as_penalty(penalties.deficit_moment(1)).omega(
        as_law(stats.halfnorm(0, unit), "claims"), 0.0, 1e3 * unit
    )
    assert_allclose(table(d * unit), 2 * unit * (stats.norm.pdf(d) - d * stats.norm.sf(d)), rtol=1e-9)


def test_tail_of_omega():
    law = as_law(stats.lomax(3), "claims")
    assert_allclose(penalties.deficit_moment(1).omega_tail(law, 0.0, D), 0.5 / (1 + D), rtol=1e-10)
    assert np.isinf(as_penalty(lambda x, y: y**2).omega_tail(law, 0.0, D)).all()
    assert as_penalty(None).omega(law, -1.0, 50) is law.table(50)


@pytest.mark.parametrize("ready", READY, ids=repr)
def test_ready_penalties_are_values(ready):
    assert pickle.loads(pickle.dumps(ready)) == ready == eval(repr(ready), vars(penalties))


@pytest.mark.parametrize(
    ("penalty", "error", "words"),
    [
        (penalties.deficit_moment(3), ValueError, "infinite"),
        (lambda x, y: y**3, ValueError, "infinite"),
        (lambda x, y: 1 / y, ValueError, "infinite"),
        (lambda x, y: np.sqrt(y - 1), ValueError, "NaN"),
        (lambda x, y: y[:3], ValueError, "one value for each"),
        (lambda x, y: 1 if y > 1 else 0, TypeError, "vectorised"),
        (penalties.deficit_moment, TypeError, "parameter"),
        (3.0, TypeError, "function"),
    ],
)
def test_refusals(penalty, error, words):
    with pytest.raises(error, match=words):
        omega(penalty, stats.lomax(3))
