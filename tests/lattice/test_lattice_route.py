"""The lattice route by itself, with no other route to fall back on."""

from fractions import Fraction
from itertools import product
from math import factorial

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc
from ruincore._ladder.lattice import common_span
from ruincore._penalty import as_penalty
from ruincore._solvers import lattice, mesh
from ruincore._solvers.query import Query

D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]
LAWS = [[stats.expon(), stats.lomax(3.5, scale=4)], [stats.gamma(2.5, scale=0.4), stats.lognorm(0.8)]]


def query_for(levels, penalty=None, discount=0.0, rtol=1e-8):
    return Query(np.array(levels, float), as_penalty(penalty), discount, rtol, 0.0)


def solved(model, levels, route=lattice, **terms):
    """The values of a route, which must meet the tolerance by its own estimate."""
    query = query_for(levels, **terms)
    with np.errstate(all="ignore"):
        values = route.solve(model._process, query).at(query.levels)
    assert (values.error <= query.allowed(values.total)).all()
    return values


def check(model, levels, truth, slack=0.0, **terms):
    values = solved(model, levels, **terms)
    assert (np.abs(values.total[:, 0] - truth) <= values.error[:, 0] + slack * np.abs(truth) + 1e-290).all()


# By Laplace inversion with 60 digits if the slack is 0, and else by dense collocation on two meshes.
@pytest.mark.parametrize(
    ("claims", "loading", "truth", "slack"),
    [
        (stats.lomax(3), 0.25, {0: 0.8, 1: 0.5891691652223722, 100: 0.00047665832249597185}, 0),
        (stats.lomax(3), 0.25, {10: 0.10730245714420097, 1e6: 4.0000560032726875e-12}, 0),
        (stats.lomax(1.5), 0.25, {1: 0.744888844112787, 1e8: 0.00039999986546917024}, 0),
        (stats.gamma(0.25), 0.25, {0.001: 0.7994596800901214, 100: 3.88253833908232e-14}, 0),
        (stats.gamma(2.5), 2**-13, {1: 0.9998209282013524, 1e5: 0.000935133476829695}, 0),
        (rc.PhaseType.hyperexponential([0.5, 0.5], [3, 7]), 0.4, {500: 4.885423821765453e-218}, 0),
        (stats.weibull_min(0.5), 0.2, {0.01: 0.8326821919408562, 1000: 4.9852193521347616e-11}, 2e-12),
        (stats.pareto(2.5), 0.2, {1.5: 0.6668717865504752, 1000: 6.470872941381338e-05}, 1e-10),
    ],
)
def test_known_values(claims, loading, truth, slack):
    check(rc.CramerLundberg(1, claims, loading=loading), list(truth), list(truth.values()), slack)


def test_a_tail_with_hardly_a_mean():
    def transform(s):
        ladder = 0.8 * 0.01 * mpmath.exp(s) * mpmath.expint(1.01, s)
        return (0.8 - ladder) / (s * (1 - ladder))

    truth = [float(mpmath.invertlaplace(transform, u, method="talbot")) for u in (3, 1e9)]
    check(rc.CramerLundberg(1, stats.lomax(1.01), loading=0.25), [3, 1e9], truth, 1e-13)


@pytest.mark.parametrize("loading", [2.0**-17, 2.0**-7, 8])
@pytest.mark.parametrize("discount", [0, 1e-9, 30])
def test_exponential_claims(loading, discount):
    with mpmath.workdps(40):
        c = 1 + mpmath.mpf(loading)
        b = c - 1 - discount
        rate = (b + mpmath.sqrt(b * b + 4 * c * discount)) / (2 * c)
        levels = np.linspace(0, 6 / float(rate), 50)
        truth = [float((1 - rate) * mpmath.exp(-rate * u)) for u in levels]
    check(rc.CramerLundberg(1, stats.expon(), premium=1 + loading), levels, truth, discount=discount)


def test_levels_far_past_underflow():
    levels = np.array([1e8, 3000, 0, 5000])
    check(rc.CramerLundberg(1, stats.expon(), premium=1.25), levels, 0.8 * np.exp(-0.2 * levels))


def ruin_with_atoms(sizes, premium, u):
    """Claims at rate 1 with equally likely sizes: 1 - psi is a finite alternating sum."""
    with mpmath.workdps(60):
        total, atoms = mpmath.mpf(0), [mpmath.mpf(size) for size in sizes]
        for counts in product(*(range(int(u / size) + 1) for size in sizes)):
            time = (u - mpmath.fdot(counts, atoms)) / premium
            if time >= 0:
                ways = np.prod([Fraction(1, factorial(n) * len(sizes) ** n) for n in counts])
                total += (-time) ** sum(counts) * mpmath.exp(time) * ways.numerator / ways.denominator
        return float(1 - (1 - mpmath.fsum(atoms) / len(sizes) / premium) * total)


@pytest.mark.parametrize("rtol", [1e-5, 1e-8])
@pytest.mark.parametrize("sizes", [[1.0], [0.3, 0.7], [1, 2**0.5, 3**0.5], [1, 2.00001], [0.9, 1.1, 5.3]])
def test_few_atoms(sizes, rtol):
    premium = 1.25 * np.mean(sizes)
    levels = np.array([0, *sizes, 2 * sizes[0], sum(sizes), *np.linspace(0.1, 6, 9)])
    truth = [ruin_with_atoms(sizes, premium, u) for u in levels]
    check(rc.CramerLundberg(1, rc.Empirical(sizes), premium=premium), levels, truth, rtol=rtol)


@pytest.mark.parametrize(("count", "discount"), [(20, 0), (200, 0.1), (50_000, 0)])
def test_many_atoms_at_two_tolerances(count, discount):
    losses = np.random.default_rng(count).lognormal(size=count)
    model = rc.CramerLundberg(1, rc.Empirical(losses), loading=0.2)
    levels = np.concatenate([np.linspace(0, 60, 500), np.sort(losses)[-20:]])
    rough, fine = (solved(model, levels, discount=discount, rtol=rtol) for rtol in (1e-6, 1e-9))
    assert (np.abs(rough.total - fine.total) <= rough.error + fine.error).all()


def test_a_law_that_is_almost_an_atom():
    levels = np.array([0.5, 0.99, 1.01, 2, 2.5])
    truth = [ruin_with_atoms([1.0], 1.25, u) for u in levels]
    check(rc.CramerLundberg(1, stats.lognorm(1e-7), premium=1.25), levels, truth, 1e-12, rtol=1e-7)


def test_markov_arrivals():
    # Dense collocation; two meshes agree to 4e-13.
    values = solved(rc.MarkovArrival(D0, D1, LAWS, premium=1.75), [2, 200], discount=0.05)
    expected = [
        [[0.1456342902123709, 0.24055169309457156], [0.09577108874846339, 0.22426201470683754]],
        [[3.53376429283157e-08, 3.3860946119943567e-06], [3.12059680827915e-08, 3.0094289818510677e-06]],
    ]
    assert_allclose(values.by_state, expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("model", "penalty", "discount"),
    [
        (rc.MarkovArrival(D0, D1, LAWS, premium=1.75), rc.penalties.deficit_moment(1), 0),
        (rc.MarkovArrival(D0, D1, stats.gamma(0.5), loading=-0.2), rc.penalties.surplus_at_most(1.3), 0.1),
        (rc.MarkovArrival(D0, D1, rc.Empirical([0.4, 1, 2.7, np.pi]), loading=0.2), None, 0.05),
        (rc.SparreAndersen(rc.PhaseType.erlang(3, rate=3), stats.lomax(2.5), loading=0.1), None, 0),
        (rc.CramerLundberg(1, stats.gamma(2.5), loading=0.3), lambda x, y: np.exp(-y) / (1 + x), 0.02),
    ],
)
def test_agrees_with_the_mesh(model, penalty, discount):
    terms = {"levels": np.linspace(0, 15, 31), "penalty": penalty, "discount": discount, "rtol": 1e-6}
    ours, theirs = solved(model, **terms), solved(model, route=mesh, **terms)
    assert (np.abs(ours.total - theirs.total) <= ours.error + theirs.error).all()
    assert_allclose(ours.by_state, theirs.by_state, rtol=2e-6, atol=1e-9)


def test_rounding_from_a_large_row_shows_in_the_error_of_a_small_one():
    # From the first of four phases, ruin while the surplus is still so low is 1e7 times less likely.
    model = rc.SparreAndersen(rc.PhaseType.erlang(4, rate=4), stats.lomax(7.5), loading=4.6)
    terms = {"levels": np.linspace(0, 0.19, 40), "penalty": rc.penalties.surplus_at_most(0.0065)}
    with np.errstate(all="ignore"):
        queries = [query_for(**terms, rtol=rtol) for rtol in (1e-5, 1e-8)]
        rough, fine = (lattice.solve(model._process, query).at(query.levels) for query in queries)
    assert (np.abs(rough.total - fine.total) <= rough.error + fine.error).all()


def test_a_penalty_that_starts_far_above_the_levels():
    model, terms = rc.CramerLundberg(1, stats.lomax(3), premium=1), {"discount": 1.0}
    query = query_for([0], lambda x, y: 1.0 * (x > 60), **terms)
    with np.errstate(all="ignore"):
        values = lattice.solve(model._process, query).at(query.levels)
    root = model.lundberg_roots(1)[0].real
    truth = float(
        mpmath.exp(-60 * root) * mpmath.quad(lambda x: mpmath.exp(-root * x) / (61 + x) ** 3, [0, 5, 50])
    )
    assert abs(values.total.item() - truth) <= values.error.item()


def test_giving_up_leaves_an_honest_error():
    sizes, query = [1, 2**0.5], query_for([1, 2, 2.5], rtol=1e-13)
    with np.errstate(all="ignore"):
        values = lattice.solve(rc.CramerLundberg(1, rc.Empirical(sizes), premium=2)._process, query).at(
            query.levels
        )
    truth = [ruin_with_atoms(sizes, 2, u) for u in query.levels]
    assert (np.abs(values.total[:, 0] - truth) <= values.error[:, 0]).all()


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"debit_interest": 0.1}, "interest"),
        ({"credit_interest": 0.1}, "interest"),
        ({"volatility": 1}, "volatility"),
        ({"gains": rc.Gains(1, stats.expon())}, "gains"),
        ({"premium": 0.5}, "net profit"),
    ],
)
def test_obstacles(terms, reason):
    model = rc.CramerLundberg(1, stats.lomax(2), premium=2)
    assert lattice.obstacle(model._process, query_for([1])) is None
    assert reason in lattice.obstacle(model.replace(**terms)._process, query_for([1]))


def test_declines_a_tail_that_underflows_before_the_answer_does():
    process = rc.CramerLundberg(1, stats.lomax(1.5), loading=0.25)._process
    assert "underflows" in lattice.obstacle(process, query_for([1e250]))
    assert lattice.obstacle(process, query_for([1e100])) is None


def test_an_absolute_tolerance_alone():
    model, levels = rc.CramerLundberg(1, rc.Empirical([1, 2**0.5]), premium=2), np.array([0.5, 3, 1e4])
    values = lattice.solve(model._process, Query(levels, as_penalty(None), 0.0, 0.0, 1e-7)).at(levels)
    assert values.error.max() <= 1e-7
    assert_allclose(
        values.total[:, 0], [*(ruin_with_atoms([1, 2**0.5], 2, u) for u in levels[:2]), 0], atol=1e-7
    )


@pytest.mark.parametrize(
    ("kinks", "span"),
    [
        ([3], 3),
        ([4, 6, 9], 1),
        ([0.3, 0.7, 2.5], 0.1),
        ([1, 2**0.5], None),
        ([1, 2.00001], None),
        ([1, 1e5], None),
    ],
)
def test_common_span(kinks, span):
    assert common_span(np.array(kinks, float)) == (span and pytest.approx(span, rel=1e-14))
