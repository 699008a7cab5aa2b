"""The best retention."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import ruincore as rc
from ruincore._decisions.search import local_minima

EXPONENTIAL = rc.CramerLundberg(1, stats.expon(), loading=0.2)
PARETO = rc.CramerLundberg(1, stats.lomax(2.5, scale=2), loading=0.25)


def test_quota_share_by_adjustment_coefficient():
    """R(a) = 1/a - 1/(1.3 a - 0.1), whose derivative vanishes where 1.3 a - 0.1 = sqrt(1.3) a."""
    best = rc.optimal_retention(EXPONENTIAL, rc.QuotaShare, loading=0.3)
    share = 0.1 / (1.3 - math.sqrt(1.3))
    assert best.retention == pytest.approx(share, rel=1e-6)
    assert best.value == pytest.approx(1 / share - 1 / (1.3 * share - 0.1), rel=1e-12)
    assert (best.criterion, best.boundary) == ("adjustment_coefficient", None)
    assert pickle.loads(pickle.dumps(best)).treaty == rc.QuotaShare(best.retention)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_excess_of_loss_by_adjustment_coefficient(unit):
    """Differentiating Lundberg's equation in the retention M gives exp(R M) = 1 + loading."""
    best = rc.optimal_retention(PARETO.replace(claims=stats.lomax(2.5, scale=2 * unit)), loading=0.5)
    assert best.retention * best.value == pytest.approx(math.log(1.5), rel=1e-6)


@pytest.mark.parametrize(
    ("goal", "figure"),
    [
        ({"u": 20}, lambda net: float(net.ruin_probability(20))),
        ({"probability": 0.01}, lambda net: net.required_capital(0.01)),
    ],
)
def test_neighbours_do_worse(goal, figure):
    best = rc.optimal_retention(PARETO, loading=0.5, **goal)
    assert best.value == pytest.approx(figure(best.model), rel=2e-8)
    for factor in (0.998, 1.002):
        assert figure(PARETO.reinsure(rc.ExcessOfLoss(best.retention * factor), loading=0.5)) > best.value


def test_a_random_horizon_needs_no_net_profit():
    horizon = stats.expon(scale=10)
    best = rc.optimal_retention(PARETO, loading=0.5, u=5, horizon=horizon)
    assert best.model.loading < 0
    assert best.value == pytest.approx(float(best.model.ruin_probability(5, horizon)), rel=2e-6)


def test_a_plateau_between_losses_does_not_end_the_search():
    model = rc.CramerLundberg(1, rc.Empirical([1, 10, 30], [300, 10, 1]), loading=1)
    best = rc.optimal_retention(model, loading=2, u=25, limit=8)
    others = [model.reinsure(rc.ExcessOfLoss(m, 8), loading=2) for m in np.geomspace(1, 30, 10)]
    assert best.value <= min(float(net.ruin_probability(25)) for net in others)
    assert best.treaty.limit == 8


def test_the_deeper_of_two_minima_wins_though_the_grid_favours_the_other():
    def function(x):
        return min((x - 2) ** 2, 4 * (x - 7.4) ** 2 - 0.1)

    found = local_minima(function, function, np.arange(11.0), 1e-6)
    assert min(found, key=function) == pytest.approx(7.4, abs=1e-5)


def test_the_descent_leaves_a_bracket_that_the_rough_function_misplaced():
    found = local_minima(lambda x: (x - 5) ** 2, lambda x: (x - 5.4) ** 2, np.arange(11.0), 1e-6)
    assert found[0] == pytest.approx(5.4, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "arguments", "retention", "boundary"),
    [
        (EXPONENTIAL, {"treaty": rc.QuotaShare, "loading": 3}, 1, "upper"),
        (EXPONENTIAL, {"loading": 0.3, "u": 0}, math.inf, "upper"),
        (EXPONENTIAL, {"loading": 0.3, "probability": 0.9}, math.inf, "upper"),
        (EXPONENTIAL, {"treaty": rc.QuotaShare, "loading": 0.1, "u": 10}, 0.001, "lower"),
        (PARETO, {"loading": 0.4, "u": 20, "bounds": (5, 10)}, 5, "lower"),
        (PARETO, {"loading": 0.4, "u": 20, "bounds": (0, 1.2)}, 1.2, "upper"),
    ],
)
def test_boundary_optima(model, arguments, retention, boundary):
    best = rc.optimal_retention(model, **arguments)
    assert (best.retention, best.boundary) == (retention, boundary)
    assert boundary in repr(best)


def test_underflow_is_reported():
    with pytest.warns(rc.AccuracyWarning, match="underflows"):
        rc.optimal_retention(EXPONENTIAL, rc.QuotaShare, loading=0.3, u=1e5)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"treaty": rc.QuotaShare}, ValueError, "heavy"),
        ({"treaty": rc.QuotaShare(0.5)}, TypeError, "treaty"),
        ({"treaty": rc.QuotaShare, "limit": 3}, ValueError, "limit"),
        ({"u": 1, "probability": 0.1}, ValueError, "not both"),
        ({"u": -1}, ValueError, "certain"),
        ({"criterion": "required_capital"}, ValueError, "needs probability"),
        ({"criterion": "adjustment_coefficient", "u": 1}, ValueError, "takes no u"),
        ({"horizon": 1}, ValueError, "horizon"),
        ({"bounds": (3, 2)}, ValueError, "bounds"),
        ({"bounds": (0, 0.01)}, ValueError, "costs too much"),
    ],
)
def test_refusals(arguments, kind, message):
    with pytest.raises(kind, match=message):
        rc.optimal_retention(PARETO, loading=0.5, **arguments)
