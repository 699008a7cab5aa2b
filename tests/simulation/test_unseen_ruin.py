"""Ways to ruin that few paths take, or none: the error must allow for them, or the call must warn."""

import math

import numpy as np
import pytest
from scipy import stats
from simulation_oracles import exponential_claims

import ruincore as rc


def assert_honest(estimate, truth):
    low, high = estimate.interval(0.999)
    assert low <= truth <= high, f"{estimate!r} against {truth}"
    assert abs(estimate.value - truth) <= 4 * estimate.error, f"{estimate!r} against {truth}"


@pytest.mark.parametrize("seed", range(3))
def test_horizon_too_short_for_any_path_to_hold_a_claim(seed):
    claims, horizon = rc.Mixture([stats.expon(), stats.lomax(3)], [0.999, 0.001]), 1e-5
    model = rc.MarkovModulated([[-5, 5], [15, -15]], [1, 1], [stats.invgauss(1), claims], premium=2)
    one_claim = horizon * (0.75 * stats.invgauss(1).sf(20) + 0.25 * claims.sf(20))
    assert_honest(model.simulate(20, horizon, paths=2000, rng=seed), one_claim)


def test_heavy_state_that_no_path_reaches_in_time():
    laws = [stats.beta(0.5, 3, scale=7), stats.pareto(6)]
    model = rc.MarkovModulated(
        [[-0.3, 0.3], [0.9, -0.9]], [0, 4], laws, initial=0, premium=1.2, debit_interest=5
    )
    switch_then_claim = 0.3 * 4 * 1e-3**2 / 2 * (7.1 + 1.2 / 5) ** -6
    assert_honest(model.simulate(7.1, 1e-3, paths=2000, rng=113), switch_then_claim)


def test_ruin_that_needs_an_unusually_short_wait():
    model = rc.SparreAndersen(stats.gamma(3, scale=1 / 3), stats.lognorm(0.3), loading=300)
    exact = model.gerber_shiu(60, discount=30, rtol=1e-3).value
    assert_honest(model.simulate(60, discount=30, paths=2000, rng=1), exact)


@pytest.mark.filterwarnings("ignore:.*the penalties of a few paths")
@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_tilt_that_seldom_draws_the_claims_that_matter(size):
    model = rc.CramerLundberg(1, stats.truncpareto(1.5, 1000), premium=3)
    exact = size * model.gerber_shiu(150, discount=30, rtol=1e-4).value
    for seed in range(10):
        found = model.simulate(150, penalty=lambda x, y: size + 0 * y, discount=30, paths=2000, rng=seed)
        assert_honest(found, exact)


def test_ruin_by_a_second_claim_that_few_paths_hold():
    model, horizon = rc.CramerLundberg(1, stats.lognorm(0.3), loading=0.2), stats.gamma(2, scale=0.01)
    exact = model.ruin_probability(12.2, horizon, rtol=1e-4).value
    for seed in range(10):
        assert_honest(model.simulate(12.2, horizon, paths=2000, rng=seed), exact)


def test_random_horizon_keeps_its_precision_deep_in_the_tail():
    model = rc.CramerLundberg(1, stats.uniform(0, 2), premium=0.7)
    found = model.simulate(1000, stats.expon(scale=5), paths=2000, rng=1)
    assert_honest(found, model.gerber_shiu(1000, discount=0.2).value)
    assert found.error < 0.2 * found.value


def test_one_fairly_large_claim_helped_by_many_moderate_ones():
    model = rc.CramerLundberg(1, stats.lognorm(0.6), loading=0.02)
    exact = model.gerber_shiu(60, discount=0.2).value
    for seed in range(20, 30):
        assert_honest(model.simulate(60, stats.expon(scale=5), paths=2000, rng=seed), exact)


def test_undeclared_light_tail_with_irregular_waits():
    class OnlySurvival:
        def sf(self, x):
            return np.exp(-np.maximum(x, 0))

    wait = stats.lomax(1.5, scale=0.5)
    exact = exponential_claims(40, 40, lambda s: wait.expect(lambda t: np.exp(-s * t), ub=20), discount=3)
    model = rc.SparreAndersen(wait, OnlySurvival(), premium=40)
    assert_honest(model.simulate(40, discount=3, paths=1000, rng=2), exact)


@pytest.mark.parametrize("claims", [stats.expon(), stats.weibull_min(0.85)])
def test_rare_ruin_from_debt_within_a_horizon(claims):
    model = rc.CramerLundberg(1, claims, loading=0.02, debit_interest=0.02)
    found = model.simulate(-16, 10, paths=2000, rng=1)
    assert_honest(found, model.ruin_probability(-16, 10, rtol=1e-3).value)
    assert found.error < 0.1 * found.value


def test_few_penalties_of_unknown_size_get_a_warning():
    model = rc.CramerLundberg(1, stats.expon(), premium=2)
    options = {"penalty": lambda x, y: np.exp(-y), "method": "crude", "rng": 1}
    with pytest.warns(rc.AccuracyWarning, match="at u = 8 the value rests on the penalties of a few"):
        model.simulate([0, 8], paths=500, **options)
    assert_honest(model.simulate(8, paths=20_000, **options), math.exp(-4) / 4)
