"""Models given by a sampler, against the same models given by their laws."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import ruincore as rc

SAMPLES = {"samples": 200_000, "rng": 1}


def on_off(rise, mean_fall):
    def cycles(rng, size):
        peak = rise(rng, size)
        return peak - rng.exponential(mean_fall, size), peak

    return cycles


exponential = on_off(lambda rng, size: rng.exponential(2, size), 3)  # M is exponential with the rate 1/6
pareto = on_off(lambda rng, size: 2 * rng.pareto(3, size), 2)


def shared(rng, size):
    common, own = rng.exponential(1, size), rng.exponential(0.2, size)
    return (own - common) / 2 - rng.exponential(3, size), (own + common) / 2


def assert_within(result, truth, precision):
    assert np.all(np.abs(result.value - truth) <= 4 * result.error + getattr(result, "bias", 0))
    assert np.all(result.error < precision * truth)


def test_cramer_case():
    model = rc.Regenerative(exponential, maximum_tail=stats.expon(scale=2), increment_tail="comparable")
    tail = model.asymptotic(10, **SAMPLES)
    assert tail.regime == "Cramer-Lundberg"
    assert_within(tail, math.exp(-10 / 6), 0.05)
    for name, truth in {
        "adjustment_coefficient": 1 / 6,
        "constant": 1,
        "lower_bound": 2 / 3,
        "upper_bound": 9,
    }.items():
        assert abs(tail.constants[name] - truth) < 4 * tail.constants[f"{name}_error"]
    assert model.adjustment_coefficient(**SAMPLES) == tail.adjustment_coefficient
    estimate = model.simulate([3, 60], paths=1000, rng=1)
    assert_within(estimate, np.exp([-0.5, -10]), 0.1)
    assert "tilted" in estimate.method


def test_heavy_case():
    model = rc.Regenerative(pareto, maximum_tail=stats.lomax(3, scale=2))
    assert_within(model.asymptotic(1e4, **SAMPLES), 5001**-2.0, 0.02)
    assert model.replace(mean_increment=-1).asymptotic(1e4, **SAMPLES).value == pytest.approx(5001**-2.0)
    for known in (model, model.replace(maximum_tail=None)):
        assert_within(known.simulate(10, paths=8000, rng=1), 0.05827171219228015, 0.1)  # Laplace inversion


def test_dominating_case():
    model = rc.Regenerative(
        shared, maximum_tail=stats.expon(math.log(1.25) / 2, 0.5), increment_tail="lighter"
    )
    tail = model.asymptotic(20, **SAMPLES)
    assert tail.regime == "dominating perturbations"
    assert_within(tail, 1.25 / (1 - 1.25 / 14) * math.exp(-40), 0.01)


def test_intermediate_case():
    cycles = on_off(lambda rng, size: rng.wald(1, 1, size), 7)
    tail = rc.Regenerative(cycles, maximum_tail=stats.invgauss(1), increment_tail="comparable").asymptotic(
        50, **SAMPLES
    )
    exact = rc.OnOffFluid(stats.invgauss(1), stats.expon(scale=7), on_rate=2, drain_rate=1).asymptotic(50)
    assert tail.regime == exact.regime == "intermediate"
    assert_within(tail, exact.value, 0.1)


def test_delayed_first_cycle():
    def first(rng, size):
        return np.full(size, -3.0), np.ones(size)

    model = rc.Regenerative(
        exponential, maximum_tail=stats.expon(scale=2), first_cycle=first, first_tail="light"
    )
    assert_within(model.asymptotic(9, **SAMPLES), math.exp(-2), 0.06)
    assert_within(model.simulate([0.5, 45], paths=1000, rng=1), np.exp([0, -8]), 0.1)
    heavy = model.replace(first_cycle=pareto, first_tail=stats.lomax(3, scale=2)).asymptotic(1e3, **SAMPLES)
    assert (heavy.regime, heavy.value) == ("heavy-tailed", pytest.approx(501**-3.0))


def test_continuous_level():
    def periods(rng, size):
        level = rng.uniform(0.2, 1.2, size)
        return level, 1 / level

    def growth(s):
        return integrate.quad(lambda level: math.exp(s / (1 - s) - s / level), 0.2, 1.2)[0] - 1

    model = rc.BjorkGrandell.from_sampler(periods, stats.expon(), premium=1, period_tail="light")
    tail = model.asymptotic(15, **SAMPLES)
    assert (
        abs(tail.adjustment_coefficient - optimize.brentq(growth, 0.1, 0.9))
        < 4 * tail.adjustment_coefficient_error
    )
    assert tail.lower_bound < tail.constant < tail.upper_bound
    estimate = model.simulate(15, paths=2000, rng=1)
    assert abs(estimate.value - tail.value) < 4 * math.hypot(estimate.error, tail.error) < 0.3 * tail.value
    heavy = model.replace(claims=stats.lomax(3, scale=2)).asymptotic(98, **SAMPLES)
    assert_within(heavy, 50**-2.0 / (math.log(6) - 1), 0.02)


@pytest.mark.parametrize("level", [0.05, 0.2, 0.8])
def test_one_level_gives_the_classical_constant(level):
    def periods(rng, size):
        return np.full(size, level), rng.uniform(0, 10, size)

    model = rc.BjorkGrandell.from_sampler(periods, stats.expon(), premium=1, period_tail="light")
    assert_within(model.asymptotic(10, **SAMPLES), level * math.exp(10 * (level - 1)), 0.03)


def test_the_error_allows_for_the_mean_that_a_sample_does_not_reach():
    def model(index, mean_fall):
        cycles = on_off(lambda rng, size: (index - 1) * rng.pareto(index, size), mean_fall)
        return rc.Regenerative(cycles, maximum_tail=stats.lomax(index, scale=index - 1))

    tails = [model(1.2, 1.5).asymptotic(1e4, samples=100_000, rng=seed) for seed in range(10)]
    truth = 2 * 50_001**-0.2
    assert all(abs(tail.value - truth) < 3 * tail.error for tail in tails)
    assert np.median([tail.error for tail in tails]) < truth / 2
    with pytest.raises(ValueError, match="sign of the mean increment"):
        model(1.1, 0.9).asymptotic(10, **SAMPLES)  # the drift is 0.1, and a sample shows -0.25


def test_a_level_passed_through_rare_cycles_warns():
    model = rc.Regenerative(
        on_off(lambda rng, size: rng.exponential(2, size), 8), maximum_tail=stats.expon(0, 2)
    )
    with pytest.warns(rc.AccuracyWarning, match="too low"):
        estimate = model.simulate(40, paths=500, rng=1)
    assert abs(estimate.value - math.exp(-15)) < 4 * estimate.error


def test_sampled_periods_match_listed_ones():
    def periods(rng, size):
        high = rng.random(size) < 0.25
        return np.where(high, 1.5, 0.5), rng.exponential(np.where(high, 1, 2))

    model = rc.BjorkGrandell.from_sampler(periods, stats.expon(), premium=1)
    truth = np.array([0.6607555297489665, 0.1494613020019147])  # dense collocation
    assert_within(model.simulate([0, 5], paths=4000, rng=1), truth, 0.06)


def test_lattice_cycles_are_simulated_but_have_no_asymptote():
    def steps(rng, size):
        return np.where(rng.random(size) < 0.3, 0.1, -0.1), np.zeros(size)

    model = rc.Regenerative(steps, maximum_tail="light")
    assert_within(model.simulate([0.2, 1.1], paths=4000, rng=1), (3 / 7) ** np.array([3, 12]), 0.1)
    assert model.adjustment_coefficient(**SAMPLES) == pytest.approx(10 * math.log(7 / 3), rel=0.03)
    with pytest.raises(ValueError, match="lattice"):
        model.asymptotic(1, **SAMPLES)


@pytest.mark.parametrize(
    ("known", "missing"),
    [
        ({}, "give maximum_tail"),
        ({"maximum_tail": stats.expon(math.log(1.25) / 2, 0.5)}, "give increment_tail"),
        ({"maximum_tail": "light", "first_cycle": shared}, "give first_tail"),
    ],
)
def test_what_is_missing_is_named(known, missing):
    with pytest.raises(ValueError, match=missing):
        rc.Regenerative(shared, **known).asymptotic(10, **SAMPLES)


def test_no_solver_and_no_clock():
    model = rc.Regenerative(exponential)
    with pytest.raises(NotImplementedError, match=r"Regenerative.*simulate"):
        model.ruin_probability(1)
    with pytest.raises(NotImplementedError, match="horizon"):
        model.simulate(1, 10)


def test_the_sign_of_the_drift():
    rising = rc.Regenerative(on_off(lambda rng, size: rng.exponential(2, size), 1))
    assert float(rising.ruin_probability(50)) == float(rising.simulate(50)) == 1
    level = rc.Regenerative(on_off(lambda rng, size: rng.exponential(2, size), 2))
    with pytest.raises(ValueError, match="mean_increment"):
        level.simulate(1)
    assert float(level.replace(mean_increment=0).ruin_probability(50)) == 1
