"""The models as objects, and what they refuse."""

import pickle

import numpy as np
import pytest
from scipy import stats

import ruincore as rc

LAW = stats.expon()


def cycles(rng, size):
    return rng.normal(-1, 1, size), np.zeros(size)


def periods(rng, size):
    return rng.random(size), np.ones(size)


def fluid():
    return rc.OnOffFluid(LAW, stats.expon(scale=3), on_rate=3, drain_rate=1)


def switching():
    return rc.BjorkGrandell([0.5, 1], [0.5, 0.5], LAW, LAW, premium=1)


def diffusion():
    return rc.OrnsteinUhlenbeckCox(1, 0.1, LAW, premium=1)


def sampled():
    return rc.BjorkGrandell.from_sampler(periods, LAW, premium=1)


def own():
    return rc.Regenerative(cycles, maximum_tail="light")


@pytest.mark.parametrize("make", [fluid, switching, diffusion, sampled, own])
def test_immutable_and_picklable(make):
    model = make()
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model.replace()) == repr(model)
    with pytest.raises(AttributeError, match="immutable"):
        model.premium = 2


def test_repr_reads_like_the_call():
    assert repr(fluid()) == "OnOffFluid(expon(), expon(scale=3), on_rate=3, drain_rate=1)"
    assert repr(sampled()).startswith("BjorkGrandell.from_sampler(")


@pytest.mark.parametrize(
    ("make", "changes"),
    [
        (fluid, {"on_rate": 4}),
        (fluid, {"on": stats.lomax(0.9)}),
        (fluid, {"on_rate": 5, "volatility": 1}),
        (switching, {"premium": 0.75}),
        (switching, {"claims": stats.lomax(1)}),
        (diffusion, {"premium": 0.6}),
        (sampled, {"premium": 0.4}),
        (sampled, {"claims": stats.lomax(1)}),
    ],
)
def test_a_drift_that_is_not_negative_gives_probability_one(make, changes):
    model = make().replace(**changes)
    np.testing.assert_array_equal(model.ruin_probability([0, 1e6]).value, 1)
    np.testing.assert_array_equal(model.simulate([0, 1e6]).interval(), 1)
    with pytest.raises(ValueError, match="no adjustment coefficient"):
        model.adjustment_coefficient()


@pytest.mark.parametrize(
    ("make", "changes", "message"),
    [
        (fluid, {"on_rate": -1}, "on_rate"),
        (fluid, {"drain_rate": 0}, "drain_rate"),
        (fluid, {"volatility": np.nan}, "volatility"),
        (fluid, {"off": stats.lomax(0.5)}, "off must have a finite mean"),
        (fluid, {"on": rc.Empirical([0])}, "on is always zero"),
        (fluid, {"shared": stats.norm()}, "shared"),
        (switching, {"rates": [-1, 1]}, "rates"),
        (switching, {"rates": [0, 0]}, "rates"),
        (switching, {"probabilities": [0.5, 0.6]}, "probabilities"),
        (switching, {"durations": [LAW]}, "durations"),
        (switching, {"durations": [LAW, stats.lomax(1)]}, r"durations\[1\]"),
        (diffusion, {"reversion": 0}, "reversion"),
        (diffusion, {"base_rate": -1}, "base_rate"),
        (sampled, {"periods": cycles}, "periods"),
        (own, {"cycles": lambda rng, size: cycles(rng, size)[::-1]}, "negative maximum"),
        (own, {"cycles": lambda rng, size: np.zeros((size, 2))}, "cycles"),
        (own, {"cycles": lambda rng, size: np.full((2, size), np.nan)}, "NaN"),
        (own, {"maximum_tail": "heavy"}, "maximum_tail"),
        (own, {"first_tail": "light"}, "first_cycle"),
    ],
)
def test_invalid_parameters_are_named(make, changes, message):
    with pytest.raises(ValueError, match=message):
        make().replace(**changes)


def test_invalid_calls_are_named():
    model = fluid()
    for call, name in [
        (lambda: model.ruin_probability(np.nan), "u"),
        (lambda: model.ruin_probability(1, rtol=2), "rtol"),
        (lambda: model.asymptotic(-1), "u"),
        (lambda: model.simulate(1, -1), "horizon"),
        (lambda: model.simulate(1, paths=1), "paths"),
        (lambda: own().asymptotic(1, samples=10), "samples"),
    ]:
        with pytest.raises(ValueError, match=name):
            call()
