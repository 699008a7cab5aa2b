"""The solver for sampled kernels. The kernel A exp(-b t) has the renewal density A exp((A - b) t)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from ruincore.volterra import renewal_density, solve_renewal

A = np.array([[0.3, 0.4, 0.1], [0.2, 0.1, 0.5], [0.0, 0.6, 0.3]])


def test_order_is_at_least_eight():
    errors = []
    for count in (41, 81, 161):
        t = np.linspace(0, 10, count)
        errors.append(np.abs(solve_renewal(np.cos(t), np.sin(t), t[1]) - oscillator(t)).max())
    assert errors[0] > 2**7.7 * errors[1]
    assert errors[1] > 2**7.7 * errors[2]


@pytest.mark.parametrize("rate", [-0.05, -0.1, -0.2, -0.35, -0.5, -0.9, 0.3j - 0.1, 0.7j - 0.3])
def test_a_coarse_step_stays_stable(rate):
    t = np.arange(2000.0)
    solution = solve_renewal(np.full(len(t), rate), np.ones(len(t)), 1)
    assert_allclose(solution, np.exp(rate * t), rtol=0, atol=abs(rate) ** 5 / 10)


def test_a_kernel_that_starts_at_zero_stays_stable():
    t = np.arange(2000.0)
    kernel = -0.3 * (1 - np.exp(-t / 2))  # the solution's transform is (s + 0.5) / (s**2 + 0.5 s + 0.15)
    turn = np.sqrt(0.15 - 0.25**2)
    expected = np.exp(-t / 4) * (np.cos(turn * t) + np.sin(turn * t) / (4 * turn))
    assert_allclose(solve_renewal(kernel, np.ones(len(t)), 1), expected, rtol=0, atol=1e-3)


def oscillator(t):
    """The inverse of the transform 1 / (s**2 - s + 1)."""
    return np.exp(t / 2) * np.sin(3**0.5 / 2 * t) * 2 / 3**0.5


@pytest.mark.parametrize("count", range(1, 20))
def test_short_arrays(count):
    t = 0.02 * np.arange(count)
    expected = 0.8 * np.exp(-0.2 * t)
    assert_allclose(renewal_density(0.8 * np.exp(-t), 0.02), expected, rtol=max(0.02**count / 2, 2e-15))


@pytest.mark.parametrize(
    ("mass", "decay", "end"), [(0.8, 1, 3000), (0.1, 1, 700), (3, 1, 300), (0.8, -1, 300), (-0.5, 0.2, 20)]
)
def test_exponential_growth_and_decay_keep_their_digits(mass, decay, end):
    t = np.linspace(0, end, 40_001)
    expected = mass * np.exp((mass - decay) * t)
    assert_allclose(renewal_density(mass * np.exp(-decay * t), t[1]), expected, rtol=2e-9)


def test_power_law_keeps_its_digits():
    # Classical ruin with Pareto(3) claims and loading 0.25; Laplace inversion with 60 digits.
    t = np.arange(320_001) / 32
    psi = solve_renewal(1.6 * (1 + t) ** -3, 0.8 * (1 + t) ** -2, 1 / 32)
    assert_allclose(
        psi[[320, 3200, -1]], [0.10730245714420097, 0.00047665832249597185, 4.0056239585050783e-08], 1e-8
    )


@pytest.mark.parametrize(
    "kernel",
    [
        lambda t: 0.3 * (t < 2),
        lambda t: 0.3 * np.exp(-((t - 6) ** 2)),
        lambda t: 0.6 * np.exp(-(t**2)),
        lambda t: 0.004 * t**5 * np.exp(-t),
    ],
)
def test_other_shapes_of_kernel_match_direct_sums(kernel, monkeypatch):
    t = np.arange(6000) / 40
    fast = solve_renewal(kernel(t), 1.0 * (t < 20), 1 / 40)
    monkeypatch.setattr("ruincore.volterra._DIRECT_LAGS", 8192)
    assert_allclose(fast, solve_renewal(kernel(t), 1.0 * (t < 20), 1 / 40), rtol=1e-11)


def test_matrix_kernel_multiplies_from_the_left():
    t, B = np.linspace(0, 20, 1001), np.array([[1.0, 0], [2, -1], [0, 3]])
    fading = np.exp(-t)[:, None, None]
    expected = expm((A - np.eye(3)) * t[::100, None, None])
    assert_allclose(solve_renewal(A * fading, B * fading, t[1])[::100], expected @ B, atol=1e-13)
    assert_allclose(
        solve_renewal(A * fading, (B * fading)[..., 0], t[1])[::100], expected @ B[:, 0], atol=1e-13
    )
    assert_allclose(renewal_density(A * fading, t[1])[::100], A @ expected, atol=1e-13)


def test_complex_data():
    t, C = np.linspace(0, 10, 501), A + 0.5j * A.T
    assert_allclose(renewal_density(0.7j * np.exp(-t), t[1]), 0.7j * np.exp((0.7j - 1) * t), rtol=1e-12)
    assert_allclose(
        renewal_density(C * np.exp(-t)[:, None, None], t[1])[-1], C @ expm((C - np.eye(3)) * 10), 1e-12
    )
    forcing = np.outer(np.exp(-t), [1 + 2j, 3])
    assert_allclose(
        solve_renewal(0.5 * np.exp(-t), forcing, t[1]), np.outer(np.exp(-t / 2), [1 + 2j, 3]), 1e-13
    )
    assert_allclose(solve_renewal(0.7j * np.exp(-t), np.exp(-t), t[1]), np.exp((0.7j - 1) * t), rtol=1e-12)


def test_any_real_arrays_serve_and_are_left_alone():
    kernel, forcing = np.ones(100, np.float32)[::2], np.asfortranarray(np.ones((50, 2), int))
    kernel.flags.writeable = False
    assert_allclose(solve_renewal(kernel, forcing, 0.02)[:, 1], np.exp(0.02 * np.arange(50)), rtol=1e-14)
    twisted = np.asfortranarray(forcing * 1j)
    assert_allclose(solve_renewal(kernel.tolist(), twisted, 0.02)[-1], 1j * np.exp(0.98), rtol=1e-14)
    assert_array_equal(forcing, 1)
    assert_array_equal(twisted, 1j)


@pytest.mark.parametrize(
    ("kernel", "forcing", "step", "error", "message"),
    [
        ([], [], 1, ValueError, "kernel"),
        (1.0, 1.0, 1, ValueError, "kernel"),
        (np.ones((4, 2, 3)), np.ones((4, 2)), 0.1, ValueError, "kernel"),
        (np.ones(4), np.ones(5), 0.1, ValueError, "forcing"),
        (np.ones((4, 2, 2)), np.ones(4), 0.1, ValueError, "forcing"),
        (np.ones(4), [1, np.nan, 1, 1], 0.1, ValueError, "forcing contains NaN"),
        ([1, 1j * np.inf], [1, 1], 0.1, ValueError, "kernel"),
        (["a", "b"], [1, 1], 0.1, TypeError, "kernel"),
        ([[1, 2], [3]], [1, 1], 0.1, TypeError, "kernel"),
        (np.ones(4), np.ones(4), 0, ValueError, "step must be positive"),
        (np.ones(40), np.ones(40), 3, ValueError, "step is too large"),
        (np.ones(9000), np.ones(9000), 0.1, OverflowError, "overflows"),
    ],
)
def test_refusals(kernel, forcing, step, error, message):
    with pytest.raises(error, match=message):
        solve_renewal(kernel, forcing, step)
