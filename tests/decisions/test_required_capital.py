"""The least capital for a target probability."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import ruincore as rc
from ruincore._solvers import routes

EXPONENTIAL = rc.CramerLundberg(1, stats.expon(), loading=0.25)
PARETO = rc.CramerLundberg(1, stats.lomax(3), loading=0.25)


def test_pareto_claims():
    """From a Laplace inversion in 60 digits."""
    capital = PARETO.required_capital(0.005)
    assert type(capital) is float
    assert capital == pytest.approx(38.19176389805945, rel=2e-8)


def test_one_year():
    """From the closed form for exponential claims, in 60 digits."""
    model = rc.CramerLundberg(50, stats.expon(), premium=55)
    assert model.required_capital(0.005, horizon=1) == pytest.approx(26.72598664711829, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_closed_form_in_any_unit_shape_and_order(unit):
    targets = np.array([[1e-200, 0.9], [0.005, 0.799]])
    model = EXPONENTIAL.replace(claims=stats.expon(scale=unit))
    expected = np.maximum(5 * unit * np.log(0.8 / targets), 0)
    np.testing.assert_allclose(model.required_capital(targets), expected, rtol=1e-8)


def test_far_in_a_heavy_tail():
    """psi(u) is 4 / (1 + u)**2 to first order, and the next term is 1e-14 of that here."""
    assert PARETO.required_capital(1e-30) == pytest.approx(2e15, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (PARETO.replace(debit_interest=0.1), math.inf),
        (PARETO.replace(volatility=0.5), math.inf),
        (rc.CramerLundberg(1, stats.lomax(0.8), premium=2, credit_interest=0.05), math.inf),
        (rc.MarkovModulated([[-1, 1], [2, -2]], [1, 5], stats.gamma(0.5), loading=0.2, initial=1), math.inf),
        (rc.CramerLundberg(1, stats.gamma(2.5), loading=0.001), math.inf),
        (rc.CramerLundberg(10, stats.gamma(2.5), loading=-0.2), 5),
        (PARETO, stats.expon(scale=10)),
    ],
)
def test_the_capital_has_the_target_probability(model, horizon):
    targets = [0.5, 0.005]
    psi = model.ruin_probability(model.required_capital(targets, horizon), horizon)
    np.testing.assert_allclose(psi, targets, rtol=2e-8 if horizon == math.inf else 2e-6)


def test_debit_interest_can_make_it_negative():
    model = rc.CramerLundberg(100, stats.expon(), loading=0.2, debit_interest=0.05)
    capital = model.required_capital(0.005)
    assert model.ruin_level < capital < 0
    assert float(model.ruin_probability(capital)) == pytest.approx(0.005, rel=2e-8)


def test_a_fall_far_narrower_than_the_range_of_debt():
    """Within a year the probability falls from 1 to 0 in a small part of 4,800 claims of possible debt."""
    model = rc.CramerLundberg(200, stats.gamma(0.5, scale=2), loading=0.2, debit_interest=0.05)
    assert float(model.ruin_probability(model.required_capital(0.005, 1), 1)) == pytest.approx(
        0.005, rel=2e-6
    )


def test_a_target_that_any_solvent_start_meets():
    """Just above the ruin level the first claim ruins, and there is none with probability exp(-0.1)."""
    model = EXPONENTIAL.replace(debit_interest=2)
    capital = model.required_capital(0.2, horizon=0.1)
    assert capital == pytest.approx(model.ruin_level, rel=1e-11)
    assert float(model.ruin_probability(capital, 0.1)) == pytest.approx(1 - math.exp(-0.1), rel=2e-6)


def test_no_capital_prevents_certain_ruin():
    assert EXPONENTIAL.replace(loading=0).required_capital(0.5) == math.inf


def test_horizons_broadcast():
    capital = EXPONENTIAL.required_capital([[0.1], [0.01]], [math.inf, 2])
    np.testing.assert_allclose(capital[:, 0], 5 * np.log([8, 80]), rtol=1e-8)
    assert capital[1, 1] == pytest.approx(EXPONENTIAL.required_capital(0.01, 2), rel=1e-6)
    assert EXPONENTIAL.required_capital([]).shape == (0,)


def test_many_targets_share_a_few_solves(monkeypatch):
    solves, solve = [], routes.ruin_curve
    monkeypatch.setattr(routes, "ruin_curve", lambda *args: solves.append(args) or solve(*args))
    capital = PARETO.required_capital(np.geomspace(0.5, 1e-8, 1000))
    assert len(solves) <= 5
    assert (np.diff(capital) > 0).all()


def test_an_inaccurate_solution_is_reported(inaccurate_solver):
    with pytest.warns(rc.AccuracyWarning, match="required capital.*1.0e-04") as caught:
        assert PARETO.required_capital(0.005) == pytest.approx(38.191764, rel=1e-6)
    assert caught[0].filename == __file__
    with pytest.warns(rc.AccuracyWarning, match="required premium"):
        PARETO.required_premium(20, 0.005)
    with pytest.warns(rc.AccuracyWarning, match="best ruin probability"):
        rc.optimal_retention(EXPONENTIAL, rc.QuotaShare, loading=0.4, u=10)


def test_a_law_without_digits_in_its_tail_is_reported():
    model = PARETO.replace(claims=SimpleNamespace(sf=lambda x: 1 - stats.lomax.cdf(x, 3)))
    with pytest.warns(rc.AccuracyWarning, match="required capital"):
        model.required_capital(1e-9)


@pytest.fixture
def inaccurate_solver(monkeypatch):
    solve = routes.ruin_curve

    class Doubtful:
        def __init__(self, *args):
            self.curve, self.method = solve(*args), "lattice"

        def at(self, levels):
            values = self.curve.at(levels)
            return values._replace(error=1e-4 * values.total)

    monkeypatch.setattr(routes, "ruin_curve", Doubtful)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "probability"),
        ((1,), "probability"),
        (([0.1, math.nan],), "probability"),
        ((1e-300,), "probability"),
        ((0.1, 0), "horizon"),
        (([0.1, 0.2], [1, 2, 3]), "broadcast"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        PARETO.required_capital(*arguments)


def test_a_target_out_of_reach():
    with pytest.raises(ValueError, match="out of reach"):
        PARETO.replace(claims=stats.lomax(1.2)).required_capital(1e-30)
