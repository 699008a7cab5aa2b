"""The kernels of the exact route against their NumPy twins and against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import fluid as plain_fluid
from reference import kummer as plain_kummer
from reference import poisson as plain_poisson
from scipy.special import gammaln

from ruincore._kernels import fluid, kummer, poisson


@pytest.mark.parametrize(("rising", "falling"), [(1, 1), (1, 6), (5, 2), (12, 25)])
@pytest.mark.parametrize("killing", [0, 0.1])
def test_first_return_matches_its_twin(rising, falling, killing):
    size = rising + falling
    rates = np.random.default_rng(size).random((size, size + 1))
    rates[:, -1] *= killing
    expected = plain_fluid.first_return(rates, rising)
    assert_allclose(fluid.first_return(rates, rising), expected, rtol=1e-10, atol=1e-12)


def test_first_return_converges_at_zero_drift():
    assert_allclose(fluid.first_return(np.array([[0.0, 1, 0], [1, 0, 0]]), 1), [[1, 0]], atol=1e-14)


@pytest.mark.parametrize(("size", "rows", "columns"), [(1, 1, 1), (3, 2, 1), (30, 4, 7)])
def test_transition_matches_its_twin(size, rows, columns):
    rng = np.random.default_rng(size)
    given = rng.random((size, size)), rng.random((rows, size)), rng.random((size, columns))
    x = np.append(rng.exponential(1, 40), [0, 0, 1, 2, 2, 1e-9])
    assert_allclose(fluid.transition(*given, x), plain_fluid.transition(*given, x), rtol=1e-12)


def test_transition_keeps_a_slow_leak_beside_fast_switching():
    rates = np.array([[0, 1e15, 2.0], [1e15, 0, 0], [0, 0, 0]])
    x = np.array([1.0, 600.0])
    alive = fluid.transition(rates, np.eye(1, 3), np.array([[1.0], [1], [0]]), x)
    assert_allclose(alive.ravel(), np.exp(-x), rtol=1e-11)


@pytest.mark.parametrize("above", [True, False])
@pytest.mark.parametrize(("a", "d"), [(0.3, 0), (0.4, 0.6), (10, 0.3), (200, 40)])
def test_gamma_moments_match_their_twin(a, d, above):
    x = np.array([1e-12, 0.01, 1, a, 3 * a + 5])
    found = kummer.gamma_moments(a, d, x, above)
    assert_allclose(found[:, :2], plain_kummer.gamma_moments(a, d, x, above), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("a", [1e-6, 0.01, 2.5, 3000.0, 250_000.0])
def test_gamma_moments_are_within_their_error_of_the_incomplete_gamma_function(a):
    x = np.array([1e-18, a / 2, a + np.sqrt(a), a + 30 * np.sqrt(a) + 1])
    with mp.workdps(40):
        for point, (log_h, ratio, error) in zip(x, kummer.gamma_moments(a, 0.0, x, True), strict=True):
            upper, following = mp.gammainc(a, point), mp.gammainc(mp.mpf(a) + 1, point)
            assert abs(log_h - (mp.log(upper) + a - a * mp.log(a))) <= error < 1e-10
            assert abs(ratio * a * upper / following - 1) < 16 * np.finfo(float).eps


def test_poisson_mixtures_match_their_twin():
    rng = np.random.default_rng(1)
    table = rng.random((5, 300))
    table[0, :150] = table[1, 3:] = 0
    rows, means = np.tile(np.arange(5), 5), np.repeat([0, 1e-3, 2.5, 120, 400], 5)
    found = poisson.poisson_mixtures(table, rows, means, gammaln(np.arange(1, 301)))
    assert_allclose(found, plain_poisson.poisson_mixtures(table, rows, means), rtol=1e-11, atol=1e-300)


def test_kernels_refuse_arrays_that_do_not_fit():
    square = np.ones((2, 2))
    with pytest.raises(ValueError, match="rising and falling"):
        fluid.first_return(square, 1)
    with pytest.raises(ValueError, match="do not fit"):
        fluid.transition(square, np.ones((1, 3)), square, np.ones(1))
    with pytest.raises(ValueError, match="finite"):
        fluid.transition(square, square, square, np.array([1, np.nan]))
    with pytest.raises(ValueError, match="outside"):
        poisson.poisson_mixtures(square, np.array([2]), np.ones(1), np.zeros(2))
