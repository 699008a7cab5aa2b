"""The simulator against closed forms and published values."""

import math

import numpy as np
import pytest
from scipy import special, stats
from simulation_oracles import (
    assert_agrees,
    brownian,
    diffusion,
    exponential_claims,
    finite_time,
    one_interest,
    segerdahl,
)

import ruincore as rc

EXPONENTIAL = stats.expon()
CLASSICAL = rc.CramerLundberg(1, EXPONENTIAL, premium=1.25)
FEW = {"paths": 4000, "rng": 1}


class OnlySurvival:
    """The unit exponential law, with nothing declared of its tail."""

    def sf(self, x):
        return np.exp(-np.maximum(x, 0))


def without_claims(**terms):
    return rc.CramerLundberg(1e-9, stats.expon(scale=1e-3), premium=1, **terms)


def test_markov_arrivals_with_both_interests():
    model = rc.MarkovArrival(
        [[-2.0, 0.5], [0.25, -1.0]],
        [[1.0, 0.5], [0.25, 0.5]],
        stats.gamma(2, scale=0.5),
        premium=1.75,
        debit_interest=0.25,
        credit_interest=0.03125,
    )
    collocation = [0.8772945317496458, 0.07996628890981342]  # two dense meshes agree to 3e-12
    assert_agrees(model.simulate([-5, 0], horizon=20, paths=40_000, rng=1), collocation, 0.02)


def test_rare_event_with_a_light_tail():
    result = rc.CramerLundberg(1, stats.gamma(2.5), loading=0.5).simulate(200, paths=8000, rng=1)
    assert result.method == "tilting"
    assert_agrees(result, 2.1255004862916267e-18, 0.005)  # Laplace inversion, 60 digits


def test_rare_event_with_a_heavy_tail():
    result = rc.CramerLundberg(1, stats.lomax(3), loading=0.25).simulate([1e4, 1e10], paths=20_000, rng=1)
    assert result.method == "conditional"
    # Laplace inversion at 60 digits, and the integrated tail over the loading.
    assert_agrees(result, [4.0056239585050783e-08, 4e-20], 0.005)


@pytest.mark.parametrize("method", ["auto", "crude"])
@pytest.mark.parametrize("discount", [0, 0.1])
def test_classical_model(method, discount):
    u = np.array([0, 2, 8])
    result = CLASSICAL.simulate(u, discount=discount, method=method, **FEW)
    assert_agrees(result, exponential_claims(u, 1.25, discount=discount), 0.08)


def test_a_path_that_is_cut_leaves_no_bias_to_the_next():
    result = CLASSICAL.replace(premium=2).simulate(0, method="crude", paths=100_000, rng=1)
    assert result.bias > 0
    assert_agrees(result, 0.5, 0.004)


def test_tiny_values_keep_their_digits():
    assert_agrees(CLASSICAL.simulate(2400, paths=500, rng=1), 0.8 * math.exp(-480), 0.02)


def test_a_value_that_underflows_needs_no_paths():
    result = CLASSICAL.simulate(1e12)
    assert (result.value, result.error, result.claims) == (0, 0, 0)


def test_penalty_sees_the_surplus_before_ruin_and_the_deficit():
    # From 0 their joint density is exp(-x - y) / premium.
    assert_agrees(CLASSICAL.simulate(0, penalty=lambda x, y: x * x * y, paths=40_000, rng=1), 1.6, 0.03)
    assert_agrees(CLASSICAL.simulate(0, penalty=lambda x, y: x - 3, **FEW), -1.6, 0.03)
    second = CLASSICAL.simulate(100, penalty=rc.penalties.deficit_moment(2), **FEW)
    assert_agrees(second, 2 * 0.8 * math.exp(-20), 0.04)


@pytest.mark.parametrize(
    ("wait", "transform"),
    [
        (rc.Empirical([1.0]), lambda s: math.exp(-s)),
        (stats.uniform(0, 2), lambda s: -math.expm1(-2 * s) / (2 * s)),
        (stats.gamma(0.5, scale=2), lambda s: (1 + 2 * s) ** -0.5),
        (stats.erlang(3, scale=1 / 3), lambda s: (1 + s / 3) ** -3),
    ],
)
def test_renewal_arrivals_with_any_wait(wait, transform):
    model = rc.SparreAndersen(wait, EXPONENTIAL, premium=1.5)
    assert_agrees(model.simulate([0, 60], **FEW), exponential_claims([0, 60], 1.5, transform), 0.02)
    assert_agrees(model.simulate(1, method="crude", **FEW), exponential_claims(1, 1.5, transform), 0.04)


@pytest.mark.parametrize("premium", [1.25, 0.8])
def test_a_table_of_finite_horizons(premium):
    u, horizons = np.array([[1], [40]]), np.array([0.5, 10, 60])
    truth = [[finite_time(int(x), float(t), premium) for t in horizons] for x in u[:, 0]]
    result = CLASSICAL.replace(premium=premium).simulate(u, horizons, **FEW)
    assert result.method == "crude+tilting"
    assert_agrees(result, truth, 0.08)


@pytest.mark.parametrize("u", [1, 100])
def test_an_exponential_horizon_is_a_discount(u):
    result = CLASSICAL.simulate(u, stats.expon(scale=10), **FEW)
    assert_agrees(result, exponential_claims(u, 1.25, discount=0.1), 0.05)


@pytest.mark.parametrize("premium", [1.2, 0.6])
def test_credit_interest(premium):
    u = np.array([0, 5, 60])
    result = CLASSICAL.replace(premium=premium, credit_interest=0.1).simulate(u, **FEW)
    assert_agrees(result, segerdahl(u, premium, 0.1), 0.06)


@pytest.mark.parametrize(("method", "u"), [("auto", [-10, 0, 50]), ("crude", [-6, -1, 0])])
def test_absolute_ruin(method, u):
    model = CLASSICAL.replace(debit_interest=0.1, credit_interest=0.1)
    assert_agrees(model.simulate(u, method=method, **FEW), one_interest(u, 1.25, 0.1), 0.06)


def test_brownian_motion_within_a_horizon():
    u, horizons = np.array([[0.5], [12]]), np.array([0.25, 1, 30])
    result = without_claims(volatility=2).simulate(u, horizons, **FEW)
    assert_agrees(result, brownian(u, horizons, 1, 2), 0.08)


@pytest.mark.parametrize(("debit", "credit"), [(0, 0.5), (0.5, 0), (1, 0.2)])
@pytest.mark.parametrize("method", ["auto", "crude"])
def test_volatility_with_interest_has_no_step_bias(debit, credit, method):
    model = without_claims(volatility=1.5, debit_interest=debit, credit_interest=credit)
    u = [model.ruin_level / 2 + 0.3, 0.5] + [4] * (method == "auto")
    assert_agrees(model.simulate(u, method=method, **FEW), diffusion(u, 1, debit, credit, 1.5), 0.15)


@pytest.mark.parametrize("volatility", [1e-3, 1e-17])
def test_a_tiny_volatility_changes_nothing(volatility):
    model = CLASSICAL.replace(debit_interest=0.25, credit_interest=0.25, volatility=volatility)
    assert_agrees(model.simulate(-1, method="crude", paths=2000, rng=1), one_interest(-1, 1.25, 0.25), 0.04)


def test_gains_of_any_law():
    # Exponential claims overshoot without memory, so the answer is still (1 - R) exp(-R u).
    root = 0.5
    premium = (root / (1 - root) + 2 * (special.exprel(-root) - 1)) / root
    model = rc.CramerLundberg(1, EXPONENTIAL, premium=premium, gains=rc.Gains(2, stats.uniform()))
    assert_agrees(model.simulate([0, 80], **FEW), 0.5 * np.exp([0, -40]), 0.02)
    assert_agrees(model.simulate(1, method="crude", **FEW), 0.5 * math.exp(-0.5), 0.03)


def test_many_moderate_claims_are_not_missed_when_the_tail_is_unknown():
    u = np.array([0, 10, 150])
    result = rc.CramerLundberg(1, OnlySurvival(), premium=1.25).simulate(u, paths=20_000, rng=1)
    assert result.method == "conditional"
    assert_agrees(result, 0.8 * np.exp(-0.2 * u), 0.2)


@pytest.mark.parametrize("horizon", [5, math.inf])
@pytest.mark.parametrize("index", [0.7, 2.5])
def test_heavy_tails_with_interest_reach_tangs_asymptote(index, horizon):
    model = rc.CramerLundberg(1, stats.lomax(index), premium=1, credit_interest=0.5)
    u = 1e18 ** (1 / index)
    result = model.simulate(u, horizon, **FEW)
    assert result.method == "conditional"
    assert_agrees(result, 1e-18 * -math.expm1(-0.5 * index * horizon) / (0.5 * index), 0.03)


def test_heavy_tails_are_cut_with_a_bound_that_holds():
    model = rc.MarkovModulated([[-1, 1], [1, -1]], [1, 1], stats.lomax(3), loading=1)
    result = model.simulate(0, **FEW)
    assert result.method == "crude"
    assert 0 < result.bias < result.error
    assert_agrees(result, 0.5, 0.03)


def test_a_tail_too_heavy_to_outrun_is_reported():
    model = rc.CramerLundberg(1, stats.lomax(1.1), loading=1)
    with pytest.warns(rc.AccuracyWarning, match="may have missed"):
        result = model.simulate(0, method="crude", paths=400, rng=1)
    low, high = result.interval(0.999)
    assert low < result.value < 0.5 < high


@pytest.mark.parametrize("premium", [0.7, 1.0])
def test_without_net_profit(premium):
    model = CLASSICAL.replace(premium=premium)
    certain = model.simulate([0, 1e9])
    assert certain.value.tolist() == [1, 1]
    assert certain.error.tolist() == [0, 0]
    assert_agrees(model.simulate(1, penalty=rc.penalties.deficit_exceeds(1), **FEW), math.exp(-1), 0.08)


def test_a_lattice_walk_is_not_ruined_by_rounding():
    # Steps of +0.1 and -0.1 with chances 2/3 and 1/3; a surplus of exactly 0 is not ruin.
    model = rc.SparreAndersen(rc.Empirical([0.1]), rc.Empirical([0, 0.2], [2 / 3, 1 / 3]), premium=1)
    assert_agrees(model.simulate([0, 0.3, 3], **FEW), 0.5 ** np.array([1, 4, 31]), 0.001)
    assert_agrees(model.simulate(0.2, 0.3, method="crude", **FEW), 1 / 27, 0.1)


def test_ruin_that_cannot_happen():
    for premium in (1, 2):
        model = rc.SparreAndersen(rc.Empirical([1.0]), rc.Empirical([1.0]), premium=premium)
        assert model.simulate(0, 100, paths=100, rng=1).value == 0
    assert model.simulate([0, 5], paths=100, rng=1).value.tolist() == [0, 0]


@pytest.mark.parametrize("claims", [stats.gamma, stats.lomax])
@pytest.mark.parametrize(("money", "time"), [(2.0**40, 2.0**-30), (2.0**-60, 2.0**20)])
def test_units_do_not_matter(claims, money, time):
    def value(money, time):
        terms = {"premium": 4 * money / time, "volatility": money / time**0.5}
        model = rc.CramerLundberg(1 / time, claims(2.5, scale=money), **terms)
        return model.simulate(np.array([[1], [90]]) * money, [3 * time, np.inf], paths=500, rng=1).value

    np.testing.assert_allclose(value(money, time), value(1, 1), rtol=1e-6)
