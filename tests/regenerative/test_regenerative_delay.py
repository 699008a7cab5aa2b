"""A delayed first cycle that only rises, before cycles whose supremum is known."""

import math

import pytest
from scipy import integrate, stats

import ruincore as rc


def exponential(rng, size):
    """The supremum is exponential with the rate 1/2."""
    peak = rng.exponential(1, size)
    return peak - rng.exponential(2, size), peak


def pareto(rng, size):
    peak = rng.pareto(4, size)
    return peak - rng.exponential(2, size), peak


def rise(law):
    def first(rng, size):
        peak = law.rvs(size, random_state=rng)
        return peak, peak

    return first


def delayed(law, tail):
    known = {"maximum_tail": stats.expon(), "increment_tail": "comparable", "mean_increment": -1}
    return rc.Regenerative(exponential, **known, first_cycle=rise(law), first_tail=tail)


def truth(law, u):
    end = min(u, law.support()[1])
    return law.sf(u) + integrate.quad(lambda x: law.pdf(x) * math.exp((x - u) / 2), 0, end, epsabs=0)[0]


def assert_honest(estimate, exact):
    low, high = estimate.interval(0.999)
    assert low <= exact <= high
    assert abs(estimate.value - exact) <= 4 * estimate.error + estimate.bias


@pytest.mark.parametrize("law", [stats.lomax(3), stats.expon(scale=3), stats.halfnorm(scale=7)])
def test_ruin_through_first_cycles_too_rare_to_draw(law):
    with pytest.warns(rc.AccuracyWarning, match="likely to be too low"):
        found = delayed(law, law).simulate(50, paths=500, rng=0)
    assert_honest(found, truth(law, 50))


def test_first_cycle_of_unstated_tail():
    law = rc.Mixture([stats.uniform(0, 1), stats.uniform(60, 1)], [1 - 1e-7, 1e-7])
    assert_honest(delayed(law, None).simulate(50, paths=500, rng=0), 1e-7)  # the rest adds under 0.1%


@pytest.mark.parametrize("law", [stats.uniform(0, 10), stats.expon(scale=0.5)])
def test_light_first_cycle_costs_no_precision(law):
    found = delayed(law, law).simulate(25, paths=2000, rng=0)
    assert_honest(found, truth(law, 25))
    assert found.error < 0.2 * found.value


def test_first_cycle_heavier_than_heavy_cycles():
    law = stats.lomax(1.5)
    model = rc.Regenerative(pareto, maximum_tail=stats.lomax(4), first_cycle=rise(law), first_tail=law)
    assert_honest(model.simulate(1e4, paths=1000, rng=0), law.sf(1e4))  # the rest adds under 0.1%
