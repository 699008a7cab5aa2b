"""Seal's formula on random series, against its twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import crossings

from ruincore._kernels.crossings import Formula

EDGES = np.array([0, 0.5, 1, 1.75, 3, 6])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)


@pytest.mark.parametrize("counts", [1, 9])
def test_formula_matches_its_twin(counts):
    rng, decay = np.random.default_rng(counts), 0.5 ** np.arange(16)
    series, masses = rng.random((2, 5, counts, 16)) * decay
    masses[..., -1] = rng.random((5, counts))
    survival = rng.random((4, 16)) * decay
    levels, income = np.array([0, 0.5, 0.3, 1.2, 4]), np.array([0.2, 1.25, 2.9, 0.1, 1.9])
    formula = Formula(EDGES, series, masses, survival, 1.3, (1 + NODES) / 2, WEIGHTS / 2)
    expected = [
        crossings.ruin(EDGES, series, masses, survival, 1.3, u, z)
        for u, z in zip(levels, income, strict=True)
    ]
    assert_allclose(formula.ruin(levels, income, 3), expected, rtol=1e-12)


def test_shapes_are_checked():
    series = np.zeros((5, 2, 16))
    with pytest.raises(ValueError, match="edges"):
        Formula(EDGES[:-1], series, series, series[:, 0].copy(), 1, NODES, WEIGHTS)
