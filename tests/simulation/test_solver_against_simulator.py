"""The solvers and the simulator share no numerical code, so each checks the other."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from simulation_oracles import assert_agrees

import ruincore as rc

GAMMA, PARETO = stats.gamma(1.5), stats.lomax(3.5, scale=3)
MODELS = {
    "poisson": rc.CramerLundberg(1, GAMMA, loading=0.4),
    "renewal": rc.SparreAndersen(stats.erlang(2, scale=0.5), GAMMA, loading=0.4),
    "modulated": rc.MarkovModulated(
        [[-1, 1], [2, -2]], [0.5, 2], [GAMMA, stats.expon()], loading=0.4, initial=1
    ),
    "markov": rc.MarkovArrival([[-2, 0.5], [0.25, -1]], [[1, 0.5], [0.25, 0.5]], GAMMA, loading=0.4),
}
TERMS = {
    "debit_interest": 0.5,
    "credit_interest": 0.1,
    "volatility": 0.8,
    "gains": rc.Gains(0.3, stats.expon()),
}
SUBSETS = [names for size in range(5) for names in itertools.combinations(TERMS, size)]
# Half of the full grid: every set of terms meets two models, and every model every pair of terms.
GRID = [(name, names) for k, name in enumerate(MODELS) for names in SUBSETS if (k + len(names)) % 2 == 0]


def with_terms(model, names):
    return model.replace(**{name: TERMS[name] for name in names})


@pytest.mark.parametrize(("name", "names"), GRID, ids=["+".join((name, *names)) for name, names in GRID])
def test_ultimate_ruin(name, names):
    model, u = with_terms(MODELS[name], names), [0.5, 20]
    assert_agrees(model.simulate(u, paths=1500, rng=1), model.ruin_probability(u, rtol=1e-4).value, 0.1)


@pytest.mark.parametrize("names", [(), tuple(TERMS)], ids="+".join)
@pytest.mark.parametrize("name", MODELS)
def test_finite_horizon_and_penalty(name, names):
    model = with_terms(MODELS[name], names)
    u = model.ruin_level / 2 + 1
    truth = model.ruin_probability(u, 4, rtol=1e-3).value
    assert_agrees(model.simulate(u, 4, method="crude", paths=4000, rng=1), truth, 0.05)
    options = {"penalty": lambda x, y: (2 + np.tanh(x)) / (1 + y), "discount": 0.2}
    truth = model.gerber_shiu(u, rtol=1e-4, **options).value
    assert_agrees(model.simulate(u, paths=4000, rng=1, **options), truth, 0.05)


@pytest.mark.parametrize(
    "names", [("volatility", "gains"), ("debit_interest", "credit_interest")], ids="+".join
)
@pytest.mark.parametrize("name", MODELS)
def test_heavy_tails_within_a_horizon(name, names):
    model = with_terms(MODELS[name].replace(claims=PARETO), names)
    result = model.simulate([60, 1000], 4, paths=4000, rng=1)
    assert "conditional" in result.method
    assert_agrees(result, model.ruin_probability([60, 1000], 4, rtol=1e-3).value, 0.05)


@pytest.mark.parametrize(
    ("claims", "u"), [(stats.lognorm(0.3), [20, 50]), (stats.weibull_min(0.7), [60, 200])]
)
def test_a_year_ruined_by_many_claims_from_a_heavy_tail(claims, u):
    model = rc.CramerLundberg(10, claims, loading=0.1)
    result = model.simulate(u, 1, paths=4000, rng=1)
    assert result.method == "conditional+tilting"
    assert_agrees(result, model.ruin_probability(u, 1, rtol=1e-3).value, 0.15)


@pytest.mark.parametrize(
    ("claims", "volatility", "u"),
    [(PARETO, 1, [0.1, 30, 1e4]), (stats.lognorm(0.3), 0, [40]), (stats.weibull_min(0.8), 0, [30, 200])],
)
def test_ultimate_ruin_by_one_claim_or_by_many(claims, volatility, u):
    model = rc.CramerLundberg(1, claims, loading=0.4, volatility=volatility)
    result = model.simulate(u, math.inf, paths=30_000, rng=1)
    assert_agrees(result, model.ruin_probability(u, rtol=1e-4).value, 0.15)
