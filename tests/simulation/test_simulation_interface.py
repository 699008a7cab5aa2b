"""Shapes, seeds, intervals, random premiums, sample paths and bad input."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from simulation_oracles import assert_agrees, brownian, exponential_claims, finite_time, segerdahl

import ruincore as rc

MODEL = rc.CramerLundberg(1, stats.expon(), premium=1.25)
REGIMES = rc.MarkovModulated([[-1, 1], [2, -2]], [1, 3], stats.gamma(2.5), loading=0.1, initial=1)


def test_levels_of_any_shape_and_order():
    u = np.array([[5, -1], [0, 5]], np.float32)
    result = MODEL.simulate(u, 10, paths=1000, rng=1)
    assert result.value.shape == result.error.shape == result.horizon.shape == (2, 2)
    assert result.value[0, 0] == result.value[1, 1] < result.value[1, 0] < result.value[0, 1] == 1
    assert np.array_equal(np.asarray(result), result.value)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).interval(), result.interval())
    assert list(result.to_frame().columns) == ["u", "horizon", "value", "error"]
    assert MODEL.simulate([]).value.shape == (0,)
    assert 0 < float(MODEL.simulate(1, paths=100, rng=1)) < 1


def test_immediate_ruin_pays_the_penalty_at_the_start():
    result = MODEL.simulate(-3, penalty=lambda x, y: 10 * x + y, discount=1)
    assert (result.value, result.error, result.interval()) == (-27, 0, (-27, -27))
    assert MODEL.simulate([-1e-9, 0], 0).value.tolist() == [1, 0]
    assert MODEL.replace(volatility=1).simulate(0, 0).value == 1
    assert MODEL.replace(debit_interest=0.25).simulate(-5, 0).value == 1


def test_oscillation_pays_the_penalty_at_the_ruin_level():
    model = rc.CramerLundberg(1e-30, stats.expon(), premium=1, volatility=3, debit_interest=0.5)
    plain = model.simulate(0, 2, paths=500, rng=1)
    assert model.simulate(0, 2, penalty=lambda x, y: x * y, paths=500, rng=1).value == -4 * plain.value < 0


def test_seeds():
    def value(rng):
        return MODEL.simulate(1, paths=100, rng=rng).value

    sequence, generator = np.random.SeedSequence(5), np.random.default_rng(5)
    assert value(5) == value(sequence) == value(sequence) != value(6)
    assert value(generator) == value(np.random.default_rng(5)) != value(generator)
    assert value(None) != value(None)


def test_no_path_or_every_path_ruined():
    none = MODEL.simulate(100, 1, method="crude", paths=1000, rng=1)
    assert (none.value, none.error) == (0, 1e-3)
    assert none.interval(0.95) == pytest.approx((0, 1 - 0.025**1e-3))
    every = MODEL.replace(premium=1e-9).simulate(0, 100, paths=1000, rng=1)
    assert (every.value, every.error) == (1, 1e-3)
    assert every.interval(0.95) == pytest.approx((0.025**1e-3, 1))
    unbounded = MODEL.simulate(100, 1, method="crude", penalty=lambda x, y: y, paths=1000, rng=1)
    assert unbounded.interval() == (0, math.inf)


@pytest.mark.parametrize(
    ("model", "u", "options", "truth"),
    [
        (MODEL, 8, {"horizon": 10, "method": "crude"}, lambda: finite_time(8, 10, 1.25)),
        (MODEL, 2, {"discount": 1, "method": "crude"}, lambda: exponential_claims(2, 1.25, discount=1)),
        (MODEL, 30, {"horizon": 90}, lambda: finite_time(30, 90, 1.25)),
        (MODEL.replace(claims=stats.lomax(3), premium=1), 0, {}, lambda: 0.5),
    ],
)
def test_intervals_cover_the_truth(model, u, options, truth):
    results, value = [model.simulate(u, paths=200, rng=seed, **options) for seed in range(80)], truth()
    low, high = np.transpose([result.interval(0.9) for result in results])
    assert 0.82 <= np.mean((low <= value) & (value <= high)) < 1
    spread = np.std([result.value for result in results])
    assert 0.8 < np.mean([result.error for result in results]) / spread < 1.25


def test_memory_does_not_grow_with_paths():
    def peak(paths):
        tracemalloc.start()
        try:
            MODEL.simulate(1, 0.5, method="crude", paths=paths, rng=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(600_000) < 1.2 * peak(200_000)


def test_claims_are_counted():
    assert MODEL.simulate(1000, 50, method="crude", paths=2000, rng=1).claims == pytest.approx(1e5, rel=0.01)


def test_numpy_settings_are_left_alone_and_do_not_matter():
    with np.errstate(all="raise"):
        assert MODEL.simulate([1, 3000], [5, np.inf], paths=50, rng=1).interval()[1].min() > 0
        assert set(np.geterr().values()) == {"raise"}


def steady(times, sizes, horizon, rng):
    return [horizon], [1.25 * horizon]


def test_a_steady_premium_process_is_the_constant_premium():
    options = {"premium_process": steady, "paths": 3000, "rng": 1}
    poor = MODEL.replace(premium=0.01)
    truth = [finite_time(1, t, 1.25) for t in (2, 10)]
    assert_agrees(poor.simulate(1, [2, 10], **options), truth, 0.04)
    assert_agrees(
        poor.replace(credit_interest=0.5).simulate([0, 1], **options), segerdahl([0, 1], 1.25, 0.5), 0.04
    )
    assert_agrees(
        poor.replace(rate=1e-30, volatility=2).simulate(1, 3, **options), brownian(1, 3, 1.25, 2), 0.03
    )


def test_a_premium_may_depend_on_the_claims():
    def refund_half(times, sizes, horizon, rng):
        paid = np.repeat(np.append(0, np.cumsum(sizes / 2)), 2)[1:]
        knots = np.append(np.repeat(times, 2), horizon)
        return knots, paid + 0.625 * knots

    result = MODEL.simulate(1, 10, premium_process=refund_half, paths=3000, rng=1)
    assert_agrees(result, finite_time(2, 10, 1.25), 0.04)


def test_debt_that_outgrows_a_low_premium_is_ruin():
    model = rc.CramerLundberg(1e-30, stats.expon(), premium=1, debit_interest=0.5)
    path = model.sample_paths(-1, 5, paths=1, premium_process=lambda *_: ([], []))[0]
    assert path.ruin_time == pytest.approx(2 * math.log(2))
    assert path.surplus[-1] == -2


def test_a_lump_sum_earns_interest_from_its_date():
    model = rc.CramerLundberg(1e-30, stats.expon(), premium=1, credit_interest=0.1)
    path = model.sample_paths(0, 5, paths=1, premium_process=lambda *_: ([2, 2, 9, 9], [0, 3, 3, 8]))[0]
    assert path.surplus[-1] == pytest.approx(3 * math.exp(0.3))


def test_sample_paths_follow_the_model():
    paths = REGIMES.replace(gains=rc.Gains(0.5, stats.uniform())).sample_paths(5, 4, paths=200, rng=1)
    for path in paths:
        assert (path.times[0], path.surplus[0], path.state[0]) == (0, 5, 1)
        np.testing.assert_allclose(path.before[1:] - path.surplus[:-1], REGIMES.premium * np.diff(path.times))
        assert np.all(path.surplus[:-1] >= 0)
        assert path.times[-1] == min(path.ruin_time, 4)
        assert (path.surplus[-1] < 0) == math.isfinite(path.ruin_time)
        assert np.array_equal(
            np.diff(path.state) != 0, (path.surplus == path.before)[1:] & (path.times[1:] < 4)
        )
    assert len(paths[:3]) == 3
    assert paths.ruin_level == 0


def test_sample_paths_are_ruined_as_often_as_they_should_be():
    model = rc.CramerLundberg(1e-30, stats.expon(), premium=1, volatility=2)
    paths = model.sample_paths(1, 3, paths=1500, rng=1)
    times = np.array([path.ruin_time for path in paths])
    assert [np.mean(times <= t) for t in (0.2, 3)] == pytest.approx(
        brownian(1, np.array([0.2, 3]), 1, 2), abs=0.04
    )
    assert all(path.surplus[-1] == 0 for path in paths if math.isfinite(path.ruin_time))


def test_a_sample_path_from_below_the_ruin_level_is_one_point():
    (path,) = MODEL.sample_paths(-1, 5, paths=1)
    assert (path.times.tolist(), path.surplus.tolist(), path.ruin_time) == ([0], [-1], 0)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"u": np.nan}, ValueError, "u contains NaN"),
        ({"u": np.zeros(200_000)}, ValueError, "limit"),
        ({"horizon": -1}, ValueError, "horizon"),
        ({"u": [1, 2], "horizon": [1, 2, 3]}, ValueError, "broadcast"),
        ({"paths": 1}, ValueError, "paths"),
        ({"paths": 10.5}, TypeError, "paths"),
        ({"rng": "seed"}, TypeError, "rng"),
        ({"rng": -1}, ValueError, "rng"),
        ({"discount": -1}, ValueError, "discount"),
        ({"penalty": 3}, TypeError, "penalty"),
        ({"penalty": lambda x, y: x * np.nan}, ValueError, "penalty"),
        ({"method": "magic"}, ValueError, "method"),
        ({"workers": 0}, ValueError, "workers"),
        ({"executor": 4}, TypeError, "executor"),
        ({"premium_process": 1.5}, TypeError, "premium_process"),
        ({"premium_process": steady}, ValueError, "premium_process needs a horizon"),
        ({"premium_process": lambda *_: 3, "horizon": 1}, TypeError, "premium_process"),
        ({"premium_process": lambda *_: ([1, 2], [2, 1]), "horizon": 1}, ValueError, "premium_process"),
        ({"premium_process": lambda *_: ([1], [np.nan]), "horizon": 1}, ValueError, "premium_process"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        MODEL.simulate(**({"u": 1, "paths": 10, "rng": 1} | options))


def test_moments_of_the_deficit_that_do_not_exist():
    model = rc.CramerLundberg(1, stats.lomax(3), loading=1)
    with pytest.raises(ValueError, match="infinite mean"):
        model.simulate(1, penalty=rc.penalties.deficit_moment(2))
    with pytest.warns(rc.AccuracyWarning, match="infinite variance"):
        model.simulate(1, 5, penalty=rc.penalties.deficit_moment(2), paths=5000, rng=1)


@pytest.mark.parametrize(("horizon", "words"), [(math.inf, "horizon must be finite"), (1e12, "limit")])
def test_sample_paths_that_would_not_fit_are_refused(horizon, words):
    with pytest.raises(ValueError, match=words):
        MODEL.sample_paths(1, horizon)
