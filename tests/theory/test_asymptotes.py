"""Each asymptote against its printed formula, and its ratio to the solver."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import ruincore as rc
from ruincore import penalties
from ruincore._theory import light

D0, D1 = np.array([[-2.0, 0.5], [0.25, -1.0]]), np.array([[1.0, 0.5], [0.25, 0.5]])
PARETO = stats.lomax(2.5)
TANG = rc.CramerLundberg(1, PARETO, premium=0.8, credit_interest=0.05)


def markov(claims, **terms):
    return rc.MarkovArrival(D0, D1, claims, premium=1.75, **terms)


def assert_tends_to_one(solved, asymptote, last):
    """By state, the gap shrinks from level to level and ends below `last`."""
    gaps = np.abs(solved.by_state / asymptote.by_state - 1).max(axis=(-2, -1))
    assert np.all(np.diff(gaps) < 0)
    assert gaps[-1] < last


def test_theorem_3_in_the_form_of_the_paper():
    model, u = markov(stats.lomax(3), debit_interest=0.125), 1e4
    ladder = model.ladder(0.05)
    part_a = np.linalg.solve(ladder.P @ (np.eye(2) - ladder.G), D1) / 1.75 * (u + 15) ** -3
    assert_allclose(model.asymptotic(u, discount=0.05).by_state, part_a, rtol=1e-9)
    ladder, pi = model.ladder(), model.initial
    h = np.linalg.svd(ladder.P)[2][-1]
    part_b = (
        np.linalg.solve(np.eye(2) - ladder.G, np.outer(h / (pi @ h), pi @ D1)) / 1.75 * (u + 15) ** -2 / 2
    )
    assert_allclose(model.asymptotic(u).by_state, part_b, rtol=1e-9)


@pytest.mark.parametrize("discount", [0.05, 0])
@pytest.mark.parametrize(
    "penalty",
    [None, penalties.deficit_exceeds(20), penalties.deficit_moment(1), lambda x, y: 2 + np.exp(-y / 20)],
)
def test_theorem_3_for_any_penalty(discount, penalty):
    model, u = markov(stats.lomax(3.5), debit_interest=0.125), [1e3, 1e4, 1e6]
    asymptote = model.asymptotic(u, penalty=penalty, discount=discount)
    assert asymptote.regime == "heavy-tailed"
    assert_tends_to_one(model.gerber_shiu(u, penalty, discount, rtol=1e-6), asymptote, 1e-3)


def test_the_heaviest_tail_decides():
    model = markov([[stats.expon(), stats.lomax(2.5)], [stats.lomax(4), stats.lognorm(0.5)]])
    u = np.array([1e3, 1e6])
    alone = 0.5 / 3 * (1 + u) ** -1.5 / 1.5 / (model.premium * model.loading / (1 + model.loading))
    assert_allclose(model.asymptotic(u), alone, rtol=1e-4)
    assert_allclose(model.ruin_probability(u[1]), alone[1], rtol=1e-4)


def test_theorem_4_1_of_cai():
    model, u = rc.CramerLundberg(1, stats.lognorm(1), loading=0.25, debit_interest=0.5), [1e3, 1e4, 1e6]
    assert_tends_to_one(model.ruin_probability(u, rtol=1e-5), model.asymptotic(u), 1e-3)
    assert_allclose(model.asymptotic(1e6), model.replace(debit_interest=0).asymptotic(1e6), rtol=1e-4)


def test_theorem_3_of_zhang_yang_and_li():
    gains = rc.Gains(0.5, stats.expon(scale=0.5))
    model, u = (
        rc.CramerLundberg(2, PARETO, premium=1.25, volatility=0.5, gains=gains),
        np.array([1e3, 1e4, 1e6]),
    )
    assert_allclose(model.asymptotic(u), 2 / (1.25 + 0.25 - 4 / 3) * (1 + u) ** -1.5 / 1.5, rtol=1e-12)
    assert_tends_to_one(model.ruin_probability(u), model.asymptotic(u), 1e-3)
    assert_allclose(model.ruin_probability(1e6).by_claim, model.asymptotic(1e6), rtol=1e-3)


def test_theorem_4_2_of_cai():
    """The first value is from the closed form at 60 digits, the second from dense collocation."""
    model = rc.CramerLundberg(1, stats.expon(scale=2), premium=2.4, debit_interest=0.1)
    found = model.asymptotic(50)
    assert_allclose(found, 0.006340259502041016, rtol=1e-9)
    assert_allclose(found.C, 1.2 * model.ruin_probability(0).value, rtol=1e-9)
    assert found.regime == "Cramer-Lundberg"
    gamma = rc.CramerLundberg(1, stats.gamma(2.5), loading=0.2, debit_interest=0.25).asymptotic(80)
    assert_allclose(gamma, 0.00020541289715242608, rtol=1e-8)
    assert 0 < gamma.C < 1


@pytest.mark.parametrize("loading", [1e-5, 0.2, 30])
def test_the_classical_constant(loading):
    found = rc.CramerLundberg(1, stats.gamma(0.5), loading=loading).asymptotic(0)
    growth = 0.5 * math.expm1(-1.5 * math.log1p(-found.adjustment_coefficient))
    assert_allclose(found.factor, 0.5 * loading / (growth - 0.5 * loading), rtol=1e-8)


@pytest.mark.parametrize("from_limit", [True, False])
@pytest.mark.parametrize(
    ("terms", "penalty", "discount"),
    [
        ({}, None, 0),
        ({"debit_interest": 0.25}, None, 0.1),
        ({"volatility": 0.7, "gains": rc.Gains(0.5, stats.gamma(2))}, penalties.deficit_at_most(1), 0),
        ({"volatility": 0.7, "debit_interest": 0.5}, penalties.surplus_at_most(-0.5), 0.05),
    ],
)
def test_the_matrix_asymptote_for_light_tails(terms, penalty, discount, from_limit, monkeypatch):
    if not from_limit:
        monkeypatch.setattr(light._Residue, "_limit", lambda self: (None, math.inf))
    model = markov([[stats.gamma(2.5, scale=0.4), stats.uniform(0, 2)]] * 2, **terms)
    asymptote = model.asymptotic([1, 120], penalty=penalty, discount=discount)
    assert_tends_to_one(model.gerber_shiu([1, 120], penalty, discount), asymptote, 2e-8)


def test_a_light_tail_that_converges_slowly():
    """R is close to the pole of the claims' transform, so the constant comes from the residue."""
    model = rc.CramerLundberg(1, rc.PhaseType.hyperexponential([0.2, 0.8], [1, 3]), loading=6, volatility=0.3)
    for penalty, discount in [(None, 0), (None, 0.3), (penalties.deficit_moment(2), 0)]:
        asymptote = model.asymptotic([1, 400], penalty=penalty, discount=discount)
        assert_tends_to_one(model.gerber_shiu([1, 400], penalty, discount), asymptote, 1e-8)


def test_a_penalty_whose_omega_underflows_early():
    model = rc.CramerLundberg(1, stats.expon(), loading=20)
    found = model.asymptotic(0, penalty=penalties.deficit_exceeds(400))
    assert_allclose(found, math.exp(-400) / 21, rtol=1e-9)


def test_a_small_loading_with_markov_arrivals():
    model = rc.MarkovArrival(D0, D1, stats.gamma(2.5), loading=1e-3)
    assert_allclose(model.asymptotic(1e3), model.ruin_probability(1e3), rtol=1e-8)


def test_an_exponential_horizon_is_a_discount_for_light_tails():
    model = rc.CramerLundberg(1, stats.gamma(2), loading=-0.1)
    assert_allclose(
        model.asymptotic(300, stats.expon(scale=4)), model.gerber_shiu(300, discount=0.25), rtol=1e-8
    )


def test_tang_3_1_and_3_2():
    u = np.array([1e2, 1e3, 1e5])
    found = TANG.asymptotic(u, horizon=10)
    exact = [20 * integrate.quad(lambda y: PARETO.sf(y) / y, x, x * math.exp(0.5), epsabs=0)[0] for x in u]
    assert_allclose(found, exact, rtol=1e-10)
    assert_allclose(found.factor, 8 * -math.expm1(-1.25), rtol=1e-13)
    assert_allclose(found.factor * PARETO.sf(u[-1]), found.value[-1], rtol=1e-4)
    assert_tends_to_one(TANG.ruin_probability(u, horizon=10), found, 1e-4)


def test_tang_3_1_for_a_tail_that_is_not_regular():
    model, u = TANG.replace(claims=stats.weibull_min(0.3)), np.array([1e3, 1e4, 1e6])
    found = model.asymptotic(u, horizon=5)
    assert_allclose(
        found, (special.exp1(u**0.3) - special.exp1((u * math.exp(0.25)) ** 0.3)) / 0.015, rtol=1e-10
    )
    assert_tends_to_one(model.ruin_probability(u, horizon=5), found, 0.01)


@pytest.mark.parametrize("index", [0.8, 2.5])
def test_tang_2_5_and_2_6(index):
    model, u = TANG.replace(claims=stats.pareto(index)), np.array([0.5, 1e3, 1e4, 1e8])
    found = model.asymptotic(u)
    assert_allclose(found.factor, 20 / index, rtol=1e-13)
    assert_allclose(
        found, 20 / index * np.maximum(u, 1) ** -index + 20 * np.maximum(-np.log(u), 0), rtol=1e-10
    )
    assert_tends_to_one(model.ruin_probability(u[1:]), model.asymptotic(u[1:]), 1e-3)


def test_tang_3_5():
    u, horizon = np.array([1e2, 1e3, 1e5]), stats.gamma(2, scale=3)
    found = TANG.asymptotic(u, horizon)
    assert_allclose(found, 8 * (1 - (1 + 3 * 0.125) ** -2) * PARETO.sf(u), rtol=1e-12)
    assert_tends_to_one(TANG.ruin_probability(u, horizon), found, 1e-4)


def test_tang_transform_of_the_ruin_time():
    u = np.array([1e2, 1e3, 1e5])
    found = TANG.asymptotic(u, discount=0.2)
    assert_allclose(found, PARETO.sf(u) / (0.125 + 0.2), rtol=1e-12)
    assert_tends_to_one(TANG.gerber_shiu(u, discount=0.2), found, 1e-4)


@pytest.mark.parametrize("horizon", [2.0, math.inf, stats.gamma(2)])
@pytest.mark.parametrize("credit", [0, 0.1])
def test_horizons_with_markov_arrivals(horizon, credit):
    model, u = markov(PARETO, credit_interest=credit, debit_interest=0.5), [1e2, 1e3, 1e5]
    assert_tends_to_one(model.ruin_probability(u, horizon), model.asymptotic(u, horizon), 1e-3)


def test_a_finite_horizon_without_interest():
    model, u = rc.CramerLundberg(3, stats.lomax(0.7), premium=1), np.array([[1e4], [1e9]])
    found = model.asymptotic(u, horizon=[0, 2, 5])
    assert_allclose(found, 3 * np.array([0, 2, 5]) * (1 + u) ** -0.7, rtol=1e-13)
    assert_allclose(found.value[1, 1], model.ruin_probability(1e9, horizon=2), rtol=1e-4)
    assert found.horizon.shape == found.factor.shape == (2, 3)


def test_waits_that_are_not_phase_type_agree_with_their_neighbours():
    for terms, discount in [({}, 0), ({}, 0.1), ({"credit_interest": 0.05}, 0.1)]:
        near, erlang = (
            rc.SparreAndersen(stats.gamma(shape), PARETO, premium=1, **terms).asymptotic(
                1e4, discount=discount
            )
            for shape in (2 + 1e-9, 2)
        )
        assert_allclose(near, erlang, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "arguments", "condition"),
    [
        (markov(stats.lomax(1.2)), {}, "net profit"),
        (markov(stats.gamma(2)), {}, "net profit"),
        (markov(PARETO), {"penalty": penalties.deficit_at_most(3)}, "kappa"),
        (markov(PARETO), {"penalty": lambda x, y: np.exp(-y), "discount": 0.1}, "kappa"),
        (markov(PARETO), {"penalty": penalties.deficit_moment(2)}, "finite"),
        (markov(stats.lomax(1.2)), {"horizon": stats.lomax(2)}, "light-tailed horizon"),
        (rc.CramerLundberg(1, stats.expon(), loading=1), {"penalty": lambda x, y: np.exp(0.6 * x)}, "steep"),
        (markov(stats.expon()), {"horizon": 3}, "subexponential"),
        (markov(stats.expon(), credit_interest=0.1), {}, "subexponential"),
        (rc.CramerLundberg(1, stats.invgauss(1), loading=10), {}, "no adjustment coefficient"),
        (TANG, {"penalty": penalties.deficit_moment(1)}, "penalty 1"),
        (TANG.replace(claims=stats.lognorm(1)), {"discount": 0.1}, "regularly varying"),
        (TANG, {"horizon": -1}, "horizon"),
        (TANG, {"horizon": [1, 2, 3]}, "broadcast"),
        (TANG, {"discount": -1}, "discount"),
    ],
)
def test_a_theorem_is_refused_outside_its_conditions(model, arguments, condition):
    with pytest.raises(ValueError, match=condition):
        model.asymptotic([10, 100], **arguments)


def test_the_result_is_frozen_and_survives_pickling():
    found = pickle.loads(pickle.dumps(markov(stats.expon()).asymptotic(5)))
    assert float(found) == pytest.approx(
        found.factor * math.exp(-5 * found.constants["adjustment_coefficient"])
    )
    assert "adjustment_coefficient=" in repr(found)
    assert not found.matrix.flags.writeable
    with pytest.raises(TypeError):
        found.constants["factor"] = 1
    with pytest.raises(AttributeError, match="its constants are"):
        _ = found.C


@pytest.mark.parametrize("model", [TANG, markov(PARETO), markov(stats.expon())])
def test_shapes(model):
    assert model.asymptotic([]).value.shape == (0,)
    assert model.asymptotic(np.ones((3, 1))).by_state.shape[:2] == (3, 1)
    with pytest.raises(ValueError, match="negative"):
        model.asymptotic(-1)


def test_a_fading_penalty_is_refused_for_a_nearly_exponential_tail():
    model = rc.CramerLundberg(1, stats.weibull_min(0.95), loading=0.2)
    with pytest.raises(ValueError, match="vanishes"):
        model.asymptotic(100, penalty=lambda x, y: np.exp(-y), discount=0.1)
    assert model.asymptotic(100, penalty=lambda x, y: 1 + np.exp(-y), discount=0.1).value > 0
