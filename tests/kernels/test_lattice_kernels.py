"""The kernels of the lattice and of the ladder against their NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import dickson_hipp as sweep_twin
from reference import galerkin as galerkin_twin
from reference import passage as passage_twin
from reference import remainder as remainder_twin
from reference import toeplitz as toeplitz_twin

from ruincore._kernels import dickson_hipp, fourier, galerkin, passage, remainder, toeplitz


@pytest.fixture
def rng():
    return np.random.default_rng(2011)


@pytest.mark.parametrize("length", [4, 8, 16, 32, 64, 128, 2048])
def test_fourier_product(rng, length):
    first, second = rng.normal(size=(2, length))
    assert_allclose(
        fourier.convolve(first, second), toeplitz_twin.convolve(first, second), atol=2e-16 * length * 8
    )


@pytest.mark.parametrize(
    ("count", "size", "columns", "known", "direct"),
    [
        (1, 1, 1, 0, 16),
        (5, 2, 3, 5, 16),
        (33, 1, 1, 0, 16),
        (208, 3, 1, 7, 16),
        (209, 2, 2, 150, 16),
        (1800, 1, 1, 8, 16),
        (700, 1, 2, 0, 32),
        (6, 50, 2, 1, 16),
    ],
)
def test_toeplitz(rng, count, size, columns, known, direct):
    blocks, x = (
        rng.normal(size=(count, size, size)) / (count * size + 3),
        rng.normal(size=(columns, count, size)),
    )
    expected = toeplitz_twin.solve(blocks, x, known)
    toeplitz.solve(blocks, x, known, direct)
    assert_allclose(x, expected, atol=1e-13)


@pytest.mark.parametrize("reach", [1, 16, 17, 33, 150])
def test_toeplitz_with_a_kernel_that_ends(rng, reach):
    blocks, x = rng.random((500, 2, 2)) / (2 * reach + 1), rng.random((1, 500, 2))
    blocks[reach:] = 0
    expected = toeplitz_twin.solve(blocks, x, 0)
    toeplitz.solve(blocks, x, 0, 16)
    assert_allclose(x, expected, rtol=1e-13)


def test_toeplitz_pivots():
    blocks, x = np.array([[[1.0, -1], [-2, 1]]]), np.array([[[3.0, 4]]])
    toeplitz.solve(blocks, x, 0, 16)
    assert_allclose(x[0, 0], [2, 3])


@pytest.mark.parametrize(
    ("states", "terms", "fewer", "counts"),
    [(1, 16, 13, [4, 6, 5]), (3, 8, 5, [6, 4, 3]), (1, 4, 2, [300, 200])],
)
def test_galerkin(rng, states, terms, fewer, counts):
    cells = sum(counts) - sum(counts[:-1]) // 2
    kernel = rng.normal(size=(cells, states, states, 2 * terms)) / cells
    forcing = rng.normal(size=(cells, states, 2, terms + 1))
    arguments = kernel, forcing, np.array(counts, np.intp), 0.3, fewer, 0.5, 0.25
    for got, expected in zip(galerkin.solve(*arguments), galerkin_twin.solve(*arguments), strict=True):
        assert_allclose(got, expected, atol=1e-11)


def test_galerkin_evaluation(rng):
    edges, series = np.array([0, 1, 2, 4, 8.0]), rng.normal(size=(4, 3, 9))
    points = np.concatenate([edges, rng.uniform(0, 8, 30)])
    (values, cells), (expected, places) = (
        f(edges, series, points) for f in (galerkin.evaluate, galerkin_twin.evaluate)
    )
    assert_allclose(values, expected, atol=1e-13)
    assert_array_equal(cells, places)


@pytest.mark.parametrize("turn", [0, 1j])
@pytest.mark.parametrize("terms", [2, 16, 32])
def test_dickson_hipp(rng, turn, terms):
    T = np.triu(rng.random((3, 3)) + turn * rng.normal(size=(3, 3)))
    T[0, 0] = 0
    edges = np.array([0, 0.01, 1, 2, 3, 500])
    series, end = rng.normal(size=(5, 3, 2, terms)).astype(T.dtype), rng.normal(size=(3, 2)).astype(T.dtype)
    expected, expected_values = sweep_twin.sweep(T, edges, series, end)
    assert_allclose(dickson_hipp.sweep(T, edges, series, end), expected_values, atol=1e-10)
    assert_allclose(series, expected, atol=1e-10)


def equations(rng, diffusion):
    """Three states with a symmetric generator, so that the known left eigenvector is uniform."""
    series = rng.random((10, 4, 3, 3)) * [[[1]], [[0.1]], [[0.1]], [[0.1]]] / 40
    Q, diffusion = np.full((3, 3), 0.25) - 0.75 * np.eye(3), np.full(3, diffusion)
    arguments = (
        series,
        0.25,
        4,
        rng.random((3, 3)) / 50,
        Q,
        diffusion,
        1 / (1 + 2 * diffusion),
        np.full(3, 1 / 3),
    )
    return passage.Equation(*arguments), passage_twin.Equation(*arguments)


def test_passage_integral_and_breuer(rng):
    compiled, twin = equations(rng, 0.0)
    P = np.eye(3) * 4 - rng.random((3, 3))
    assert_allclose(compiled.integral(P), twin.integral(P), rtol=1e-12)
    assert_allclose(compiled.residual(P), np.linalg.norm(twin.correction(P)), rtol=1e-12)
    expected = twin.breuer(P, 3)
    steps, distance = compiled.breuer(P, 0, 0, 3)
    assert steps == 3
    assert_allclose(P, expected, rtol=1e-12)
    assert_allclose(distance, np.abs(P.mean(axis=0)).sum())


@pytest.mark.parametrize("diffusion", [0.0, 0.7])
def test_passage_newton(rng, diffusion):
    compiled, twin = equations(rng, diffusion)
    P = np.eye(3) - 1 / 3
    expected = twin.newton(P, 5)
    assert 1 <= compiled.newton(P, 0, 40) <= 6
    assert_allclose(P, expected, rtol=1e-12)


def test_running_integrals(rng):
    table = np.array([0, 0.5, 0.7, 2, 3]), np.array([0, 5, 6, 7, 16], np.intp), rng.normal(size=16)
    lows, highs = np.array([0, 0, 0, 0, 0.6, 0.6, 2.5, 4]), np.array([0, 0.3, 2.2, 1, 0.65, 2.9, 5, 6])
    expected = remainder_twin.running_integrals(*table, lows, highs)
    assert_allclose(remainder.running_integrals(*table, lows, highs), expected, atol=1e-13)


def test_split_and_excess(rng):
    whole, known = rng.normal(size=(2, 5, 2, 3, 8))
    arguments = (
        whole,
        rng.normal(size=(5, 2, 3, 5)),
        known,
        rng.normal(size=(2, 3)),
        rng.normal(size=(5, 2, 3)),
    )
    results = remainder.split(*arguments)
    for got, expected in zip(results, remainder_twin.split(*arguments), strict=True):
        assert_allclose(got, expected, atol=1e-13)
    arguments = *results[1:], 10 ** rng.uniform(-10, -4, (5, 2)), 1e-6, 1e-9, 1e-3
    assert_allclose(remainder.excess(*arguments), remainder_twin.excess(*arguments), rtol=1e-13)


@pytest.mark.parametrize(
    "call",
    [
        lambda: toeplitz.solve(np.zeros((4, 2, 2)), np.zeros((1, 5, 2)), 0, 16),
        lambda: toeplitz.solve(np.zeros((4, 1, 1)), np.zeros((1, 4, 1)), 0, 24),
        lambda: galerkin.solve(
            np.zeros((3, 1, 1, 8)), np.zeros((3, 1, 1, 4)), np.array([4], np.intp), 1, 2, 0, 0
        ),
        lambda: dickson_hipp.sweep(np.eye(2), np.arange(2.0), np.zeros((1, 1, 1, 4)), np.zeros((2, 1))),
    ],
)
def test_kernels_refuse_arrays_that_do_not_fit(call):
    with pytest.raises(ValueError, match=r"fit|power of two"):
        call()
