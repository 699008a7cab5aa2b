"""The table kernel against its NumPy twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import table as twin

from ruincore._kernels import table as kernel
from ruincore._laws.fit import lobatto

POINTS, MATRIX = lobatto(20)
SETTINGS = (4e-15, 4e-12, 0.0, 1.0, 0.0)


@pytest.fixture
def ragged():
    rng = np.random.default_rng(1)
    starts = np.cumsum([0, 1, 16, 3, 15, 2], dtype=np.intp)
    return np.array([0, 0.1, 1, 2.5, 3, 9]), starts, rng.normal(size=starts[-1])


@pytest.mark.parametrize("slope", [False, True])
def test_evaluate(ragged, slope):
    x = np.concatenate([np.random.default_rng(2).uniform(-1, 10, 200), ragged[0]])
    assert_allclose(kernel.evaluate(*ragged, x, slope), twin.evaluate(*ragged, x, slope), 1e-11, 1e-12)


def test_integrate(ragged):
    starts, coefficients = kernel.integrate(*ragged, 0.7)
    assert_array_equal(starts, twin.integrate(*ragged, 0.7)[0])
    assert_allclose(coefficients, twin.integrate(*ragged, 0.7)[1], atol=1e-13)


def fitted(function, edges):
    values = function(kernel.nodes(edges[:-1], edges[1:], POINTS, 0.0))
    return values, *kernel.fit(values, MATRIX, edges[:-1], edges[1:], np.array([1e-300]), SETTINGS)


def test_fit_and_pack():
    edges = np.array([0.0, 1, 2, 4])
    values, pieces, missed, _ = fitted(lambda x: np.exp(-x), edges)
    assert missed == 0
    assert_allclose(pieces[:, -16:], twin.series(values.reshape(3, 20), POINTS)[:, :16], atol=1e-15)
    *table, error = kernel.pack(pieces[::-1].copy(), np.array([2, 1, 0], np.intp))
    x = np.linspace(0, 3.99, 50)
    assert_allclose(twin.evaluate(*table, x, False), np.exp(-x), rtol=3 * error + 2e-15)


def test_division_is_graded_toward_a_singular_end():
    _, pieces, missed, rough = fitted(lambda x: 2 - np.sqrt(x), np.array([0.0, 1]))
    lefts, rights, parents = kernel.divide(pieces)
    assert (missed, rough, lefts[0], rights[-1], parents.any()) == (1, 0, 0, 1, False)
    assert_array_equal(lefts[1:], rights[:-1])
    assert_allclose(lefts[1:] / rights[1:], 0.4)


def test_spread_shares_out_the_fall():
    x = np.append(0, np.geomspace(0.1, 600, 26))
    edges = kernel.spread(x, np.exp(-x), 1.0)
    assert (edges[0], edges[-1]) == (0, 600)
    assert 0 < np.diff(edges).min() < np.diff(edges).max() < 4
