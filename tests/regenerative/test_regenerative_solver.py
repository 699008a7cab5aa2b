"""P(M > x) at any level, against closed forms and other routes."""

import numpy as np
import pytest
from regenerative_oracles import Disguised, constant_rises, diffusion_intensity, modulated_brownian
from scipy import stats

import ruincore as rc

EXPONENTIAL = stats.expon()
# Laplace inversion at 60 digits: on periods lomax(3), off periods of mean 2, on rate 3, drain rate 1.
PARETO = [1, 10, 1000], [0.5657822858612084, 0.05827171219228015, 4.033095389367023e-06]
# Dense collocation: intensities 0.5 and 1.5 with chances 3/4 and 1/4, exponential durations of mean 2 and 1.
SWITCHING = [0, 5, 30], [0.6607555297489665, 0.1494613020019147, 0.00013116867558805905]


def fluid(on, off, on_rate=3, **terms):
    return rc.OnOffFluid(on, off, on_rate=on_rate, drain_rate=1, **terms)


def disguised_exponential(mean):
    return Disguised(stats.expon(scale=mean), ("exponential", 1 / mean, 0))


def assert_kept(result, truth, noise=1e-11):
    """Within the default tolerance, and within the reported error."""
    np.testing.assert_allclose(result.value, truth, rtol=1e-6)
    assert np.all(np.abs(result.value - truth) <= result.error + noise * np.array(truth))


@pytest.mark.parametrize(
    "off", [stats.expon(scale=2), Disguised(stats.expon(scale=2))], ids=["reduced", "lattice"]
)
def test_pareto_on_periods(off):
    assert_kept(fluid(stats.lomax(3), off).ruin_probability(PARETO[0]), PARETO[1])


@pytest.mark.parametrize(
    "off", [stats.gamma(0.4, scale=9), stats.lomax(1.5, scale=2), rc.Empirical([1, 2.5, 7])]
)
def test_exponential_on_periods_give_an_exponential_supremum(off):
    model, x = fluid(EXPONENTIAL, off), np.array([0.3, 5, 900])
    assert_kept(model.ruin_probability(x), np.exp(-model.adjustment_coefficient() * x))


@pytest.mark.parametrize(
    "off", [stats.expon(scale=3), Disguised(stats.expon(scale=3))], ids=["reduced", "lattice"]
)
def test_constant_on_periods(off):
    x = [0, 1.99, 2, 3, 4, 11, 60]
    assert_kept(fluid(rc.Empirical([1]), off).ruin_probability(x), [constant_rises(v, 2, 3) for v in x])


def test_discrete_periods_are_the_gamblers_ruin():
    """Rises of 0.1 or 0.3 and falls of 0.2 make steps of 0.1, up with probability 0.3."""
    model = fluid(rc.Empirical([0.1, 0.3], [0.7, 0.3]), rc.Empirical([0.2]), on_rate=2)
    steps = np.array([3, 3, 7, 400])
    truth = 0.7 * (3 / 7) ** steps + 0.3 * (3 / 7) ** (steps - 2)
    assert_kept(model.ruin_probability([0.3, 0.39, 0.7, 40]), truth)
    tail = model.asymptotic([0.3, 0.39, 0.7, 40])
    np.testing.assert_allclose(tail.value, truth, rtol=1e-9)
    assert tail.step == pytest.approx(0.1)


def test_constant_shared_term_shifts_the_periods():
    x, on, off = [0.5, 2, 8], stats.expon(scale=0.5), stats.expon(scale=3)
    shifted = fluid(stats.expon(0.25, 0.5), stats.expon(0.25, 3)).ruin_probability(x, rtol=1e-8)
    shared = fluid(on, off, shared=rc.Empirical([0.25])).ruin_probability(x[1:], rtol=1e-4)
    assert np.all(np.abs(shared.value - shifted.value[1:]) <= shared.error + shifted.error[1:])


@pytest.mark.parametrize(("on_rate", "sigma"), [(3, 0.7), (1, 1.0), (0.2, 0.5), (3, 0.01)])
def test_noise_with_exponential_periods(on_rate, sigma):
    x = np.array([0, 0.05, 1, 25])
    truth = modulated_brownian(x, [[-1, 1], [1 / 3, -1 / 3]], [on_rate - 1, -1], sigma)
    assert_kept(
        fluid(EXPONENTIAL, stats.expon(scale=3), on_rate, volatility=sigma).ruin_probability(x), truth, 1e-9
    )


def test_noise_with_erlang_on_periods():
    x = np.array([0.1, 3, 40])
    truth = modulated_brownian(x, [[-2, 2, 0], [0, -2, 2], [0.25, 0, -0.25]], [2, 2, -1], 1.0)
    assert_kept(
        fluid(stats.gamma(2, scale=0.5), stats.expon(scale=4), volatility=1).ruin_probability(x), truth
    )


@pytest.mark.parametrize("duration", [lambda mean: stats.expon(scale=mean), disguised_exponential])
def test_switching_intensity(duration):
    model = rc.BjorkGrandell([0.5, 1.5], [0.75, 0.25], [duration(2), duration(1)], EXPONENTIAL, premium=1)
    assert_kept(model.ruin_probability(SWITCHING[0]), SWITCHING[1])


def test_one_intensity_is_the_classical_model_whatever_the_durations():
    model, x = rc.BjorkGrandell([0.8], [1], stats.lomax(1.5), EXPONENTIAL, premium=1), np.array([0, 7, 300])
    assert_kept(model.ruin_probability(x), 0.8 * np.exp(-0.2 * x))
    np.testing.assert_allclose(model.asymptotic(x), 0.8 * np.exp(-0.2 * x), rtol=1e-6)


@pytest.mark.parametrize(("base_rate", "mean"), [(0.2, 1.2), (0, 0.5)], ids=["cramer", "no coefficient"])
def test_diffusion_intensity(base_rate, mean):
    result = rc.OrnsteinUhlenbeckCox(1, base_rate, stats.expon(scale=mean), premium=1).ruin_probability(
        [0, 4]
    )
    np.testing.assert_allclose(result.value, diffusion_intensity([0, 4], 1, base_rate, mean), rtol=2e-5)


def test_units_do_not_matter():
    def model(money, time):
        on, off = stats.gamma(0.6, scale=time), stats.uniform(time, 2 * time)
        return rc.OnOffFluid(on, off, on_rate=3 * money / time, drain_rate=money / time)

    x = np.array([0.5, 20])
    expected = model(1, 1).ruin_probability(x).value
    np.testing.assert_allclose(model(1e9, 1e-7).ruin_probability(1e9 * x).value, expected, rtol=1e-6)


def test_levels_of_any_shape_order_and_size():
    x = np.array([[5.0, -1], [1e300, 0], [5, 2]])
    model = fluid(EXPONENTIAL, stats.uniform(0, 8))
    result = model.ruin_probability(x)
    np.testing.assert_allclose(result.value, np.exp(-model.adjustment_coefficient() * x.clip(0)), rtol=1e-6)
    assert result.by_state.shape == (3, 2, 1, 1)
    assert model.ruin_probability([]).value.shape == (0,)
    assert float(model.ruin_probability(2)) == pytest.approx(result.value[2, 1])


def test_cycles_that_never_gain():
    x = np.array([0, 0.5, 1.9, 2, 5])
    np.testing.assert_allclose(
        fluid(stats.uniform(), stats.uniform(2, 1)).ruin_probability(x), (1 - x / 2).clip(0)
    )
    np.testing.assert_array_equal(fluid(rc.Empirical([1]), rc.Empirical([2])).ruin_probability(x), x < 2)
    np.testing.assert_array_equal(fluid(EXPONENTIAL, EXPONENTIAL, on_rate=1).ruin_probability(x), 0)


@pytest.mark.parametrize("on_rate", [3, 1, 0.5])
def test_cycles_that_never_gain_are_simulated(on_rate):
    model, x = fluid(rc.Empirical([1]), rc.Empirical([2]), on_rate), [0, 1, 3]
    np.testing.assert_array_equal(model.simulate(x, paths=100, rng=1).value, model.ruin_probability(x).value)


def test_a_light_tail_that_is_not_stated_is_not_taken_for_zero():
    with pytest.warns(rc.AccuracyWarning):
        result = fluid(Disguised(EXPONENTIAL), stats.expon(scale=3)).ruin_probability([6, 2000], rtol=1e-3)
    assert np.all(np.abs(result.value - np.exp([-1, -2000 / 6])) <= result.error)


def test_the_error_covers_the_end_of_the_lattice_for_a_very_heavy_tail():
    on, off = stats.pareto(1.05), stats.expon(scale=60)
    result = fluid(on, Disguised(off)).ruin_probability(1000, rtol=1e-3)
    assert abs(result.value - fluid(on, off).ruin_probability(1000).value) < result.error


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.warns(rc.AccuracyWarning, match="was not met"):
        result = fluid(EXPONENTIAL, stats.uniform(0, 8)).ruin_probability(1, rtol=1e-13)
    assert 1e-13 < result.error < 1e-9
