"""The simulator against exact answers and the solver, with which it shares no numerical method."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from regenerative_oracles import modulated_brownian
from scipy import stats

import ruincore as rc

EXPONENTIAL = stats.expon()


def fluid(on, off, on_rate=3, **terms):
    return rc.OnOffFluid(on, off, on_rate=on_rate, drain_rate=1, **terms)


def assert_agrees(estimate, truth, precision):
    assert np.all(np.abs(estimate.value - truth) <= 4 * estimate.error + estimate.bias)
    assert np.all(estimate.error + estimate.bias < precision * truth)


@pytest.mark.parametrize(
    ("model", "x"),
    [
        (lambda: fluid(stats.uniform(), rc.Empirical([1.5])), [0.1, 1, 2, 10]),
        (lambda: fluid(rc.Empirical([0.1, 0.2, 0.7]), rc.Empirical([0.5, 1.2])), [0.2, 1.4, 6]),
        (lambda: fluid(stats.lomax(3), stats.expon(scale=2)), [1, 10, 1e5]),
        (lambda: fluid(stats.invgauss(1), stats.expon(scale=15)), [1, 10]),
        (
            lambda: fluid(EXPONENTIAL, stats.expon(scale=5), shared=stats.expon(scale=0.4), volatility=1),
            [0.2, 20],
        ),
        (lambda: rc.BjorkGrandell([0, 1.5], [0.6, 0.4], rc.Empirical([1]), EXPONENTIAL, premium=1), [0, 30]),
        (
            lambda: rc.BjorkGrandell([0.2, 1.5], [0.7, 0.3], EXPONENTIAL, stats.lomax(3, scale=2), premium=1),
            [0, 8],
        ),
        (lambda: rc.OrnsteinUhlenbeckCox(2, 0.3, stats.gamma(2, scale=0.5), premium=1), [0, 30]),
    ],
)
def test_against_the_solver(model, x):
    assert_agrees(model().simulate(x, paths=4000, rng=2), model().ruin_probability(x, rtol=1e-3).value, 0.06)


@pytest.mark.parametrize("on_rate", [3, 0.5])
def test_noise_against_the_exact_answer(on_rate):
    x = np.array([0.1, 2, 15])
    estimate = fluid(EXPONENTIAL, stats.expon(scale=4), on_rate, volatility=1).simulate(x, paths=4000, rng=3)
    assert_agrees(estimate, modulated_brownian(x, [[-1, 1], [0.25, -0.25]], [on_rate - 1, -1], 1), 0.06)


def test_a_finite_horizon():
    model = rc.BjorkGrandell(
        [0.5, 1.5], [0.75, 0.25], [stats.expon(scale=2), EXPONENTIAL], EXPONENTIAL, premium=1
    )
    generator = [[-0.125, 0.125], [0.75, -0.75]]
    same = rc.MarkovModulated(generator, [0.5, 1.5], EXPONENTIAL, premium=1, initial=[0.75, 0.25])
    assert_agrees(model.simulate([0, 3], 6, paths=8000, rng=4), same.ruin_probability([0, 3], 6).value, 0.04)
    # Before time 0.6 only the first on period counts, and it cannot climb past 1.2.
    early = fluid(EXPONENTIAL, rc.Empirical([1])).simulate([1, 1.3], 0.6, paths=100, rng=4)
    np.testing.assert_allclose(early.value, [math.exp(-0.5), 0])


def test_one_seed_gives_one_answer_anywhere():
    model, arguments = fluid(stats.lomax(4), stats.expon(scale=3)), {"paths": 9000, "rng": 5}
    serial = model.simulate([1, 4], **arguments)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        others = [
            model.simulate([1, 4], executor=pool, **arguments),
            model.simulate([1, 4], workers=2, **arguments),
        ]
    for other in others:
        np.testing.assert_array_equal([other.value, other.error], [serial.value, serial.error])


def test_many_levels_in_any_order():
    x = np.append(np.linspace(12, 0, 99), -1).reshape(10, 10)
    estimate = fluid(EXPONENTIAL, stats.expon(scale=6)).simulate(x, paths=1000, rng=6)
    assert_agrees(estimate, np.exp(-x.clip(0) / 3), 0.06)
