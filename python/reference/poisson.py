"""NumPy twin of the kernel `poisson`."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]


def poisson_mixtures(table: Floats, rows: NDArray[np.intp], means: Floats) -> Floats:
    """For each k, the sum over n of P(Poisson(means[k]) = n) table[rows[k], n]."""
    weights = stats.poisson.pmf(np.arange(table.shape[1]), means[:, None])
    return np.asarray((weights * table[rows]).sum(axis=1))
