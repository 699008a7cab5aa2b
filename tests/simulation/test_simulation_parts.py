"""Streams, tilted sampling and the bounds on cut paths."""

import numpy as np
import pytest
from scipy import stats
from simulation_oracles import exponential_claims, finite_time, segerdahl

import ruincore as rc
from ruincore._laws import as_law
from ruincore._simulation.bounds import Bounds
from ruincore._simulation.sampling import tilted
from ruincore._simulation.streams import Moments


@pytest.mark.parametrize("unit", [1e-250, 1, 1e250])
def test_merged_moments_are_those_of_all_scores(unit):
    scores = np.random.default_rng(1).lognormal(size=(1000, 2)) + np.array([0, 1e6])
    merged = (
        Moments.of(scores[:1] * unit) + Moments.of(scores[1:300] * unit) + Moments.of(scores[300:] * unit)
    )
    np.testing.assert_allclose(merged.mean / unit, scores.mean(axis=0), rtol=1e-14)
    np.testing.assert_allclose(merged.error / unit, stats.sem(scores), rtol=1e-9)


@pytest.mark.parametrize(
    ("law", "s", "result"),
    [
        (stats.gamma(2.5), 0.2, stats.gamma(2.5, scale=1.25)),
        (stats.gamma(0.4, loc=1), 0.9, stats.gamma(0.4, loc=1, scale=10)),
        (stats.gamma(2.5, loc=1), -0.1, stats.gamma(2.5, loc=1, scale=1 / 1.1)),
        (stats.gamma(2.5, loc=3), -49, stats.gamma(2.5, loc=3, scale=0.02)),
        (stats.uniform(1, 2), -5, stats.truncexpon(10, loc=1, scale=0.2)),
        (stats.halfnorm(), 6, stats.truncnorm(-6, np.inf, loc=6)),
    ],
)
def test_tilted_laws_are_exact(law, s, result):
    draws = tilted(as_law(law, "law"), s).sample(np.random.default_rng(1), 20_000)
    assert stats.kstest(draws, result.cdf).pvalue > 1e-3


@pytest.mark.parametrize("s", [2.0, -8.0])
def test_tilted_laws_keep_their_atoms(s):
    law = rc.Mixture([rc.Empirical([0.0, 1.0]), stats.uniform()], [0.5, 0.5])
    draws = tilted(as_law(law, "law"), s).sample(np.random.default_rng(1), 20_000)
    weights = np.array([0.25, 0.25 * np.exp(s), 0.5 * np.expm1(s) / s])
    assert [np.mean(draws == 0), np.mean(draws == 1)] == pytest.approx(weights[:2] / weights.sum(), abs=0.012)


def test_the_bounds_lie_above_the_truth_and_fall_to_zero():
    u = np.geomspace(1, 300, 40)
    plain = rc.CramerLundberg(1, stats.expon(), premium=1.25)
    renewal = rc.SparreAndersen(stats.gamma(0.5, scale=2), stats.expon(), premium=1.5)
    cases = [
        (plain, exponential_claims(u, 1.25)),
        (plain.replace(premium=0.5, credit_interest=0.1), segerdahl(u, 0.5, 0.1)),
        (renewal, exponential_claims(u, 1.5, lambda s: (1 + 2 * s) ** -0.5)),
    ]
    for model, truth in cases:
        bound = Bounds(model._process).ultimate(u)
        assert np.all(bound >= truth)
        assert bound[-1] < 1e-9
    capped = Bounds(plain._process).capped(np.array([30.0]), np.array([5.0]), np.array([200.0]))
    assert finite_time(30, 5, 1.25) < capped[0] < 1e-4


@pytest.mark.parametrize("index", [1.5, 3])
def test_the_bound_has_the_order_of_a_heavy_tail(index):
    u = np.geomspace(1e6, 1e12, 20)
    bound = Bounds(rc.CramerLundberg(1, stats.lomax(index), loading=0.5)._process).ultimate(u)
    asymptote = 2 * u ** (1 - index)
    assert np.all((asymptote < bound) & (bound < 1e4 * asymptote))
