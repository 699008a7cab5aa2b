"""Tails that are only just heavy, where a level is passed by many moderate jumps and not by a big one."""

import math

import numpy as np
import pytest
from scipy import stats

import ruincore as rc

LOGNORMAL = stats.lognorm(0.3)


class OnlySurvival:
    """The unit exponential law, with nothing declared of its tail."""

    def sf(self, x):
        return np.exp(-np.maximum(x, 0))


def fluid(on):
    return rc.OnOffFluid(on, stats.expon(scale=4), on_rate=3, drain_rate=1)


def assert_honest(estimate, truth):
    """The error covers the truth, and still shows its order of magnitude."""
    low, high = estimate.interval(0.99)
    assert low <= truth <= high
    assert abs(estimate.value - truth) < 2 * estimate.error < 1e3 * truth


def test_light_tail_that_was_not_declared():
    assert_honest(fluid(OnlySurvival()).simulate(300, paths=500, rng=1), math.exp(-300 / 4))


@pytest.mark.parametrize(
    ("model", "u"),
    [
        (fluid(LOGNORMAL), 100),
        (rc.BjorkGrandell([0.5, 1.5], [0.5, 0.5], stats.expon(), LOGNORMAL, premium=3), 30),
        (rc.OrnsteinUhlenbeckCox(1, 0.5, stats.weibull_min(0.85), premium=3), 60),
    ],
)
def test_against_the_solver(model, u):
    assert_honest(model.simulate(u, paths=500, rng=1), model.ruin_probability(u, rtol=1e-2).value)


def test_sampler_with_a_stated_tail():
    def cycles(rng, size):
        peak = 2 * rng.lognormal(0, 0.3, size)
        return peak - rng.exponential(4, size), peak

    own = rc.Regenerative(cycles, maximum_tail=stats.lognorm(0.3, scale=2))
    assert_honest(own.simulate(100, paths=500, rng=1), fluid(LOGNORMAL).ruin_probability(100).value)
