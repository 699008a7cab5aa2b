"""The model classes and their results, as a user meets them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ruincore as rc

EXP = stats.expon()
D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]
MODELS = [
    rc.CramerLundberg(2, stats.lognorm(1, scale=2), loading=0.1, debit_interest=0.05),
    rc.SparreAndersen(rc.PhaseType.erlang(2, rate=2), EXP, premium=1.5, gains=rc.Gains(0.1, EXP)),
    rc.MarkovModulated([[-1, 1], [2, -2]], [1, 0], [EXP, None], loading=0.3, initial=1, volatility=0.5),
    rc.MarkovArrival(np.array(D0), np.array(D1), EXP, premium=2, credit_interest=0.1),
]
PLAIN = rc.CramerLundberg(1, EXP, loading=0.2)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_repr_and_pickle_rebuild_the_model(model):
    expected = model.ruin_probability(3).value
    assert eval(repr(model), vars(rc) | vars(stats)).ruin_probability(3).value == expected
    assert pickle.loads(pickle.dumps(model)).ruin_probability(3).value == expected


def test_models_are_immutable_and_keep_their_own_copies():
    rates = np.array([1.0, 2.0])
    model = rc.MarkovModulated([[-1, 1], [1, -1]], rates, EXP, loading=0.2)
    rates[:] = model.rates[:] = 9
    assert_array_equal(model.replace(loading=0.5).rates, [1, 2])
    with pytest.raises(AttributeError, match="immutable"):
        model.premium = 3


@pytest.mark.parametrize("model", MODELS)
def test_replaced_terms_give_what_a_new_model_gives(model):
    model.ruin_probability(1e3, rtol=1e-4)  # leaves work on the laws for the copy to share
    changed = model.replace(loading=0.4, credit_interest=0.01)
    rebuilt = pickle.loads(pickle.dumps(changed))
    assert repr(changed) == repr(rebuilt)
    assert_array_equal(changed.ruin_probability([1, 20]), rebuilt.ruin_probability([1, 20]))


def test_replace_switches_between_premium_and_loading():
    assert PLAIN.replace(rate=2).premium == pytest.approx(2.4)
    assert PLAIN.replace(premium=3).loading == pytest.approx(2)
    assert PLAIN.replace(premium=3).replace(loading=1, debit_interest=0.5).ruin_level == pytest.approx(-4)


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: rc.CramerLundberg(0, EXP, premium=1), ValueError, "rate must be positive"),
        (lambda: rc.CramerLundberg("1", EXP, premium=1), TypeError, "rate must be a real"),
        (lambda: rc.CramerLundberg([1, 2], EXP, premium=1), TypeError, "rate must be a single"),
        (lambda: rc.CramerLundberg(1, 3.0, premium=1), TypeError, "claims"),
        (lambda: rc.CramerLundberg(1, EXP), ValueError, "exactly one of premium and loading"),
        (lambda: PLAIN.replace(loading=-1), ValueError, "loading must be above -1"),
        (lambda: PLAIN.replace(premium=np.nan), ValueError, "premium contains NaN"),
        (lambda: PLAIN.replace(debit_interest=-0.1), ValueError, "debit_interest"),
        (lambda: PLAIN.replace(volatility=np.inf), ValueError, "volatility must be finite"),
        (lambda: PLAIN.replace(gains=EXP), TypeError, "gains"),
        (lambda: PLAIN.replace(claims=rc.Empirical([0])), ValueError, "zero"),
        (lambda: rc.SparreAndersen(stats.lomax(0.5), EXP, premium=1), ValueError, "wait"),
        (lambda: MODELS[2].replace(generator=[[0, 0], [1, -1]]), ValueError, "irreducible"),
        (
            lambda: MODELS[2].replace(generator=[[1, -1], [1, -1]]),
            ValueError,
            "generator must not be negative",
        ),
        (lambda: MODELS[2].replace(generator=np.zeros((500, 500))), ValueError, "limit"),
        (lambda: MODELS[2].replace(rates=[1, 1]), ValueError, r"claims\[1\] is None"),
        (lambda: MODELS[2].replace(rates=[1]), ValueError, "rates"),
        (lambda: MODELS[2].replace(initial=2), ValueError, "initial"),
        (lambda: MODELS[2].replace(initial=[0.5, 0.6]), ValueError, "initial must sum to 1"),
        (lambda: MODELS[3].replace(claims=[EXP, EXP]), TypeError, "2 x 2 table"),
        (lambda: MODELS[3].replace(D1=[[1.0]]), ValueError, "one shape"),
        (lambda: PLAIN.ruin_probability([1, np.nan]), ValueError, "u contains NaN"),
        (lambda: PLAIN.ruin_probability(1j), TypeError, "u must be"),
        (lambda: PLAIN.ruin_probability(1e300), ValueError, "u must be within"),
        (lambda: PLAIN.ruin_probability(1, -1), ValueError, "horizon"),
        (lambda: PLAIN.ruin_probability([1, 2], [1, 2, 3]), ValueError, "u and horizon must broadcast"),
        (lambda: PLAIN.ruin_probability(1, 1, method="exact"), ValueError, "infinite horizon"),
        (lambda: PLAIN.ruin_probability(1, method="fast"), ValueError, "method"),
        (lambda: PLAIN.ruin_probability(1, rtol=1e-20), ValueError, "rtol"),
        (lambda: PLAIN.gerber_shiu(1, discount=-1), ValueError, "discount"),
        (lambda: PLAIN.gerber_shiu(1, 3), TypeError, "penalty"),
        (lambda: PLAIN.ruin_probability(np.zeros((10**5, 1)), np.ones(10**5)), ValueError, "limit"),
    ],
)
def test_bad_input_names_the_argument(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


@pytest.mark.parametrize(
    "model",
    [rc.SparreAndersen(stats.uniform(), EXP, loading=0.2), PLAIN.replace(gains=rc.Gains(1, stats.uniform()))],
)
@pytest.mark.parametrize("horizon", [np.inf, 1])
def test_uncovered_models_point_to_the_simulator(model, horizon):
    with pytest.raises(NotImplementedError, match="simulate"):
        model.ruin_probability(1, horizon)


def test_result_shapes_and_parts():
    model = MODELS[2]
    result = model.ruin_probability([[3, -1, 0], [1, 2, 0.5]])
    assert result.by_state.shape == (2, 3, 2, 2)
    assert_allclose(result.by_state.sum(axis=-1) @ model.initial, result.value)
    assert_allclose(result.by_claim + result.by_oscillation, result.value)
    assert_array_equal(result.by_oscillation[0, 1:], [0, 1])
    assert_array_equal(result.by_state[0, 1], np.eye(2))
    assert float(model.ruin_probability(3)) == pytest.approx(result.value[0, 0], rel=1e-8)
    assert model.ruin_probability([]).by_state.shape == (0, 2, 2)
    assert "method='" in repr(result)
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(result)).value[0] = 0


def test_a_start_below_the_ruin_level_pays_at_once():
    model = PLAIN.replace(debit_interest=0.1)
    levels = [model.ruin_level, -20]
    assert_allclose(model.gerber_shiu(levels, lambda x, y: 2 * y + x, 0.5).value, [12, 20])


@pytest.mark.parametrize("model", MODELS[:3], ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("loading", [0, -0.3])
def test_without_net_profit_ruin_is_certain(model, loading):
    result = model.replace(loading=loading, gains=None).ruin_probability([0.5, 50])
    assert_array_equal(result.value, 1)
    assert_allclose(result.by_state.sum(axis=-1), 1)


def test_a_missed_tolerance_warns_at_the_callers_line():
    model = rc.CramerLundberg(1, stats.gamma(2.5), loading=1e-7, debit_interest=1)
    with pytest.warns(rc.AccuracyWarning, match="worst relative error is about") as caught:
        result = model.ruin_probability(1e8, rtol=1e-12)
    assert caught[0].filename == __file__
    assert 1e-12 < result.error / result.value < 1e-4
