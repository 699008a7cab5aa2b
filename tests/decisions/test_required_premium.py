"""The least premium for a target probability."""

import math

import numpy as np
import pytest
from scipy import stats

import ruincore as rc
from ruincore._solvers import routes

EXPONENTIAL = rc.CramerLundberg(1, stats.expon(), loading=0.1)
PARETO = rc.CramerLundberg(1, stats.lomax(3), loading=0.25)


@pytest.mark.parametrize(("money", "time"), [(1, 1), (1e9, 1e-3)])
def test_exponential_claims(money, time):
    """From the closed form, in 60 digits."""
    model = rc.CramerLundberg(time, stats.expon(scale=money), loading=-0.5)
    expected = 1.3342201789034283 * money * time
    assert model.required_premium(20 * money, 0.005) == pytest.approx(expected, rel=1e-8)


def test_at_zero_the_probability_is_claims_over_premium():
    targets = np.array([0.999, 0.5, 1e-9])
    np.testing.assert_allclose(PARETO.required_premium(0, targets), 0.5 / targets, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "u", "horizon"),
    [
        (PARETO, 1e5, math.inf),
        (PARETO.replace(debit_interest=0.1), -30, math.inf),
        (PARETO.replace(credit_interest=0.05), 10, math.inf),
        (PARETO.replace(volatility=1, gains=rc.Gains(1, stats.expon())), 5, math.inf),
        (EXPONENTIAL.replace(rate=20), 10, 1),
    ],
)
def test_the_premium_has_the_target_probability(model, u, horizon):
    priced = model.replace(premium=model.required_premium(u, 0.005, horizon))
    tolerance = 2e-8 if horizon == math.inf else 2e-6
    assert float(priced.ruin_probability(u, horizon)) == pytest.approx(0.005, rel=tolerance)


def test_few_solves(monkeypatch):
    solves, solve = [], routes.ruin_curve
    monkeypatch.setattr(routes, "ruin_curve", lambda *args: solves.append(args) or solve(*args))
    PARETO.required_premium(20, 0.005)
    assert len(solves) <= 9


def test_capital_can_be_enough_without_a_premium():
    assert EXPONENTIAL.required_premium(20, 0.005, horizon=1) == 0


def test_no_premium_prevents_certain_ruin():
    assert EXPONENTIAL.required_premium(-1, 0.5) == math.inf
    assert EXPONENTIAL.replace(volatility=1).required_premium(0, 0.5) == math.inf
    assert rc.CramerLundberg(1, stats.lomax(0.8), premium=1).required_premium(10, 0.5) == math.inf


def test_arguments_broadcast():
    premiums = EXPONENTIAL.required_premium([[0], [20]], [0.5, 0.005])
    np.testing.assert_allclose(premiums[0], [2, 200], rtol=1e-8)
    assert premiums[1, 1] == pytest.approx(1.3342201789034283, rel=1e-8)
