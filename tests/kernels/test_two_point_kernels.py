"""The kernels of the mesh solver against their plain NumPy twins."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from reference import two_point as twin

from ruincore._kernels import picard
from ruincore._kernels.blocks import BlockStore
from ruincore._kernels.moments import cell_series
from ruincore._kernels.piecewise import evaluate
from ruincore._kernels.twopoint import TwoPoint

# A rough table: steps and polynomials of every length, with jumps between them.
KINKS = np.array([0, 1e-7, 0.01, 0.3, 0.35, 1.0, 1.7, 2.9])
STARTS = np.cumsum([0, 16, 7, 1, 1, 16, 1, 3])
TERMS = np.concatenate(
    [np.exp(-left) * (-0.2) ** np.arange(count) for left, count in zip(KINKS, np.diff(STARTS), strict=False)]
)
EDGES = np.array([0, 0.2, 0.4, 1.5, 1.9, 6.0])


def survival(x):
    values = np.zeros_like(x)
    for k in range(len(KINKS) - 1):
        inside = (x >= KINKS[k]) & (x < KINKS[k + 1])
        local = 2 * (x[inside] - KINKS[k]) / (KINKS[k + 1] - KINKS[k]) - 1
        values[inside] = legendre.legval(local, TERMS[STARTS[k] : STARTS[k + 1]])
    return values


def assembled(edges, store, spread=0):
    index = np.full((1, len(edges) - 1, len(edges)), -1, np.intc)
    return store.assemble(
        0, KINKS, STARTS, TERMS, edges, np.full(len(edges) - 1, spread, np.uint8), 9 + edges, index[0]
    ), index


@pytest.fixture(scope="module")
def parts():
    return twin.operators(EDGES, 1 + EDGES / 3, survival, KINKS, 16)


@pytest.mark.parametrize("terms", [1, 16, 32])
@pytest.mark.parametrize("edges", [EDGES, np.array([0, 1e9]), np.array([0.9, 0.9 + 1e-5, 3, 4])])
def test_moments(edges, terms):
    expected = twin.cell_series(survival, KINKS, edges, terms)
    got = cell_series(KINKS, STARTS, TERMS, edges, terms)
    assert_allclose(
        got, expected, atol=2e-9 * abs(expected).max() if edges[0] else 1e-12 * abs(expected).max()
    )


def test_moments_of_many_steps():
    atoms = np.sort(np.append(0, np.random.default_rng(0).exponential(size=500)))
    heights = np.arange(500, 0, -1) / 500
    got = cell_series(atoms, np.arange(501), heights, EDGES, 32)
    steps = np.append(heights, 0)
    expected = twin.cell_series(lambda x: steps[atoms.searchsorted(x, "right") - 1], atoms, EDGES, 32)
    assert_allclose(got, expected, atol=1e-12)


@pytest.mark.parametrize("spread", [False, True])
def test_blocks(spread):
    store = BlockStore(100)
    _, (index,) = assembled(EDGES, store, spread)
    for k, j in [(0, 0), (1, 0), (2, 0), (2, 2), (3, 2), (4, 1), (4, 3)]:
        expected = twin.block(survival, KINKS, EDGES[k : k + 2], EDGES[j : j + 2], spread=spread)
        assert_allclose(store.blocks[index[k, j + 1]], expected, atol=1e-11)


@pytest.mark.parametrize("spread", [False, True])
def test_blocks_between_distant_cells(spread):
    def power(x):
        return (1 + x) ** -2.5

    pieces = np.append(0, 1.3 ** np.arange(-3, 30))
    terms = twin.cell_series(power, pieces, pieces, 16).ravel()
    edges = np.array([0, 1e-3, 0.5, 30, 100, 150, 150.001, 151])
    store, index = BlockStore(100), np.full((7, 8), -1, np.intc)
    store.assemble(
        0, pieces, 16 * np.arange(34), terms, edges, np.full(7, spread, np.uint8), 9 + edges, index
    )
    for k, j in [(4, 0), (4, 1), (4, 2), (5, 2), (6, 0), (6, 3)]:
        expected = twin.block(power, pieces, edges[k : k + 2], edges[j : j + 2], spread=spread)
        assert_allclose(store.blocks[index[k, j + 1]], expected, atol=1e-8 * expected[0, 0])
        assert store.blocks[index[k, j + 1], 0, 0] == pytest.approx(expected[0, 0], rel=1e-12)


def test_equal_cells_share_blocks_and_the_limit_holds():
    store = BlockStore(30)
    assert assembled(np.arange(101.0), store)[0]
    assert store.count == 4 + 3  # the table ends within three cells; the step at the origin has its own
    assert not assembled(np.sqrt(np.arange(101.0)), store)[0]
    assert assembled(EDGES, store)[0]


@pytest.mark.parametrize("states", [1, 3, 6])
@pytest.mark.parametrize("discount", [0.1, 0.5 + 3j])
@pytest.mark.parametrize("D", [0, 0.3])
def test_sweep_matches_the_dense_system(parts, states, discount, D):
    rng = np.random.default_rng(states)
    R, Q = rng.random((2, states, states)) / states
    U = np.diag(np.arange(states) == 2) * 1.0
    W = np.eye(states) - U
    Q -= np.diag(Q.sum(axis=1))
    f = rng.random((states, len(EDGES) - 1, 16)) * 0.3 ** np.arange(16)
    boundary = rng.random(states)
    store = BlockStore(100)
    index = assembled(EDGES, store)[1]
    sources = np.array([[0, j] for j in range(states)])
    links = np.array(list(np.ndindex(states, states)))
    forcing = f.swapaxes(0, 1)[:, None].copy()
    kernel = TwoPoint(
        EDGES,
        1 + EDGES / 3,
        D,
        W,
        U,
        Q,
        store.blocks,
        index,
        sources,
        links,
        R.ravel(),
        forcing,
        boundary[None],
    )
    values, slopes, _ = kernel.solve(discount, 16, 0, False, 0)
    expected = twin.solve(parts, D, W, U, Q - discount * W, R, f, boundary)
    assert_allclose(values[:-1, 0].T, expected @ (-1.0) ** np.arange(16), atol=1e-9)
    derivative = (expected.reshape(states, -1) @ parts["slope"].T).reshape(f.shape)
    assert_allclose(slopes[:, 0].swapaxes(0, 1), derivative * np.diff(EDGES)[:, None], atol=1e-8)


def test_evaluation():
    rng = np.random.default_rng(1)
    values, slopes = rng.random((2, 6, 3)), rng.random((2, 5, 3, 16))
    x, curves = np.append(6 * rng.random(49), EDGES), np.ones(55, np.intp)
    cells = np.minimum(EDGES.searchsorted(x, "right"), 5) - 1
    got = evaluate(EDGES, values, slopes, x, cells, curves)
    assert_allclose(got[:, 2], twin.evaluate(EDGES, values[1, :, 2], slopes[1, :, 2], x), atol=1e-14)


def test_picard_doubles_the_iterate_and_stops_near_the_limit():
    rng = np.random.default_rng(2)
    K, first = rng.random((12, 12)), rng.random((12, 2))
    K *= 0.9999 / K.sum(axis=1, keepdims=True)
    assert_allclose(picard.iterate(K, first, 4, 0, 5)[0], twin.picard(K, first, 32), rtol=1e-13)
    # Here a single step changes the iterate by less than 1e-3 long before it is within 1e-3 of the limit.
    assert_allclose(
        picard.iterate(K, first, 4, 1e-3, 60)[0], np.linalg.solve(np.eye(12) - K, first), rtol=1e-3
    )
